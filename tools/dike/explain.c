#include <stdlib.h>

#include "tools/cli/json.h"
#include "tools/client/session.h"
#include "tools/dike/commands.h"

static int explain(struct dike_cli_session *session)
{
    const char *path = session->invocation->operands[0];
    const char *word = session->invocation->operands[1];
    const enum dikefs_action *action = session->context;
    char *text;
    int allowed = dikefs_explain(session->fs, path, *action, &text);
    int status = dike_check(path, allowed);

    if (status != DIKE_EXIT_OK)
        return status;
    if (session->invocation->json) {
        json_t *object = dike_json_with_text(json_object(), "path", path);

        object = dike_json_with_text(object, "action", word);
        object = dike_json_with(object, "allowed", json_boolean(allowed));
        status = dike_json_print(dike_json_with_text(object, "explanation", text));
    } else {
        dike_print("%s: %s %s", path, word, allowed ? "allowed" : "denied");
        dike_print_lines("  ", text);
    }
    free(text);
    return status;
}

static int run_explain(const struct dike_invocation *invocation)
{
    static const char *const words[] = {[DIKEFS_ACTION_READ] = "read",
                                        [DIKEFS_ACTION_WRITE] = "write",
                                        [DIKEFS_ACTION_DELETE] = "delete"};

    for (enum dikefs_action action = DIKEFS_ACTION_READ; action < DIKE_COUNT(words); action++) {
        if (strcmp(invocation->operands[1], words[action]) == 0)
            return dike_cli_session_run(invocation, explain, &action);
    }
    return dike_report_usage("'%s' is not read, write or delete", invocation->operands[1]);
}

const struct dike_command dike_command_explain = {
    .name = "explain",
    .usage = "PATH read|write|delete",
    .summary = "Show which entry decides an access, and what would change it",
    .details = "The exit status is 0 whether the access is allowed or denied.\n",
    .min_operands = 2,
    .max_operands = 2,
    .json = true,
    .run = run_explain,
};
