/* Commands to Ceph as its administrator, for the provider's tools. No daemon has these rights. */
#ifndef DIKE_DOCTOR_ADMIN_H
#define DIKE_DOCTOR_ADMIN_H

#include "common/json/json.h"
#include "common/login/profile.h"
#include "libdikefs/private.h"

/* Connects as client.`user`. Unless `cluster` is NULL, shut it down, even after a failure. */
int dike_ceph_connect(const struct dike_profile *profile, const char *user, rados_t *cluster,
                      struct dike_error *error);

/*
 * Has the monitors run `command`, which it takes over. Ceph logs commands but not `input`, so
 * secrets go there. Unless it is NULL, `output` gets the answer; free it with dike_secret_free().
 */
int dike_ceph_run(rados_t cluster, json_t *command, struct dike_bytes input,
                  struct dike_writer *output, struct dike_error *error);

/* Asks an OSD, or with -1 the monitors. Takes over `command`. With NULL, `status` says why. */
json_t *dike_ceph_ask(rados_t cluster, int osd, json_t *command, int *status);

/* Asks for what dike_cephx_judge() needs, and returns its verdict. */
int dike_ceph_check_fixes(rados_t cluster, struct dike_error *reason);

#endif
