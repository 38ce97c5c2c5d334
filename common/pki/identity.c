#include "common/pki/identity.h"

#include <errno.h>
#include <stdlib.h>
#include <strings.h>

static const char *const role_names[] = {
    [DIKE_ROLE_USER] = "user", [DIKE_ROLE_HOST] = "host",       [DIKE_ROLE_TAS] = "tas",
    [DIKE_ROLE_MDS] = "mds",   [DIKE_ROLE_OSD] = "osd",         [DIKE_ROLE_OSD_GROUP] = "osd-group",
    [DIKE_ROLE_PAS] = "pas",   [DIKE_ROLE_ATTESTD] = "attestd",
};

const char *dike_role_name(enum dike_role role)
{
    return role >= DIKE_ROLE_USER && role < DIKE_COUNT(role_names) ? role_names[role] : "unknown";
}

bool dike_role_parse(const char *name, enum dike_role *role)
{
    for (size_t i = DIKE_ROLE_USER; i < DIKE_COUNT(role_names); i++) {
        if (strcmp(name, role_names[i]) == 0) {
            *role = (enum dike_role)i;
            return true;
        }
    }
    return false;
}

int dike_tenant_name_check(const char *name, struct dike_error *error)
{
    if (!dike_name_valid(name))
        return dike_fail(error, -EINVAL,
                         "\"%s\" cannot name a tenant; use up to %d letters, digits and _.@-", name,
                         DIKE_NAME_MAX);
    if (strcasecmp(name, DIKE_PROVIDER_NAME) == 0 || strcasecmp(name, "all") == 0)
        return dike_fail(error, -EINVAL, "\"%s\" is reserved and cannot name a tenant", name);
    return 0;
}

static int check_pas_scope(const struct dike_identity *subject, struct dike_error *error)
{
    bool provider_tid = dike_tid_is_provider(&subject->tid);

    if (subject->role == DIKE_ROLE_TAS) {
        if (provider_tid || dike_tenant_name_check(subject->tenant, NULL) < 0)
            return dike_fail(error, -EKEYREJECTED, "a TAS cannot stand for the provider");
        return 0;
    }
    if (subject->role == DIKE_ROLE_HOST || !provider_tid ||
        strcmp(subject->tenant, DIKE_PROVIDER_NAME) != 0)
        return dike_fail(error, -EKEYREJECTED,
                         "only a tenant's TAS may certify its users and hosts");
    return 0;
}

static int check_tas_scope(const struct dike_identity *tas, const struct dike_identity *subject,
                           struct dike_error *error)
{
    const char *overreach = NULL;

    if (subject->role == DIKE_ROLE_TAS || subject->role == DIKE_ROLE_PAS)
        overreach = "another authority";
    else if (subject->role != DIKE_ROLE_USER && subject->role != DIKE_ROLE_HOST)
        overreach = "a server role";
    else if (dike_tid_is_provider(&subject->tid) ||
             strcmp(subject->tenant, DIKE_PROVIDER_NAME) == 0)
        overreach = "a provider role";
    else if (!dike_tid_equal(&subject->tid, &tas->tid) || strcmp(subject->tenant, tas->tenant) != 0)
        overreach = "a member of another tenant";
    if (overreach)
        return dike_fail(error, -EKEYREJECTED, "the TAS of %s may not certify %s", tas->tenant,
                         overreach);
    return 0;
}

int dike_scope_check(const struct dike_identity *issuer, const struct dike_identity *subject,
                     struct dike_error *error)
{
    if (issuer->role == DIKE_ROLE_PAS)
        return check_pas_scope(subject, error);
    if (issuer->role == DIKE_ROLE_TAS)
        return check_tas_scope(issuer, subject, error);
    return dike_fail(error, -EKEYREJECTED, "%s %s may not certify anyone",
                     dike_role_name(issuer->role), issuer->name);
}

int dike_identity_copy(struct dike_identity *to, const struct dike_identity *from)
{
    size_t size = from->user.group_count * sizeof(*from->user.groups);
    uint32_t *groups = size > 0 ? malloc(size) : NULL;

    if (size > 0 && !groups)
        return -ENOMEM;
    if (groups)
        memcpy(groups, from->user.groups, size);
    *to = *from;
    to->user.groups = groups;
    return 0;
}

void dike_identity_clear(struct dike_identity *identity)
{
    free((void *)identity->user.groups);
    memset(identity, 0, sizeof(*identity));
}
