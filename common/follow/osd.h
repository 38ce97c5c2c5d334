/* The files that cls_dike reads on an OSD host, in DIKE_OSD_DIR. */
#ifndef DIKE_FOLLOW_OSD_H
#define DIKE_FOLLOW_OSD_H

#include "common/login/profile.h"
#include "common/revocation/list.h"

/*
 * Installs `root` and `list`, fetches the group keys that the list names and the host lacks, and
 * erases all others. Writes nothing if all is as it should be.
 */
int dike_osd_files_update(const struct dike_profile *profile, X509 *root,
                          const struct dike_list *list, struct dike_error *error);

/* The same with the list that the PAS has now. */
int dike_osd_files_install(const struct dike_profile *profile, X509 *root,
                           struct dike_error *error);

#endif
