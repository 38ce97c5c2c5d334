#include "tools/dike/tenant_key.h"

#include <errno.h>
#include <stdlib.h>

#include "common/pki/pem.h"
#include "tools/cli/json.h"
#include "tools/dike/authority.h"
#include "tools/dike/commands.h"
#include "tools/doctor/admin.h"
#include "tools/doctor/cephx.h"

/* Where the monitors' config-key store keeps a disabled tenant's keyring. */
#define SHELF "dike/disabled/"

static const struct dike_bytes no_input;

struct ceph {
    struct dike_profile *profile;
    rados_t cluster;
};

static int ceph_open(const struct dike_invocation *invocation, struct ceph *ceph,
                     struct dike_error *error)
{
    const char *user = dike_option_value(invocation, "ceph-user");

    *ceph = (struct ceph){0};
    int status = dike_profile_load(invocation->profile, &ceph->profile, error);
    return status < 0
               ? status
               : dike_ceph_connect(ceph->profile, user ? user : "admin", &ceph->cluster, error);
}

static void ceph_close(struct ceph *ceph)
{
    if (ceph->cluster)
        dike_rados()->shutdown(ceph->cluster);
    dike_profile_free(ceph->profile);
}

static json_t *on_key(const char *prefix, const char *user)
{
    return dike_allocated(json_pack("{ss ss+}", "prefix", prefix, "entity", "client.", user));
}

static json_t *on_shelf(const char *prefix, const char *user)
{
    return dike_allocated(json_pack("{ss ss+}", "prefix", prefix, "key", SHELF, user));
}

/*
 * The key is deleted, since one without capabilities still proves its holder to the monitors. Here
 * and in restore_key() the copy is made first, so an interruption loses nothing.
 */
static int end_key(rados_t cluster, const char *user, struct dike_error *error)
{
    struct dike_writer keyring = {0};
    int status = dike_ceph_run(cluster, on_key("auth get", user), no_input, &keyring, error);

    if (status == -ENOENT)
        return 0;
    if (status == 0)
        status = dike_ceph_run(cluster, on_shelf("config-key set", user),
                               dike_writer_bytes(&keyring), NULL, error);
    if (status == 0)
        status = dike_ceph_run(cluster, on_key("auth rm", user), no_input, NULL, error);
    dike_secret_free(&keyring);
    return status;
}

static int restore_key(rados_t cluster, const char *user, struct dike_error *error)
{
    struct dike_writer keyring = {0};
    int status =
        dike_ceph_run(cluster, on_shelf("config-key get", user), no_input, &keyring, error);

    if (status == -ENOENT)
        return 0;
    if (status == 0)
        status = dike_ceph_run(cluster, json_pack("{ss}", "prefix", "auth import"),
                               dike_writer_bytes(&keyring), NULL, error);
    if (status == 0)
        status = dike_ceph_run(cluster, on_shelf("config-key rm", user), no_input, NULL, error);
    dike_secret_free(&keyring);
    return status;
}

static int settle(const struct dike_invocation *invocation, const json_t *tenant)
{
    const char *user = dike_json_text(tenant, "cephx_user");
    bool disabled = dike_json_number(tenant, "disabled") != 0;
    struct dike_error error;
    struct ceph ceph;
    int status = ceph_open(invocation, &ceph, &error);

    if (status == 0)
        status = (disabled ? end_key : restore_key)(ceph.cluster, user, &error);
    ceph_close(&ceph);
    if (status == 0)
        return DIKE_EXIT_OK;
    return dike_report("%s is %s, but its cephx key %s: %s; repeat this where `ceph auth ls` works",
                       dike_json_text(tenant, "name"), disabled ? "disabled" : "enabled",
                       disabled ? "still works" : "is not restored", error.text);
}

int dike_tenant_key_settle(const struct dike_invocation *invocation)
{
    json_t *reply;
    int outcome = dike_ask_authority(invocation, "/v1/tenants", NULL, &reply);
    const json_t *tenants = json_object_get(reply, "tenants");

    for (size_t i = 0; i < json_array_size(tenants); i++) {
        const json_t *tenant = json_array_get(tenants, i);

        if (strcmp(dike_json_text(tenant, "name"), invocation->operands[0]) == 0 &&
            dike_json_text(tenant, "cephx_user")[0] != '\0')
            outcome = settle(invocation, tenant);
    }
    json_decref(reply);
    return outcome;
}

/* Gives Ceph's list with the one key. A key that is on the shelf comes back as it was. */
static int ensure_key(const struct ceph *ceph, const char *user, json_t **keys,
                      struct dike_error *error)
{
    json_t *caps = dike_cephx_capabilities(ceph->profile->filesystem);
    struct dike_writer answer = {0};
    int status = restore_key(ceph->cluster, user, error);

    if (status == 0)
        status =
            dike_ceph_run(ceph->cluster,
                          json_pack("{ss ss+ s[ssss] ss}", "prefix", "auth get-or-create", "entity",
                                    "client.", user, "caps", "mon", dike_json_text(caps, "mon"),
                                    "osd", dike_json_text(caps, "osd"), "format", "json"),
                          no_input, &answer, error);
    if (status == 0 && !(*keys = json_loadb((const char *)answer.data, answer.size, 0, NULL)))
        status = dike_fail(error, -EPROTO, "Ceph's answer is malformed");
    dike_secret_free(&answer);
    json_decref(caps);
    return status;
}

/* The PAS hears first, so that there is never a key which dike tenant disable would miss. */
static int give_key(const struct dike_invocation *invocation, const struct ceph *ceph)
{
    json_t *request = json_pack("{ss}", "name", invocation->operands[0]);
    struct dike_error error;
    json_t *keys = NULL;
    json_t *reply;
    int outcome =
        dike_ask_authority(invocation, "/v1/tenants/cephx", dike_allocated(request), &reply);
    const char *user = dike_json_text(reply, "cephx_user");

    if (outcome == DIKE_EXIT_OK && ensure_key(ceph, user, &keys, &error) < 0)
        outcome = dike_report("%s", error.text);

    const char *key = dike_json_text(json_array_get(keys, 0), "key");
    if (outcome == DIKE_EXIT_OK && invocation->json) {
        outcome = dike_json_print(json_pack("{ss ss}", "cephx_user", user, "key", key));
    } else if (outcome == DIKE_EXIT_OK) {
        dike_print("[client.%s]", user);
        dike_print("key = %s", key);
    }
    json_decref(keys);
    json_decref(reply);
    json_decref(request);
    return outcome;
}

static int run_key(const struct dike_invocation *invocation)
{
    const char *name = invocation->operands[0];
    struct dike_error error;
    struct ceph ceph;

    if (dike_tenant_name_check(name, &error) < 0)
        return dike_report("%s", error.text);
    int outcome = dike_require_provider(invocation, "manages tenants");
    if (outcome != DIKE_EXIT_OK)
        return outcome;

    if (ceph_open(invocation, &ceph, &error) < 0)
        outcome = dike_report("%s gets no cephx key: %s", name, error.text);
    else if (!ceph.profile->filesystem)
        outcome = dike_report("set filesystem in the profile to a name from ceph fs ls");
    else if (!dike_option_given(invocation, "unsafe") &&
             dike_ceph_check_fixes(ceph.cluster, &error) < 0)
        outcome = dike_report("%s gets no cephx key, with which it could make itself Ceph's "
                              "administrator: %s",
                              name, error.text);
    else
        outcome = give_key(invocation, &ceph);
    ceph_close(&ceph);
    return outcome;
}

const struct dike_command dike_command_tenant_key = {
    .name = "tenant key",
    .usage = "NAME [--unsafe] [--ceph-user NAME]",
    .summary = "Print a tenant's own cephx keyring, for the way to the OSDs",
    .details = "It makes the key if there is none. Run it where `ceph auth ls` works.\n",
    .options =
        (const struct dike_option[]){
            {"unsafe", 0, NULL, "Even on a Ceph where a key can be raised to administrator"},
            DIKE_CEPH_USER_OPTION,
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .json = true,
    .run = run_key,
};
