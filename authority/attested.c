#include "authority/attested.h"

#include <errno.h>

#include "common/attest/attestation.h"
#include "common/attest/roles.h"
#include "common/base/log.h"
#include "common/json/json.h"

int dike_exemptions_load(struct dike_authority *authority, struct dike_error *error)
{
    const char *roles = authority->unattested_roles;

    if (roles && dike_roles_parse(roles, &authority->exempt_roles, error) < 0)
        return dike_fail_within(error, -EINVAL, "unattested_roles");
    if (roles)
        dike_log(DIKE_LOG_WARNING, "these roles need no attestation: %s", roles);
    if (authority->unattested_tenants)
        dike_log(DIKE_LOG_WARNING, "the TAS of these tenants needs no attestation: %s",
                 authority->unattested_tenants);
    return 0;
}

static bool lists(const char *list, const char *name)
{
    while (list && *(list += strspn(list, DIKE_LIST_SEPARATORS))) {
        size_t length = strcspn(list, DIKE_LIST_SEPARATORS);

        if (dike_bytes_are((struct dike_bytes){(const uint8_t *)list, length}, name))
            return true;
        list += length;
    }
    return false;
}

static int require_exemption(const struct dike_authority *authority,
                             const struct dike_identity *subject, struct dike_error *error)
{
    const char *role = dike_role_name(subject->role);

    if (!dike_roles_hold(authority->exempt_roles, subject->role) &&
        !(subject->role == DIKE_ROLE_TAS && lists(authority->unattested_tenants, subject->tenant)))
        return dike_fail(error, -EACCES,
                         "the %s %s shows no attestation; set tpm and attestd in its "
                         "configuration, or have the authority exempt it with unattested_roles",
                         role, subject->name);
    dike_log(DIKE_LOG_WARNING, "the %s %s is not attested, as the configuration allows", role,
             subject->name);
    return 0;
}

int dike_require_attestation(const struct dike_authority_call *call, const char *attestation,
                             struct dike_identity *subject, struct dike_error *error)
{
    struct dike_attestee wanted = {.role = subject->role};
    struct dike_writer certificate = {0};
    struct dike_attestation attested;

    /* Nothing can be attested before attestd is certified. */
    if (subject->role == DIKE_ROLE_ATTESTD)
        return 0;
    if (!attestation)
        return require_exemption(call->authority, subject, error);

    memcpy(wanted.tenant, subject->tenant, sizeof(wanted.tenant));
    memcpy(wanted.key, subject->key, sizeof(wanted.key));
    int status = dike_json_unhex(attestation, &certificate, error);
    if (status == 0 && dike_attestation_verify(call->issuer->root, dike_writer_bytes(&certificate),
                                               &wanted, subject->not_before, &attested, error) < 0)
        status = -EKEYREJECTED;
    if (status == 0)
        memcpy(subject->machine, attested.machine, sizeof(subject->machine));
    dike_writer_free(&certificate);
    return status;
}
