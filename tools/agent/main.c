/* dike-agent: keeps a node logged in, and an OSD host's keys current. See docs/revocation.md. */
#include <sys/stat.h>

#include "common/base/log.h"
#include "common/cli/program.h"
#include "common/follow/follower.h"
#include "common/follow/osd.h"
#include "common/http/monitor.h"
#include "common/http/server.h"
#include "common/login/await.h"

/* Returns once told to stop. Meanwhile the log says when the login has run out, and why. */
static void watch_login(struct dike_login *login)
{
    bool expired = false;

    while (!dike_http_await_stop(1)) {
        struct dike_credential *credential;
        struct dike_error error;
        bool was_expired = expired;

        expired = dike_login_credential(login, &credential, &error) < 0;
        if (expired && !was_expired)
            dike_log(DIKE_LOG_ERROR, "%s", error.text);
        if (!expired && was_expired)
            dike_log(DIKE_LOG_INFO, "logged in again");
        dike_credential_put(credential);
    }
}

static int64_t expiry_of(void *login)
{
    return dike_login_expiry(login);
}

static int serve(const struct dike_profile *profile, const char *metrics_listen,
                 struct dike_error *error)
{
    struct dike_follower_config config = {
        .profile = profile, .logs = true, .apply = dike_osd_files_update};
    struct dike_follower *follower = NULL;
    int status = dike_await_login(profile, &config.login, error);
    struct dike_monitor monitor = {
        .listen = metrics_listen, .context = config.login, .expiry = expiry_of};

    if (config.login && profile->role == DIKE_ROLE_OSD)
        status = dike_follower_start(&config, &follower, error);
    if (config.login && status == 0)
        status = dike_monitor_start(&monitor, error);
    if (config.login && status == 0) {
        dike_log(DIKE_LOG_INFO, "serving the %s %s of %s", dike_role_name(profile->role),
                 profile->member, profile->tenant);
        watch_login(config.login);
    }
    dike_monitor_stop(&monitor);
    dike_follower_stop(follower);
    dike_login_stop(config.login);
    return status;
}

static int run(const struct dike_invocation *invocation)
{
    struct dike_profile *profile;
    struct dike_error error;

    dike_http_hold_signals();
    umask(077);

    int status = dike_profile_load(invocation->profile, &profile, &error);
    if (status == 0)
        status = serve(profile, dike_option_value(invocation, "metrics-listen"), &error);
    dike_profile_free(profile);
    return status < 0 ? dike_report("%s", error.text) : DIKE_EXIT_OK;
}

int main(int argc, char **argv)
{
    static const struct dike_option options[] = {
        {"metrics-listen", 0, "HOST:PORT", "Serve /metrics and /health there"},
        {0},
    };
    static const struct dike_command command = {
        .usage = "[--metrics-listen HOST:PORT]",
        .summary = "Keep a profile logged in, and an OSD host's keys and revocation list current",
        .details = "It stays in the foreground and logs to standard error, until SIGTERM.\n",
        .options = options,
        .run = run,
    };
    static const struct dike_command *const commands[] = {&command};
    static const struct dike_program program = {
        .name = "dike-agent", .commands = commands, .command_count = DIKE_COUNT(commands)};

    return dike_program_run(&program, argc, argv);
}
