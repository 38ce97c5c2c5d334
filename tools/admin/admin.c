#include "tools/admin/admin.h"

#include <errno.h>
#include <stdlib.h>

#include "common/cli/timeout.h"
#include "libdikefs/include/dikefs.h"

static int open_admin_session(struct dike_admin_session *admin, struct dike_error *error)
{
    int status = dike_profile_load(admin->invocation->profile, &admin->profile, error);

    if (status == 0)
        status = dike_login_start(admin->profile, &admin->login, error);
    if (status < 0)
        return status;
    return dike_client_open(admin->profile, admin->login, NULL, &admin->backend, error);
}

int dike_admin_run(const struct dike_invocation *invocation,
                   int (*work)(struct dike_admin_session *admin))
{
    struct dike_admin_session admin = {.invocation = invocation};
    struct dike_error error;
    int outcome = dike_timeout_start(dikefs_progress);

    if (outcome == DIKE_EXIT_OK && open_admin_session(&admin, &error) < 0)
        outcome = dike_report("%s", error.text);
    if (outcome == DIKE_EXIT_OK) {
        dike_timeout_connected();
        dike_progress_enable();
        outcome = work(&admin);
    }
    if (admin.backend)
        admin.backend->close(admin.backend);
    dike_login_stop(admin.login);
    dike_profile_free(admin.profile);
    return outcome;
}

int dike_admin_ask(struct dike_admin_session *admin, const char *subject,
                   const struct dike_request *request, struct dike_reply *reply)
{
    struct dike_reply unwanted;
    struct dike_reply *answer = reply ? reply : &unwanted;
    int status = admin->backend->call(admin->backend, request, answer);
    const char *reason = answer->error.text[0] ? answer->error.text : dike_strerror(status);

    if (!reply)
        dike_writer_free(&unwanted.data);
    if (status == 0 || (admin->tolerant && (status == -ENOENT || status == -ESTALE)))
        return DIKE_EXIT_OK;
    admin->stopping |= status == -ENOTCONN || status == -ETIMEDOUT || status == -EKEYEXPIRED;
    dike_progress_end(&admin->progress);
    return subject ? dike_report("%s: %s", subject, reason) : dike_report("%s", reason);
}

int dike_admin_find(struct dike_admin_session *admin, const char *path, struct dike_spot *spot)
{
    char *names = dike_format("%s", path);
    struct dike_reply reply = {0};
    int outcome =
        *path ? dike_admin_ask(admin, path, &(struct dike_request){.op = DIKE_OP_ROOT}, &reply)
              : dike_report("the path is empty");

    for (char *rest = names; rest && outcome == DIKE_EXIT_OK;) {
        struct dike_request request = {
            .op = DIKE_OP_LOOKUP, .node = reply.node, .name = strsep(&rest, "/")};

        if (strcmp(request.name, "..") == 0)
            request = (struct dike_request){.op = DIKE_OP_PARENT, .node = reply.node};
        else if (*request.name == '\0' || strcmp(request.name, ".") == 0)
            continue;
        outcome = dike_admin_ask(admin, path, &request, &reply);
    }
    *spot = (struct dike_spot){path, reply.node, reply.attr};
    free(names);
    return outcome;
}

int dike_admin_finish(const struct dike_reader *in, struct dike_reply *reply)
{
    dike_writer_free(&reply->data);
    return dike_reader_done(in) ? DIKE_EXIT_OK : dike_report("dike-mds sent a malformed reply");
}
