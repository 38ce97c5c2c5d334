#include "mds_hook/engine/audit/events.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/param.h>

#include "mds_hook/policy/explain.h"

/* How a request that succeeded is logged. Its handler can still make it `quiet`. */
struct kind {
    const char *event;
    json_t *(*describe)(const struct dike_call *call, json_t *event);
};

static json_t *with_number(json_t *event, const char *key, uint64_t number)
{
    return dike_json_with(event, key, json_integer((json_int_t)number));
}

/* `name` may be empty. */
static json_t *with_path(json_t *event, const char *key, struct dike_path path, const char *name)
{
    struct dike_writer text = {0};

    if (path.length == 0)
        return dike_json_with_text(event, key, NULL);
    dike_path_format(&text, path, false);
    dike_write_text(&text, "%s%s", path.length > 1 && name[0] ? "/" : "", name);
    /* The middle goes, as the tree and the name say most. */
    if (text.size > PATH_MAX) {
        memmove(text.data + PATH_MAX / 2, text.data + text.size - PATH_MAX / 2, PATH_MAX / 2 + 1);
        event = dike_json_with(event, "shortened", json_true());
    }
    event = text.failed ? dike_json_with(event, key, NULL)
                        : dike_json_with_text(event, key, (const char *)text.data);
    dike_writer_free(&text);
    return event;
}

static json_t *with_tenant(const struct dike_call *call, json_t *event)
{
    return call->name2[0] ? dike_json_with_text(event, "for", call->name2) : event;
}

static json_t *describe_entry(const struct dike_call *call, json_t *event)
{
    static const char *const scopes[] = {"inode", "tree-folders", "tree-files"};
    const struct dike_request *request = call->request;
    char mode[sizeof("7777")];

    snprintf(mode, sizeof(mode), "%04o", request->mode & ALLPERMS);
    if (request->flags & DIKE_SET_MODE)
        event = dike_json_with_text(event, "mode", mode);
    if (request->flags & DIKE_SET_UID)
        event = with_number(event, "owner", request->uid);
    if (request->flags & DIKE_SET_GID)
        event = with_number(event, "group", request->gid);
    if (request->op == DIKE_OP_SETATTR)
        return event;
    return with_tenant(call, dike_json_with_text(event, "scope", scopes[request->scope]));
}

static json_t *describe_acl(const struct dike_call *call, json_t *event)
{
    return dike_json_with_text(event, "acl", call->name);
}

static json_t *describe_share(const struct dike_call *call, json_t *event)
{
    const struct dike_request *request = call->request;

    event = dike_json_with_text(event, "with", call->name2[0] ? call->name2 : "all");
    if (request->op != DIKE_OP_SHARE)
        return event;
    event = dike_json_with_text(event, "rights", request->mode & W_OK ? "rw" : "r");
    return request->offset ? with_number(event, "until", request->offset) : event;
}

static json_t *describe_move(const struct dike_call *call, json_t *event)
{
    return with_path(event, "to", call->destination, call->name2);
}

static json_t *describe_open(const struct dike_call *call, json_t *event)
{
    uint32_t flags = call->request->flags;
    bool writes = (flags & O_ACCMODE) != O_RDONLY || (flags & O_TRUNC);

    return dike_json_with_text(event, "rights",
                               (flags & O_ACCMODE) == O_WRONLY ? "w"
                               : writes                        ? "rw"
                                                               : "r");
}

static json_t *describe_quota(const struct dike_call *call, json_t *event)
{
    struct dike_quota quota = dike_path_quota(call->resolved.access.path);

    event = with_number(event, "bytes", (uint64_t)quota.limits[DIKE_BYTES]);
    return with_number(event, "files", (uint64_t)quota.limits[DIKE_NAMES]);
}

static const struct kind kinds[DIKE_OP_END] = {
    [DIKE_OP_SETATTR] = {"permission", describe_entry},
    [DIKE_OP_SETENTRY] = {"permission", describe_entry},
    [DIKE_OP_SETXATTR] = {"permission", describe_acl},
    [DIKE_OP_REMOVEXATTR] = {"permission", describe_acl},
    [DIKE_OP_SHARE] = {"share", describe_share},
    [DIKE_OP_UNSHARE] = {"unshare", describe_share},
    [DIKE_OP_REVOKE] = {"revoke", with_tenant},
    [DIKE_OP_UNLINK] = {"delete", NULL},
    [DIKE_OP_RMDIR] = {"delete", NULL},
    [DIKE_OP_RENAME] = {"rename", describe_move},
    [DIKE_OP_LINK] = {"link", describe_move},
    [DIKE_OP_OPEN] = {"open", describe_open},
    [DIKE_OP_CREATE] = {"open", describe_open},
    [DIKE_OP_QUOTA] = {"quota", describe_quota},
    [DIKE_OP_CHECK] = {"repair", NULL},
    [DIKE_OP_ADOPT] = {"adopt", with_tenant},
    [DIKE_OP_HAND_BACK] = {"release", NULL},
};

static json_t *event_of(const char *name, const struct dike_identity *who, uint32_t uid)
{
    return json_pack("{ss ss ss sI ss}", "event", name, "tenant", who->tenant, "user", who->name,
                     "uid", (json_int_t)uid, "client",
                     who->role == DIKE_ROLE_HOST ? who->name : who->client);
}

void dike_event_login(struct dike_engine *engine, const struct dike_identity *who)
{
    json_t *event = event_of("login", who, who->user.uid);

    event = dike_json_with_text(event, "path", NULL);
    dike_audit_add(&engine->audit, &who->tid,
                   dike_json_with_text(event, "machine", who->machine[0] ? who->machine : NULL));
}

static void add(struct dike_call *call, const struct dike_tid *owner, json_t *event)
{
    call->pause_ms = dike_account_logged(call->session->account,
                                         dike_audit_add(&call->engine->audit, owner, event));
}

/* The name in the request, where that is one in its folder. */
static const char *child_name(const struct dike_call *call)
{
    return dike_call_is_named(call) ? call->name : "";
}

static bool is_refusal(const struct dike_call *call, int status)
{
    enum dike_op op = call->request->op;

    /* These only ask. */
    if (op == DIKE_OP_ACCESS || op == DIKE_OP_EXPLAIN || op == DIKE_OP_KEEP)
        return false;
    if (status == -ENOENT || status == -ESTALE)
        return call->hidden.length > 0;
    return status == -EACCES || status == -EPERM || status == -EDQUOT || status == -EKEYEXPIRED ||
           status == -EKEYREVOKED || status == -EKEYREJECTED;
}

static void log_refusal(struct dike_call *call, int status)
{
    bool hidden = status == -ENOENT || status == -ESTALE;
    struct dike_path path = hidden ? call->hidden : call->resolved.access.path;
    const struct dike_tid *owner =
        path.length > 0 ? &dike_path_last(path)->tree_owner : &call->caller.tid;
    const char *reason = call->error->text[0] ? call->error->text : dike_strerror(status);

    /* No flood may hide an attempt from another tenant, so the caller is slowed down instead. */
    bool foreign = !dike_tid_equal(owner, &call->caller.tid);
    if (!foreign && !dike_account_may_log(call->session->account, call->caller.now)) {
        dike_audit_omit(&call->engine->audit, owner);
        return;
    }

    json_t *event = event_of("refusal", call->identity, call->caller.user.uid);
    event = with_path(event, "path", path, hidden ? "" : child_name(call));
    event = dike_json_with_text(event, "request", dike_op_name(call->request->op));
    event =
        dike_json_with_text(event, "reason", hidden ? "it is outside the tenant's view" : reason);
    /* A hidden name must wait no longer than an absent one. */
    if (foreign && status == -ENOENT)
        dike_audit_add(&call->engine->audit, owner, event);
    else
        add(call, owner, event);
    if (foreign) {
        int64_t pause_ms = dike_account_refused(call->session->account);

        call->pause_ms = MAX(call->pause_ms, pause_ms);
    }
}

static bool is_foreign(const struct dike_call *call, struct dike_path path)
{
    return !dike_tid_equal(&dike_path_last(path)->tree_owner, &call->caller.tid);
}

static bool is_news(const struct dike_call *call, const struct kind *kind, struct dike_path path)
{
    if (!kind->event || call->quiet || path.length == 0)
        return false;
    if (kind->describe == describe_acl)
        return strncmp(call->name, "user.", strlen("user.")) != 0;
    return kind->describe != describe_open ||
           (!S_ISDIR(call->reply->attr.mode) && is_foreign(call, path));
}

void dike_event_call(struct dike_call *call, int status)
{
    const struct kind *kind = &kinds[call->request->op];
    struct dike_path path = status < 0 ? call->changed : call->resolved.access.path;

    if (is_news(call, kind, path)) {
        json_t *event = event_of(kind->event, call->identity, call->caller.user.uid);

        event = with_path(event, "path", path, child_name(call));
        add(call, &dike_path_last(path)->tree_owner,
            kind->describe ? kind->describe(call, event) : event);
    }
    if (status < 0 && is_refusal(call, status))
        log_refusal(call, status);
    /* An absent name waits as long as a hidden one, or the wait would tell them apart. */
    else if (status == -ENOENT && call->resolved.passing)
        call->pause_ms = dike_account_refused(call->session->account);
}

void dike_event_truncation(struct dike_call *call, struct dike_path path, uint64_t size)
{
    if (call->file || !is_foreign(call, path))
        return;

    json_t *event = event_of("truncate", call->identity, call->caller.user.uid);
    add(call, &dike_path_last(path)->tree_owner,
        with_number(with_path(event, "path", path, ""), "size", size));
}

void dike_event_censor(json_t *event)
{
    static const char *const secrets[] = {"uid", "owner",  "group",     "mode",
                                          "acl", "reason", "reason_hex"};

    for (size_t i = 0; i < DIKE_COUNT(secrets); i++)
        json_object_del(event, secrets[i]);
}
