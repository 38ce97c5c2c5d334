/* Tries out what isolation assumes of libcephfs. docs/ceph.md has the list. */
#ifndef DIKE_STORE_PROBE_H
#define DIKE_STORE_PROBE_H

#include "mds_hook/store/state.h"

/*
 * Works in a scratch folder below the control folder, which must exist. Returns -EPROTONOSUPPORT,
 * and says which, if an assumption does not hold. Sets `never_follows` only if all were tried.
 */
int dike_probe_libcephfs(const struct dike_profile *profile, bool *never_follows,
                         struct dike_error *error);

#endif
