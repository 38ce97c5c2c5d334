/* Who may call at all, and what a caller may know apart from any inode. */
#ifndef DIKE_POLICY_CALLER_H
#define DIKE_POLICY_CALLER_H

#include "common/pki/identity.h"
#include "common/revocation/list.h"
#include "mds_hook/policy/access.h"
#include "protocol/ops.h"

/* Opening a session with this certificate. */
int dike_may_connect(const struct dike_identity *identity, struct dike_error *error);

/* Asking for the operation, as `as` unless that is NULL. Sets the caller's user. */
int dike_may_call(const struct dike_identity *identity, const struct dike_operation *operation,
                  const struct dike_user *as, struct dike_caller *caller, struct dike_error *error);

/* Refuses a disabled tenant or user, and a revoked certificate. */
int dike_may_continue(const struct dike_identity *identity, const struct dike_user *user,
                      const struct dike_list *list, struct dike_error *error);

/* Refuses all but the provider's uid 0. `action` completes "only the provider can". */
int dike_may_act_as_provider(const struct dike_caller *caller, const char *action,
                             struct dike_error *error);

/* Whether the caller may learn the users, machines and addresses of that tenant. */
bool dike_may_know_users(const struct dike_caller *caller, const struct dike_tid *tenant);

/* Whether the caller may list sessions: those of the tenants whose users it may know. */
bool dike_may_list_clients(const struct dike_caller *caller);

#endif
