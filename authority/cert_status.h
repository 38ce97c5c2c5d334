/* Whether a member or a TAS is disabled, and which of its certificates are revoked. */
#ifndef DIKE_AUTHORITY_CERT_STATUS_H
#define DIKE_AUTHORITY_CERT_STATUS_H

#include "authority/authority.h"

enum {
    /* The most members, and the most uids, that a report names. */
    DIKE_REPORT_MAX = 1024,
    /* The most memberships of groups that it names. */
    DIKE_REPORT_GROUPS_MAX = 16384,
};

int dike_cert_status_migrate(sqlite3 *db, struct dike_error *error);

/* Refuses a holder who is disabled, or whose certificate is revoked. */
int dike_cert_status_check(sqlite3 *db, const struct dike_identity *holder,
                           struct dike_error *error);

/*
 * For a certificate about to be signed: refuses a subject who is disabled, dates it after those
 * that are revoked, and notes its validity.
 */
int dike_cert_status_certify(sqlite3 *db, struct dike_identity *subject, struct dike_error *error);

/* Revokes every certificate that the member has had. It can log in again unless it is disabled. */
int dike_cert_status_revoke(struct dike_authority_call *call, const char *name,
                            struct dike_error *error);

/* Disables or enables a tenant's TAS. */
int dike_cert_status_set_tenant(sqlite3 *db, const char *tenant, bool disabled,
                                struct dike_error *error);

/* All that is revoked and has yet to expire, as the body of /v1/revocations/members. */
int dike_cert_status_report(sqlite3 *db, json_t **report, struct dike_error *error);

/* Returns -ENOENT unless `name` is a user, or with `user` false a node. */
int dike_member_find(const struct dike_authority_call *call, const char *name, bool user,
                     json_t **member, struct dike_error *error);

int dike_route_set_user(struct dike_authority_call *call, struct dike_error *error);
int dike_route_set_node(struct dike_authority_call *call, struct dike_error *error);

#endif
