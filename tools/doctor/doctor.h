/* The checks of dike doctor. Each adds its verdicts to a list. */
#ifndef DIKE_DOCTOR_DOCTOR_H
#define DIKE_DOCTOR_DOCTOR_H

#include "tools/doctor/admin.h"

struct dike_doctor {
    const struct dike_profile *profile;
    const char *ceph_user;  /* who may read keys, ask OSDs and write in the data pools */
    const char *tenant_key; /* the cephx name that tenants share */
    json_t *verdicts;       /* of subject, text, and for a warning or failure remedy */
};

void dike_doctor_pass(const struct dike_doctor *doctor, const char *subject, const char *format,
                      ...) DIKE_PRINTF(3, 4);
/* For a risk that the provider may have chosen. It leaves the exit status alone. */
void dike_doctor_warn(const struct dike_doctor *doctor, const char *subject, const char *remedy,
                      const char *format, ...) DIKE_PRINTF(4, 5);
void dike_doctor_fail(const struct dike_doctor *doctor, const char *subject, const char *remedy,
                      const char *format, ...) DIKE_PRINTF(4, 5);

/* Returns whether a clock `skew` seconds ahead of ours is near enough. If not, adds a failure. */
bool dike_doctor_clock(const struct dike_doctor *doctor, const char *subject, int64_t skew);

/* Reachability, clocks and certificates. */
void dike_doctor_daemons(const struct dike_doctor *doctor);

/* The monitors, the tenants' keys and every OSD. */
void dike_doctor_ceph(const struct dike_doctor *doctor);

/* Its part for the OSDs. `pools` has the names of the filesystem's data pools. */
void dike_doctor_osds(const struct dike_doctor *doctor, rados_t cluster, const json_t *pools);

#endif
