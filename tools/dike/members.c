/* dike user and dike node. */
#include <stdlib.h>

#include "common/base/principal.h"
#include "common/base/text.h"
#include "common/codec/writer.h"
#include "tools/accounts/accounts.h"
#include "tools/cli/json.h"
#include "tools/dike/authority.h"
#include "tools/dike/commands.h"

#define TOKEN_DETAILS "The token works once: dike login --token-file FILE enrols with it.\n"

static int wrong_group(struct dike_bytes text)
{
    return dike_report_usage("\"%.*s\" is not a group; write NAME, NUMBER or NAME:NUMBER",
                             (int)text.size, (const char *)text.data);
}

static int add_groups(json_t *request, const char *list)
{
    struct dike_reader reader = dike_reader_of(dike_bytes_of(strcmp(list, "-") == 0 ? "" : list));
    json_t *groups = json_array();

    if (json_object_set_new(request, "groups", groups) < 0)
        return dike_report("out of memory");
    while (reader.left > 0) {
        struct dike_bytes text = dike_read_until(&reader, ',');

        if (json_array_append_new(groups, dike_group_parse(text)) < 0)
            return wrong_group(text);
    }
    return DIKE_EXIT_OK;
}

static int describe_groups(const struct dike_invocation *invocation, json_t *request)
{
    const char *group = dike_option_value(invocation, "group");
    const char *groups = dike_option_value(invocation, "groups");

    if (group && json_object_set_new(request, "group", dike_group_parse(dike_bytes_of(group))) < 0)
        return wrong_group(dike_bytes_of(group));
    return groups ? add_groups(request, groups) : DIKE_EXIT_OK;
}

static int describe_user(const struct dike_invocation *invocation, json_t *request)
{
    const char *uid = dike_option_value(invocation, "uid");

    if (uid && json_object_set_new(request, "uid", dike_id_parse(dike_bytes_of(uid))) < 0)
        return dike_report_usage("\"%s\" is not a uid from 0 to %u", uid, DIKE_ID_NONE - 1);
    return describe_groups(invocation, request);
}

static int describe_node(const struct dike_invocation *invocation, json_t *request)
{
    const char *role = dike_option_value(invocation, "role");

    if (!role || json_object_set_new(request, "role", json_string(role)) < 0)
        return dike_report_usage("give --role host, mds or osd");
    return DIKE_EXIT_OK;
}

/* Sends the name, with whatever `describe` adds, and prints the token that comes back. */
static int get_token(const struct dike_invocation *invocation, const char *path,
                     int (*describe)(const struct dike_invocation *invocation, json_t *request))
{
    json_t *request = json_pack("{ss}", "name", invocation->operands[0]);
    json_t *reply = NULL;

    if (!request)
        return dike_report("\"%s\" is not a name", invocation->operands[0]);

    int outcome = describe ? describe(invocation, request) : DIKE_EXIT_OK;
    if (outcome == DIKE_EXIT_OK)
        outcome = dike_ask_authority(invocation, path, request, &reply);
    if (outcome == DIKE_EXIT_OK && invocation->json)
        outcome = dike_json_print(json_incref(reply));
    else if (outcome == DIKE_EXIT_OK)
        dike_print("%s", dike_json_text(reply, "token"));
    json_decref(request);
    json_decref(reply);
    return outcome;
}

static int run_user_add(const struct dike_invocation *invocation)
{
    return get_token(invocation, "/v1/users", describe_user);
}

static int run_user_groups(const struct dike_invocation *invocation)
{
    if (!dike_option_given(invocation, "group") && !dike_option_given(invocation, "groups"))
        return dike_report_usage("give --group, --groups or both");

    json_t *request = json_pack("{ss}", "name", invocation->operands[0]);
    int outcome = request ? describe_groups(invocation, request)
                          : dike_report("\"%s\" is not a name", invocation->operands[0]);
    if (outcome == DIKE_EXIT_OK)
        outcome = dike_ask_to_revoke(invocation, "/v1/users/groups", request);
    json_decref(request);
    return outcome;
}

static int run_node_add(const struct dike_invocation *invocation)
{
    return get_token(invocation, "/v1/nodes", describe_node);
}

static int run_token(const struct dike_invocation *invocation)
{
    return get_token(invocation, "/v1/tokens", NULL);
}

static void print_user(const json_t *user)
{
    const json_t *gids = json_object_get(user, "groups");
    struct dike_writer groups = {0};

    for (size_t i = 0; i < json_array_size(gids); i++)
        dike_write_text(&groups, "%s%lld", i > 0 ? "," : "",
                        json_integer_value(json_array_get(gids, i)));
    dike_print("%-20s %10lld %10lld %10lld  %s%s", dike_json_text(user, "name"),
               dike_json_number(user, "uid"), dike_json_number(user, "gid"),
               dike_json_number(user, "enrolments"),
               groups.size > 0 && !groups.failed ? (const char *)groups.data : "-",
               dike_item_state(user));
    dike_writer_free(&groups);
}

static int run_user_list(const struct dike_invocation *invocation)
{
    return dike_print_listing(invocation, "/v1/users", "users",
                              "NAME                        UID        GID ENROLMENTS  GROUPS",
                              print_user);
}

static void print_node(const json_t *node)
{
    dike_print("%-20s %-4s %10lld%s", dike_json_text(node, "name"), dike_json_text(node, "role"),
               dike_json_number(node, "enrolments"), dike_item_state(node));
}

static int run_node_list(const struct dike_invocation *invocation)
{
    return dike_print_listing(invocation, "/v1/nodes", "nodes",
                              "NAME                 ROLE ENROLMENTS", print_node);
}

const struct dike_command dike_command_user_add = {
    .name = "user add",
    .usage = "NAME [--uid N] [--group GROUP] [--groups GROUP,...]",
    .summary = "Add a user, and print an enrolment token",
    .details = "A GROUP is a known name, a number, or NAME:NUMBER, which names the "
               "number.\n" TOKEN_DETAILS,
    .options =
        (const struct dike_option[]){
            {"uid", 0, "N", "The uid; by default the next from 1000"},
            {"group", 0, "GROUP", "The primary group; by default staff"},
            {"groups", 0, "GROUP,...", "Further groups"},
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .json = true,
    .run = run_user_add,
};

const struct dike_command dike_command_user_groups = {
    .name = "user groups",
    .usage = "NAME [--group GROUP] [--groups GROUP,...]",
    .summary = "Change a user's groups",
    .details = "It takes effect within a second, also for the files that the user has open.\n",
    .options =
        (const struct dike_option[]){
            {"group", 0, "GROUP", "The primary group"},
            {"groups", 0, "GROUP,...", "All further groups; - for none"},
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .run = run_user_groups,
};

const struct dike_command dike_command_user_token = {
    .name = "user token",
    .usage = "NAME",
    .summary = "Print a new enrolment token for a user",
    .details = TOKEN_DETAILS,
    .min_operands = 1,
    .max_operands = 1,
    .json = true,
    .run = run_token,
};

const struct dike_command dike_command_user_list = {
    .name = "user list",
    .summary = "List the users",
    .json = true,
    .run = run_user_list,
};

const struct dike_command dike_command_node_add = {
    .name = "node add",
    .usage = "NAME --role host|mds|osd",
    .summary = "Add a machine, and print an enrolment token",
    .details = TOKEN_DETAILS,
    .options =
        (const struct dike_option[]){
            {"role", 0, "ROLE", "host for a tenant; mds or osd for the provider"},
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .json = true,
    .run = run_node_add,
};

const struct dike_command dike_command_node_token = {
    .name = "node token",
    .usage = "NAME",
    .summary = "Print a new enrolment token for a machine",
    .details = TOKEN_DETAILS,
    .min_operands = 1,
    .max_operands = 1,
    .json = true,
    .run = run_token,
};

const struct dike_command dike_command_node_list = {
    .name = "node list",
    .summary = "List the machines",
    .json = true,
    .run = run_node_list,
};
