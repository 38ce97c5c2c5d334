#include <errno.h>
#include <stdlib.h>

#include "common/base/principal.h"
#include "common/config/textfile.h"
#include "tools/accounts/accounts.h"
#include "tools/cli/json.h"
#include "tools/dike/authority.h"
#include "tools/dike/commands.h"

enum {
    FIRST_PERSON = 1000
};

static int read_files(const struct dike_invocation *invocation, uint32_t least_uid, json_t *users,
                      json_t *groups, struct dike_error *error)
{
    const char *passwd = dike_option_value(invocation, "passwd");
    const char *group = dike_option_value(invocation, "group");
    const char *file = passwd ? passwd : invocation->operands[0];
    char *text = NULL;

    int status = dike_textfile_read(file, &text, error);
    if (status == 0)
        status = passwd ? dike_passwd_parse(text, file, least_uid, users, error)
                        : dike_csv_parse(text, file, users, error);
    free(text);
    if (status == 0 && json_object_size(users) == 0)
        return dike_fail(error, -EINVAL, "%s has no user%s", file,
                         passwd ? " but the system's; see --least-uid" : "");
    if (status < 0 || !group)
        return status;
    text = NULL;
    status = dike_textfile_read(group, &text, error);
    if (status == 0)
        status = dike_group_file_parse(text, group, users, groups, error);
    free(text);
    return status;
}

static int print_reply(const struct dike_invocation *invocation, json_t *reply)
{
    const json_t *unnamed = json_object_get(reply, "unnamed");
    json_t *users = json_object_get(reply, "users");

    for (size_t i = 0; i < json_array_size(unnamed); i++)
        dike_warn("the group %lld does not get the name \"%s\", which is malformed or clashes with "
                  "a group's",
                  dike_json_number(json_array_get(unnamed, i), "gid"),
                  dike_json_text(json_array_get(unnamed, i), "name"));
    if (invocation->json)
        return dike_json_print(json_incref(users));
    for (size_t i = 0; i < json_array_size(users); i++) {
        const json_t *user = json_array_get(users, i);
        const char *token = dike_json_text(user, "token");

        dike_print("%-20s %10lld  %s", dike_json_text(user, "name"), dike_json_number(user, "uid"),
                   *token ? token : "(exists, and stays as it is)");
    }
    return DIKE_EXIT_OK;
}

static int send_users(const struct dike_invocation *invocation, json_t *users, json_t *groups)
{
    json_t *list = json_array();
    json_t *reply = NULL;

    for (void *each = json_object_iter(users); each; each = json_object_iter_next(users, each))
        list = dike_json_with_item(list, json_incref(json_object_iter_value(each)));

    json_t *request = dike_allocated(json_pack("{so sO}", "users", list, "groups", groups));
    int outcome = dike_ask_authority(invocation, "/v1/users/import", request, &reply);
    if (outcome == DIKE_EXIT_OK)
        outcome = print_reply(invocation, reply);
    json_decref(request);
    json_decref(reply);
    return outcome;
}

static int run_import(const struct dike_invocation *invocation)
{
    const char *least = dike_option_value(invocation, "least-uid");
    bool from_passwd = dike_option_given(invocation, "passwd");
    uint64_t least_uid = FIRST_PERSON;
    struct dike_error error;

    if (from_passwd == (invocation->operand_count == 1))
        return dike_report_usage("give either a CSV file or --passwd");
    if (!from_passwd && (least || dike_option_given(invocation, "group")))
        return dike_report_usage("--group and --least-uid go with --passwd");
    if (least && !dike_text_number(least, strlen(least), 10, DIKE_ID_NONE - 1, &least_uid))
        return dike_report_usage("\"%s\" is not a uid", least);

    json_t *users = dike_allocated(json_object());
    json_t *groups = dike_allocated(json_array());
    int outcome = read_files(invocation, (uint32_t)least_uid, users, groups, &error) < 0
                      ? dike_report("%s", error.text)
                      : send_users(invocation, users, groups);
    json_decref(users);
    json_decref(groups);
    return outcome;
}

const struct dike_command dike_command_user_import = {
    .name = "user import",
    .usage = "FILE.csv\n--passwd FILE [--group FILE] [--least-uid N]",
    .summary = "Add many users, all or none, and print their tokens",
    .details = "A CSV file has the column name, and any of uid, group and groups, which take what\n"
               "`dike user add` does. A user who exists with that uid stays as it is.\n",
    .options =
        (const struct dike_option[]){
            {"passwd", 0, "FILE", "Read the users from a file like /etc/passwd"},
            {"group", 0, "FILE", "and their groups from one like /etc/group"},
            {"least-uid", 0, "N", "Leave out the uids below this; by default 1000"},
            {0},
        },
    .max_operands = 1,
    .json = true,
    .run = run_import,
};
