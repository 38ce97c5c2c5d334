/* A mount's life: connecting, mounting, going into the background, serving and tidying up. */
#include "mount/mount.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/log.h"
#include "common/cli/report.h"
#include "common/cli/timeout.h"
#include "mount/caller.h"
#include "mount/ending.h"
#include "mount/handlers.h"
#include "mount/handshake.h"

enum {
    NOBODY_WAITS = -1,
    READY_FD = STDERR_FILENO + 1,
};

/* libfuse sends some lines in pieces. */
DIKE_PRINTF(2, 0)
static void log_libfuse(enum fuse_log_level level, const char *format, va_list arguments)
{
    static _Thread_local char line[DIKE_ERROR_MAX];
    size_t length = strlen(line);

    (void)level;
    vsnprintf(line + length, sizeof(line) - length, format, arguments);
    length = strlen(line);
    if (length == sizeof(line) - 1 || (length > 0 && line[length - 1] == '\n')) {
        dike_warn("%.*s", (int)length - 1, line);
        line[0] = '\0';
    }
}

static int open_view(struct dike_mount_state *mount, const struct dike_mount_request *request)
{
    struct dikefs_identity *identity;
    struct stat attr;

    if (dikefs_connect(request->profile, &mount->fs) < 0) {
        mount->fs = NULL;
        return dike_report("%s", dikefs_last_error());
    }
    if (dikefs_whoami(mount->fs, &identity) < 0)
        return dike_report("%s", dikefs_last_error());
    mount->host = identity->role == DIKEFS_ROLE_HOST;
    free(identity);
    if (dikefs_ll_walk(mount->fs, request->root, 0, &mount->root, &attr, NULL) < 0)
        return dike_report("%s: %s", request->root, dikefs_last_error());
    if (!S_ISDIR(attr.st_mode))
        return dike_report("%s: only a folder can be mounted", request->root);
    return DIKE_EXIT_OK;
}

/* libfuse adds nosuid and nodev, unless the user's options, which come last, say otherwise. */
static bool list_options(const struct dike_mount_request *request, bool host, char **options)
{
    const char *profile = request->profile ? request->profile : getenv("DIKE_PROFILE");
    char source[2 * PATH_MAX];

    snprintf(source, sizeof(source), "fsname=%s:%s", profile ? profile : "dike", request->root);
    return fuse_opt_add_opt(options, "subtype=dike") == 0 &&
           fuse_opt_add_opt_escaped(options, source) == 0 &&
           (!host || fuse_opt_add_opt(options, "allow_other,default_permissions") == 0) &&
           (!request->options || !*request->options ||
            fuse_opt_add_opt(options, request->options) == 0);
}

static int open_session(struct dike_mount_state *mount, const struct dike_mount_request *request)
{
    struct fuse_lowlevel_ops handlers = {.init = dike_handshake_init};
    char *words[] = {"dike", "-o", NULL, NULL};
    struct fuse_args arguments = FUSE_ARGS_INIT(3, words);

    dike_handle_names(&handlers);
    dike_handle_attributes(&handlers);
    dike_handle_files(&handlers);
    dike_handle_folders(&handlers);
    dike_handle_locks(&handlers);
    if (!list_options(request, mount->host, &words[2])) {
        free(words[2]);
        return dike_report("%s", dike_strerror(-ENOMEM));
    }
    mount->session = fuse_session_new(&arguments, &handlers, sizeof(handlers), mount);
    fuse_opt_free_args(&arguments);
    free(words[2]);
    /* libfuse has named the option that it does not know. */
    return mount->session ? DIKE_EXIT_OK : DIKE_EXIT_USAGE;
}

/* Lets go of the terminal and the working folder, then lets the waiting parent return. */
static int detach(int ready)
{
    int null = open("/dev/null", O_RDWR | O_CLOEXEC);

    if (null < 0 || setsid() < 0 || chdir("/") < 0)
        return dike_report("cannot go into the background: %s", dike_strerror(-errno));
    for (int standard = STDIN_FILENO; standard <= STDERR_FILENO; standard++)
        dup2(null, standard);
    close(null);
    dike_log_to_syslog();

    bool told = write(ready, "", 1) == 1;
    close(ready);
    return told ? DIKE_EXIT_OK : DIKE_EXIT_FAILED;
}

static int mount_and_serve(struct dike_ending *ending, const char *target, int ready)
{
    struct fuse_session *session = ending->mount->session;
    int result = DIKE_EXIT_OK;

    if (fuse_session_mount(session, target) < 0)
        return dike_report("%s: cannot mount there", target);
    if (dike_handshake_attach(session) < 0)
        return DIKE_EXIT_FAILED;
    if (ready != NOBODY_WAITS)
        result = detach(ready);
    if (result != DIKE_EXIT_OK)
        return result;

    int status = dike_loop_start(&ending->loop, session, ending->event);
    if (status < 0)
        return dike_report("cannot serve the mount: %s", dike_strerror(status));
    dike_ending_await(ending);
    return DIKE_EXIT_OK;
}

static int run(const struct dike_mount_request *request, const char *target, int ready)
{
    struct dike_mount_state mount = {.sees_callers = dike_fuse_callers_visible(),
                                     .dropping = PTHREAD_RWLOCK_INITIALIZER,
                                     .lock = PTHREAD_MUTEX_INITIALIZER,
                                     .expired = PTHREAD_COND_INITIALIZER};
    struct dike_ending ending;
    int result = dike_timeout_start(dikefs_progress);

    if (result == DIKE_EXIT_OK)
        result = open_view(&mount, request);
    dike_timeout_stop();
    fuse_set_log_func(log_libfuse);
    if (result == DIKE_EXIT_OK)
        result = open_session(&mount, request);
    if (result == DIKE_EXIT_OK)
        result = dike_ending_prepare(&ending, &mount, target, ready != NOBODY_WAITS);
    if (result == DIKE_EXIT_OK) {
        result = mount_and_serve(&ending, target, ready);

        int ended = dike_ending_finish(&ending);
        result = result == DIKE_EXIT_OK ? ended : result;
    } else {
        dikefs_disconnect(mount.fs);
    }
    if (mount.session)
        fuse_session_destroy(mount.session);
    return result;
}

/* A byte means that the child has mounted. Otherwise it has said why not, and its status counts. */
static int await_child(pid_t child, int ready)
{
    char byte;
    int status;

    if (TEMP_FAILURE_RETRY(read(ready, &byte, 1)) == 1)
        return DIKE_EXIT_OK;
    if (waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) != 0)
        return WEXITSTATUS(status);
    return dike_report("the mount's process was stopped before it had mounted");
}

/* Forks before connecting, because the connection's threads would not survive it. */
static int run_in_background(const struct dike_mount_request *request, const char *target)
{
    int ends[2];

    if (pipe2(ends, O_CLOEXEC) < 0)
        return dike_report("cannot go into the background: %s", dike_strerror(-errno));

    pid_t child = fork();
    if (child == 0) {
        /* An inherited descriptor would hold its pipe or lock for as long as the mount lasts. */
        if (dup2(ends[1], READY_FD) < 0 || fcntl(READY_FD, F_SETFD, FD_CLOEXEC) < 0)
            exit(dike_report("cannot go into the background: %s", dike_strerror(-errno)));
        closefrom(READY_FD + 1);
        exit(run(request, target, READY_FD));
    }

    int result = DIKE_EXIT_OK;
    if (child < 0)
        result = dike_report("cannot go into the background: %s", dike_strerror(-errno));
    close(ends[1]);
    if (child > 0)
        result = await_child(child, ends[0]);
    close(ends[0]);
    return result;
}

int dike_mount(const struct dike_mount_request *request)
{
    char target[PATH_MAX];
    struct stat attr;

    if (!realpath(request->target, target) || stat(target, &attr) < 0) {
        if (errno == ENOTCONN)
            return dike_report("%s: a dead mount is there; remove it with fusermount3 -u",
                               request->target);
        return dike_report("%s: %s", request->target, dike_strerror(-errno));
    }
    if (!S_ISDIR(attr.st_mode))
        return dike_report("%s: the mount point must be a folder", request->target);
    return request->foreground ? run(request, target, NOBODY_WAITS)
                               : run_in_background(request, target);
}
