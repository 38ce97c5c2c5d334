/*
 * From Ceph 19, the provider can have a folder fold case and normalise its names. libcephfs does
 * that before it looks for "..", "/" and ".snap", so a name that seems plain may turn into those.
 */
#ifndef DIKE_STORE_CHARMAP_H
#define DIKE_STORE_CHARMAP_H

#include "mds_hook/store/inode.h"

/* Whether that may happen to `name` in `folder`. Asks Ceph about few names. */
bool dike_charmap_disguises(const struct dike_inode *folder, const char *name);

#endif
