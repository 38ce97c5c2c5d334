/* dike key rotate. */
#include "common/login/rotation.h"
#include "common/pki/key.h"
#include "tools/dike/authority.h"
#include "tools/dike/commands.h"

static int rotate_at_authority(const struct dike_invocation *invocation, const char *path,
                               const char *whose)
{
    json_t *request = json_object();
    json_t *reply = NULL;
    int outcome = request ? dike_ask_authority(invocation, path, request, &reply)
                          : dike_report("out of memory");

    if (outcome == DIKE_EXIT_OK)
        dike_print("The new key of %s is %s", whose, dike_json_text(reply, "key"));
    json_decref(request);
    json_decref(reply);
    return outcome;
}

static int rotate_node(const struct dike_invocation *invocation)
{
    struct dike_credential *credential = NULL;
    char id[DIKE_KEY_ID_TEXT_SIZE];
    struct dike_profile *profile;
    struct dike_error error;
    int outcome = DIKE_EXIT_OK;

    if (dike_profile_load(invocation->profile, &profile, &error) < 0)
        return dike_report("%s", error.text);
    if (profile->role == DIKE_ROLE_USER || profile->role == DIKE_ROLE_HOST)
        outcome = dike_report("%s is not a server; a %s gets new keys by enrolling again",
                              profile->name, dike_role_name(profile->role));
    else if (dike_key_rotate(profile, &credential, &error) < 0)
        outcome = dike_report("%s", error.text);
    else
        dike_print("The new key of %s is %s", profile->member,
                   dike_key_id(credential->identity.key, id));
    dike_credential_put(credential);
    dike_profile_free(profile);
    return outcome;
}

static int run_key_rotate(const struct dike_invocation *invocation)
{
    const char *which = invocation->operands[0];

    if (strcmp(which, "node") == 0)
        return rotate_node(invocation);
    if (strcmp(which, "tas") == 0)
        return rotate_at_authority(invocation, "/v1/tas-key", "the TAS");
    if (strcmp(which, "osd-group") != 0)
        return dike_report_usage("\"%s\" is not osd-group, tas or node", which);

    int outcome = dike_require_provider(invocation, "rotates the OSDs' key");
    return outcome == DIKE_EXIT_OK ? rotate_at_authority(invocation, "/v1/osd-group", "the OSDs")
                                   : outcome;
}

const struct dike_command dike_command_key_rotate = {
    .name = "key rotate",
    .usage = "osd-group|tas|node",
    .summary = "Replace a key, while clients carry on",
    .details = "osd-group is the key that the OSDs share, for the provider's administrator.\n"
               "tas is the key of a tenant's TAS, for its administrator; the TID stays.\n"
               "node is the key of the profile itself, for a dike-mds or an OSD host.\n",
    .min_operands = 1,
    .max_operands = 1,
    .run = run_key_rotate,
};
