/* Whether a cluster's cephx keeps the holder of a tenant's key within that key's capabilities. */
#ifndef DIKE_DOCTOR_CEPHX_H
#define DIKE_DOCTOR_CEPHX_H

#include "common/json/json.h"

/*
 * Judges the answers to `ceph versions`, `ceph mon dump` and `ceph health`. Returns 0 if they show
 * that CVE-2025-30156 and CVE-2026-50152 are fixed, or else -EPERM and the reason. An answer that
 * is NULL, or has an unknown form, counts as unfixed.
 */
int dike_cephx_judge(json_t *versions, json_t *monitors, json_t *health, struct dike_error *reason);

/* What a tenant's key may do, by service. Release it with json_decref(). */
json_t *dike_cephx_capabilities(const char *filesystem);

#endif
