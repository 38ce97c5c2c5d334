/* A command's connection to the filesystem, and what it says when a call fails. */
#ifndef DIKE_TOOLS_CLIENT_SESSION_H
#define DIKE_TOOLS_CLIENT_SESSION_H

#include "common/cli/command.h"
#include "common/login/directory.h"
#include "libdikefs/include/dikefs.h"

struct dike_cli_session {
    const struct dike_invocation *invocation;
    struct dikefs *fs;
    struct dikefs_identity *identity;
    mode_t umask;
    void *context; /* the command's own */

    /* See names.h. */
    struct dike_directory *directory;
    bool directory_asked;
    struct dike_error directory_error;
};

/* Connects, runs `work` and disconnects. Both return DIKE_EXIT_*. */
int dike_cli_session_run(const struct dike_invocation *invocation,
                         int (*work)(struct dike_cli_session *session), void *context);

bool dike_cli_session_is_provider(const struct dike_cli_session *session);

/* Runs `work` on each operand, and goes on after a failure as coreutils does. */
int dike_cli_session_each(struct dike_cli_session *session,
                          int (*work)(struct dike_cli_session *session, const char *path));

/* Turns a library call's result into DIKE_EXIT_*, and reports the reason for a failure. */
int dike_check(const char *path, int result);

/* Whether to start nothing more, because the server is gone or a signal asked us to stop. */
bool dike_stopping(void);

/*
 * From now on the first signal to stop only sets dike_stopping(), so that the command can tidy up.
 * It takes effect when the session ends.
 */
void dike_defer_signals(void);

#endif
