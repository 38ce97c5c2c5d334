#include "tools/client/session.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "common/cli/timeout.h"
#include "common/pki/identity.h"
#include "tools/cli/mode.h"

/* Atomic because any of the library's threads may take the signal. */
static atomic_int deferred_signal;
static bool server_gone;

static void note_signal(int number)
{
    deferred_signal = number;
}

void dike_defer_signals(void)
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGTERM};
    const struct sigaction action = {.sa_handler = note_signal, .sa_flags = (int)SA_RESETHAND};

    for (size_t i = 0; i < DIKE_COUNT(numbers); i++) {
        struct sigaction before;

        if (sigaction(numbers[i], NULL, &before) == 0 && before.sa_handler != SIG_IGN)
            sigaction(numbers[i], &action, NULL);
    }
    signal(SIGXFSZ, SIG_IGN);
}

bool dike_stopping(void)
{
    return server_gone || deferred_signal != 0;
}

int dike_check(const char *path, int result)
{
    if (result >= 0)
        return DIKE_EXIT_OK;
    /* Every later call would fail in the same way, and bury the line that says why. */
    if (result == -ENOTCONN || result == -ETIMEDOUT || result == -EKEYEXPIRED)
        server_gone = true;
    dike_warn_escaped(path, dikefs_last_error());
    return DIKE_EXIT_FAILED;
}

int dike_cli_session_run(const struct dike_invocation *invocation,
                         int (*work)(struct dike_cli_session *session), void *context)
{
    struct dike_cli_session session = {
        .invocation = invocation, .umask = dike_process_umask(), .context = context};
    int status = dike_timeout_start(dikefs_progress);

    if (status == DIKE_EXIT_OK)
        status = dike_check(NULL, dikefs_connect(invocation->profile, &session.fs));
    if (status != DIKE_EXIT_OK)
        return status;
    dike_timeout_connected();
    dikefs_umask(session.fs, session.umask);
    status = dike_check(NULL, dikefs_whoami(session.fs, &session.identity));
    if (status == DIKE_EXIT_OK) {
        status = work(&session);
        free(session.identity);
    }
    dike_directory_free(session.directory);
    dikefs_disconnect(session.fs);
    if (deferred_signal)
        raise(deferred_signal);
    return status;
}

bool dike_cli_session_is_provider(const struct dike_cli_session *session)
{
    return strcmp(session->identity->tenant, DIKE_PROVIDER_NAME) == 0;
}

int dike_cli_session_each(struct dike_cli_session *session,
                          int (*work)(struct dike_cli_session *session, const char *path))
{
    int status = DIKE_EXIT_OK;

    for (int i = 0; i < session->invocation->operand_count && !dike_stopping(); i++)
        status |= work(session, session->invocation->operands[i]);
    return status;
}
