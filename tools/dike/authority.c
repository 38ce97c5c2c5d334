#include "tools/dike/authority.h"

#include "common/login/certificates.h"
#include "tools/cli/json.h"

int dike_ask_authority(const struct dike_invocation *invocation, const char *path,
                       const json_t *body, json_t **reply)
{
    struct dike_profile *profile;
    struct dike_error error;
    int status = dike_profile_load(invocation->profile, &profile, &error);

    *reply = NULL;
    if (status == 0)
        status = dike_certificates_call(profile, path, body, reply, &error);
    dike_profile_free(profile);
    return status < 0 ? dike_report("%s", error.text) : DIKE_EXIT_OK;
}

int dike_require_provider(const struct dike_invocation *invocation, const char *action)
{
    struct dike_profile *profile;
    struct dike_error error;
    int outcome = DIKE_EXIT_OK;

    if (dike_profile_load(invocation->profile, &profile, &error) < 0)
        return dike_report("%s", error.text);
    if (strcmp(profile->tenant, DIKE_PROVIDER_NAME) != 0)
        outcome = dike_report("%s is a profile of %s, and only the provider %s", profile->name,
                              profile->tenant, action);
    dike_profile_free(profile);
    return outcome;
}

int dike_ask_to_revoke(const struct dike_invocation *invocation, const char *path,
                       const json_t *body)
{
    json_t *reply;
    int outcome = dike_ask_authority(invocation, path, body, &reply);

    if (json_object_get(reply, "warning"))
        dike_warn("%s", dike_json_text(reply, "warning"));
    if (json_object_get(reply, "pending"))
        outcome = dike_report("the change is saved and holds for new logins, but reaches the "
                              "servers only once the PAS has it: %s",
                              dike_json_text(reply, "pending"));
    json_decref(reply);
    return outcome;
}

int dike_print_listing(const struct dike_invocation *invocation, const char *path,
                       const char *field, const char *heading, void (*print)(const json_t *item))
{
    json_t *reply;
    int outcome = dike_ask_authority(invocation, path, NULL, &reply);
    json_t *items = json_object_get(reply, field);

    if (outcome == DIKE_EXIT_OK && invocation->json) {
        outcome = dike_json_print(json_incref(items));
    } else if (outcome == DIKE_EXIT_OK) {
        dike_print("%s", heading);
        for (size_t i = 0; i < json_array_size(items); i++)
            print(json_array_get(items, i));
    }
    json_decref(reply);
    return outcome;
}

const char *dike_item_state(const json_t *item)
{
    return dike_json_number(item, "disabled") ? "  (disabled)" : "";
}
