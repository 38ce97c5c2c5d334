#include "mds_hook/policy/caller.h"

#include <errno.h>

#include "common/base/clock.h"
#include "common/revocation/covers.h"

int dike_may_connect(const struct dike_identity *identity, struct dike_error *error)
{
    if (identity->role == DIKE_ROLE_USER || identity->role == DIKE_ROLE_HOST)
        return 0;
    return dike_fail(error, -EACCES, "%s has the role %s, and only a user or a host can use files",
                     identity->name, dike_role_name(identity->role));
}

int dike_may_call(const struct dike_identity *identity, const struct dike_operation *operation,
                  const struct dike_user *as, struct dike_caller *caller, struct dike_error *error)
{
    char expiry[DIKE_TIME_TEXT_SIZE];

    if (caller->now >= identity->not_after && !(operation->traits & DIKE_TIDIES))
        return dike_fail(error, -EKEYEXPIRED, "the certificate of %s expired at %s", identity->name,
                         dike_time_format(identity->not_after, expiry));
    if (as && identity->role != DIKE_ROLE_HOST)
        return dike_fail(error, -EPERM, "only a host can speak for another user");
    if (as && (as->uid == DIKE_ID_NONE || dike_user_in_group(as, DIKE_ID_NONE)))
        return dike_fail(error, -EINVAL, "%u is not a valid uid or gid", DIKE_ID_NONE);
    if (as)
        caller->user = *as;
    else if (identity->role == DIKE_ROLE_USER)
        caller->user = identity->user;
    if (operation->right == DIKE_RIGHT_PROVIDER || operation->right == DIKE_RIGHT_PROVIDER_WRITE)
        return dike_may_act_as_provider(caller, "do this", error);
    return 0;
}

int dike_may_continue(const struct dike_identity *identity, const struct dike_user *user,
                      const struct dike_list *list, struct dike_error *error)
{
    if (dike_list_covers_tenant(list, &identity->tid))
        return dike_fail(error, -EACCES, "the tenant %s is disabled; ask the provider to enable it",
                         identity->tenant);
    if (dike_list_covers_certificate(list, &identity->tid, identity->name, identity->not_before))
        return dike_fail(error, -EKEYREVOKED, "this certificate of %s is revoked", identity->name);
    if (identity->role == DIKE_ROLE_HOST && dike_list_covers_uid(list, &identity->tid, user->uid))
        return dike_fail(error, -EACCES,
                         "the user with uid %u is disabled; ask the administrator to enable it",
                         user->uid);
    return 0;
}

int dike_may_act_as_provider(const struct dike_caller *caller, const char *action,
                             struct dike_error *error)
{
    if (dike_tid_is_provider(&caller->tid) && caller->user.uid == 0)
        return 0;
    return dike_fail(error, -EPERM, "only the provider can %s", action);
}

bool dike_may_know_users(const struct dike_caller *caller, const struct dike_tid *tenant)
{
    return dike_tid_is_provider(&caller->tid) || dike_tid_equal(tenant, &caller->tid);
}

bool dike_may_list_clients(const struct dike_caller *caller)
{
    return caller->user.uid == 0;
}
