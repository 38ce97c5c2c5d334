/* The files that cls_dike reads on an OSD host. */
#ifndef DIKE_LOGIN_OSD_H
#define DIKE_LOGIN_OSD_H

#include "common/login/profile.h"

/* Puts the root certificate and the PAS's current group key into DIKE_OSD_DIR. */
int dike_osd_keys_install(const struct dike_profile *profile, struct dike_error *error);

#endif
