/* share and unshare. */
#include <unistd.h>

#include "common/base/clock.h"
#include "tools/cli/until.h"
#include "tools/client/session.h"
#include "tools/dike/commands.h"

struct terms {
    int rights;
    int64_t until;
};

static int check_guest(const struct dike_invocation *invocation)
{
    if (dike_option_given(invocation, "with") == dike_option_given(invocation, "with-all"))
        return dike_report_usage("give either --with TENANT or --with-all");
    return DIKE_EXIT_OK;
}

static int share(struct dike_cli_session *session)
{
    const char *path = session->invocation->operands[0];
    const char *guest = dike_option_value(session->invocation, "with");
    const struct terms *terms = session->context;

    return dike_check(path, dikefs_share(session->fs, path, guest, terms->rights, terms->until));
}

static int run_share(const struct dike_invocation *invocation)
{
    const char *rights = dike_option_value(invocation, "rights");
    const char *until = dike_option_value(invocation, "until");
    struct terms terms = {.rights = R_OK};
    struct dike_error error;

    if (check_guest(invocation) != DIKE_EXIT_OK)
        return DIKE_EXIT_USAGE;
    if (!rights)
        return dike_report_usage("give --rights r or --rights rw");
    if (strcmp(rights, "rw") == 0)
        terms.rights |= W_OK;
    else if (strcmp(rights, "r") != 0)
        return dike_report_usage("--rights '%s': expected r or rw", rights);
    if (until && dike_until_parse(until, dike_now(), &terms.until, &error) < 0)
        return dike_report_usage("--until '%s': %s", until, error.text);
    return dike_cli_session_run(invocation, share, &terms);
}

static int unshare_path(struct dike_cli_session *session)
{
    const char *path = session->invocation->operands[0];
    const char *guest = dike_option_value(session->invocation, "with");

    return dike_check(path, dikefs_unshare(session->fs, path, guest));
}

static int run_unshare(const struct dike_invocation *invocation)
{
    int status = check_guest(invocation);

    return status == DIKE_EXIT_OK ? dike_cli_session_run(invocation, unshare_path, NULL) : status;
}

const struct dike_command dike_command_share = {
    .name = "share",
    .usage = "PATH (--with TENANT | --with-all) --rights r|rw [--until TIME]",
    .summary = "Share a file or folder with another tenant",
    .details = "TIME is a duration (90m, 7d), a date (2030-01-31, to the end of that day) or a\n"
               "time (2030-01-31T17:00, local unless Z or +01:00 follows).\n"
               "The other tenant's administrator then assigns it with dike-chown and dike-chmod.\n",
    .options =
        (const struct dike_option[]){
            {"with", 0, "TENANT", "the tenant that gets access"},
            {"with-all", 0, NULL, "every user of every tenant gets access"},
            {"rights", 0, "r|rw", "the most that they may do"},
            {"until", 0, "TIME", "when the share ends (default: never)"},
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .run = run_share,
};

const struct dike_command dike_command_unshare = {
    .name = "unshare",
    .usage = "PATH (--with TENANT | --with-all)",
    .summary = "Withdraw a share",
    .options =
        (const struct dike_option[]){
            {"with", 0, "TENANT", "the share with this tenant"},
            {"with-all", 0, NULL, "the share with all; those with named tenants stay"},
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .run = run_unshare,
};
