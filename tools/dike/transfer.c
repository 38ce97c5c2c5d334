/* cat, put and get. */
#include "tools/copy/copy.h"
#include "tools/copy/progress.h"
#include "tools/dike/commands.h"

static struct dike_location operand(struct dike_cli_session *session, const struct dike_side *side,
                                    const char *path)
{
    return (struct dike_location){.side = side, .session = session, .path = path, .operand = true};
}

static int cat_one(struct dike_cli_session *session, const char *path)
{
    struct dike_location from = operand(session, &dike_side_remote, path);
    struct dike_location to = operand(session, &dike_side_local, "-");

    return dike_copy(&from, &to, false);
}

static int cat_all(struct dike_cli_session *session)
{
    return dike_cli_session_each(session, cat_one);
}

static int run_cat(const struct dike_invocation *invocation)
{
    return dike_cli_session_run(invocation, cat_all, NULL);
}

static int transfer(struct dike_cli_session *session, const struct dike_side *source,
                    const struct dike_side *destination)
{
    const struct dike_invocation *invocation = session->invocation;
    struct dike_location from = operand(session, source, invocation->operands[0]);
    struct dike_location to = operand(session, destination, invocation->operands[1]);

    dike_defer_signals();
    if (!dike_option_given(invocation, "quiet") && strcmp(to.path, "-") != 0)
        dike_progress_enable();
    return dike_copy(&from, &to, dike_option_given(invocation, "recursive"));
}

static int put(struct dike_cli_session *session)
{
    return transfer(session, &dike_side_local, &dike_side_remote);
}

static int get(struct dike_cli_session *session)
{
    return transfer(session, &dike_side_remote, &dike_side_local);
}

static int run_put(const struct dike_invocation *invocation)
{
    return dike_cli_session_run(invocation, put, NULL);
}

static int run_get(const struct dike_invocation *invocation)
{
    return dike_cli_session_run(invocation, get, NULL);
}

static const struct dike_option options[] = {
    {"recursive", 'r', NULL, "copy a folder and all that is in it"},
    {"quiet", 'q', NULL, "show no progress"},
    {0},
};

static const char details[] =
    "If the destination is a folder, the copy goes inside it. A file that is replaced keeps its\n"
    "owner, mode and shares, and after a failure its old contents.\n";

const struct dike_command dike_command_cat = {
    .name = "cat",
    .usage = "PATH...",
    .summary = "Print files",
    .min_operands = 1,
    .max_operands = DIKE_OPERANDS_ANY,
    .run = run_cat,
};

const struct dike_command dike_command_put = {
    .name = "put",
    .usage = "[-r] LOCAL|- PATH",
    .summary = "Copy from this host into Dike",
    .details = details,
    .options = options,
    .min_operands = 2,
    .max_operands = 2,
    .run = run_put,
};

const struct dike_command dike_command_get = {
    .name = "get",
    .usage = "[-r] PATH LOCAL|-",
    .summary = "Copy from Dike to this host",
    .details = details,
    .options = options,
    .min_operands = 2,
    .max_operands = 2,
    .run = run_get,
};
