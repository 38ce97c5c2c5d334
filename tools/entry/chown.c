#include <stdlib.h>

#include "common/cli/program.h"
#include "tools/client/names.h"
#include "tools/entry/change.h"

static const char *const nouns[] = {
    [DIKE_DIRECTORY_USERS] = "user", [DIKE_DIRECTORY_GROUPS] = "group"};

static int look_up(struct dike_cli_session *session, enum dike_directory_kind kind,
                   const char *name, const struct dike_directory_entry **entry)
{
    const struct dike_change *change = session->context;

    /* A tenant's names are with its own TAS, which answers nobody else. */
    if (change->tenant)
        return dike_report("%s '%s': with --tenant, give the uid and gid as numbers", nouns[kind],
                           name);

    const struct dike_directory *directory = dike_session_directory(session);
    if (!directory)
        return dike_report("cannot look up %s '%s': %s", nouns[kind], name,
                           session->directory_error.text);
    *entry = dike_directory_find(directory, kind, name);
    if (!*entry)
        return dike_report("%s has no %s named '%s'", session->identity->tenant, nouns[kind], name);
    return DIKE_EXIT_OK;
}

static int read_id(struct dike_cli_session *session, enum dike_directory_kind kind,
                   const char *text, uint32_t *id)
{
    const struct dike_directory_entry *entry;
    const char *digits = text + (*text == '+');
    size_t length = strspn(digits, "0123456789");
    uint64_t number;

    if (length == 0 || digits[length] != '\0') {
        int status = look_up(session, kind, text, &entry);

        if (status == DIKE_EXIT_OK)
            *id = entry->id;
        return status;
    }
    if (!dike_text_number(digits, length, 10, DIKEFS_ID_NONE - 1, &number))
        return dike_report_usage("%s is too large for a %s id", text, nouns[kind]);
    *id = (uint32_t)number;
    return DIKE_EXIT_OK;
}

/* `group` is NULL if there is no colon. "alice:" stands for alice and her primary group. */
static int read_owner(struct dike_cli_session *session, const char *user, const char *group)
{
    struct dike_change *change = session->context;
    struct dike_values *values = &change->values;
    const struct dike_directory_entry *entry;
    int status = DIKE_EXIT_OK;

    change->mask = (*user ? DIKEFS_SET_UID : 0) | (group ? DIKEFS_SET_GID : 0);
    if (*user)
        status = read_id(session, DIKE_DIRECTORY_USERS, user, &values->uid);
    if (status != DIKE_EXIT_OK || !group)
        return status;
    if (*group)
        return read_id(session, DIKE_DIRECTORY_GROUPS, group, &values->gid);
    status = look_up(session, DIKE_DIRECTORY_USERS, user, &entry);
    if (status == DIKE_EXIT_OK)
        values->gid = entry->gid;
    return status;
}

static int change_owner(struct dike_cli_session *session)
{
    const struct dike_change *change = session->context;
    int status = DIKE_EXIT_OK;

    if (change->argument) {
        char *user = dike_format("%s", change->argument);
        char *group = strchr(user, ':');

        if (group)
            *group++ = '\0';
        status = read_owner(session, user, group);
        free(user);
    }
    return status == DIKE_EXIT_OK ? dike_change_apply(session) : status;
}

static int run_chown(const struct dike_invocation *invocation)
{
    struct dike_change change;
    int status = dike_change_parse(invocation, &change);

    if (status != DIKE_EXIT_OK)
        return status;
    if (change.argument && change.argument[strspn(change.argument, ":")] == '\0')
        return dike_report_usage("'%s' names neither an owner nor a group", change.argument);
    change.mask = DIKEFS_SET_UID | DIKEFS_SET_GID;
    return dike_cli_session_run(invocation, change_owner, &change);
}

static const struct dike_command command = {
    .usage = "[--tenant TENANT] [-R | --tree-folders | --tree-files] OWNER[:GROUP] PATH...\n"
             "[OPTION]... --reference PATH PATH...",
    .summary = "Change the owner and group that your tenant has on files and folders.",
    .details = "OWNER and GROUP are your tenant's names, or numbers: alice, alice:staff, :100, or\n"
               "alice: for her primary group. With --tenant they must be numbers, and a tenant\n"
               "that had no access is granted it.\n",
    .options =
        (const struct dike_option[]){
            DIKE_CHANGE_OPTIONS,
            {"no-dereference", 'h', NULL, "change a symlink itself, not its target"},
            {0},
        },
    .min_operands = 1,
    .max_operands = DIKE_OPERANDS_ANY,
    .run = run_chown,
};

int main(int argc, char **argv)
{
    const struct dike_command *commands[] = {&command};

    return dike_program_run(&(struct dike_program){"dike-chown", NULL, commands, 1}, argc, argv);
}
