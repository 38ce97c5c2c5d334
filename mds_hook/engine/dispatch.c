/* Every request passes the checks in its row of the table before its handler runs. */
#include <errno.h>

#include "common/base/clock.h"
#include "mds_hook/engine/events.h"
#include "mds_hook/engine/failure.h"
#include "mds_hook/engine/file.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/node.h"
#include "mds_hook/engine/place.h"
#include "mds_hook/engine/resize.h"
#include "mds_hook/engine/revocation.h"
#include "mds_hook/engine/status.h"
#include "mds_hook/engine/view.h"
#include "mds_hook/ops/payload.h"
#include "mds_hook/policy/rules.h"
#include "mds_hook/store/tenants.h"

/* What the request is about. It must be in the caller's view. */
enum subject {
    NOTHING,
    NODE,
    FOLDER,       /* a node that is a folder */
    OPEN,         /* an open file or folder */
    OPEN_FILE,    /* an open regular file */
    NODE_OR_OPEN, /* the open file if the request names one */
};

enum {
    NAMED = 1 << 0,    /* `name` is a path component */
    NAMED2 = 1 << 1,   /* and so is `name2` */
    PASSES = 1 << 2,   /* allowed on a pass-through folder */
    CACHED = 1 << 3,   /* opens and changes nothing, or goes through a file that is already open */
    PROVIDER = 1 << 4, /* for the provider's uid 0 */
    TIDIES = 1 << 5,   /* allowed once the certificate has expired or is revoked */
};

struct dike_row {
    int (*handle)(struct dike_call *call);
    enum subject subject;
    /*
     * On a node, the rights needed; on an open file, what it must be open for. Beyond these, the
     * handler asks the rule that its comment in handlers.h names.
     */
    unsigned rights;
    unsigned flags;
};

static const struct dike_row table[DIKE_OP_END] = {
    [DIKE_OP_RENEW] = {dike_handle_renew, NOTHING, 0, TIDIES},
    [DIKE_OP_ROOT] = {dike_handle_root, NOTHING, 0, 0},
    [DIKE_OP_LOOKUP] = {dike_handle_lookup, FOLDER, X_OK, NAMED | PASSES},
    [DIKE_OP_PARENT] = {dike_handle_parent, FOLDER, X_OK, PASSES},
    [DIKE_OP_FORGET] = {dike_handle_forget, NOTHING, 0, TIDIES},
    [DIKE_OP_GETATTR] = {dike_handle_getattr, NODE, 0, PASSES},
    [DIKE_OP_SETATTR] = {dike_handle_setattr, NODE_OR_OPEN, 0, 0},
    [DIKE_OP_ACCESS] = {dike_handle_access, NODE, 0, PASSES},
    [DIKE_OP_READLINK] = {dike_handle_readlink, NODE, R_OK, CACHED},
    [DIKE_OP_CREATE] = {dike_handle_create, FOLDER, X_OK, NAMED | PASSES},
    [DIKE_OP_MKNOD] = {dike_handle_mknod, FOLDER, X_OK, NAMED | PASSES},
    [DIKE_OP_MKDIR] = {dike_handle_mkdir, FOLDER, X_OK, NAMED | PASSES},
    [DIKE_OP_SYMLINK] = {dike_handle_symlink, FOLDER, X_OK, NAMED | PASSES},
    [DIKE_OP_LINK] = {dike_handle_link, NODE, 0, NAMED2},
    [DIKE_OP_UNLINK] = {dike_handle_unlink, FOLDER, X_OK, NAMED | PASSES},
    [DIKE_OP_RMDIR] = {dike_handle_rmdir, FOLDER, X_OK, NAMED | PASSES},
    [DIKE_OP_RENAME] = {dike_handle_rename, FOLDER, X_OK, NAMED | NAMED2 | PASSES},
    [DIKE_OP_OPEN] = {dike_handle_open, NODE, 0, PASSES},
    [DIKE_OP_RELEASE] = {dike_handle_release, NOTHING, 0, TIDIES},
    [DIKE_OP_READ] = {dike_handle_read, OPEN_FILE, R_OK, CACHED},
    [DIKE_OP_WRITE] = {dike_handle_write, OPEN_FILE, W_OK, CACHED},
    [DIKE_OP_FSYNC] = {dike_handle_fsync, OPEN, 0, PASSES | CACHED},
    [DIKE_OP_FALLOCATE] = {dike_handle_fallocate, OPEN_FILE, W_OK, 0},
    [DIKE_OP_READDIR] = {dike_handle_readdir, OPEN, R_OK, PASSES | CACHED},
    [DIKE_OP_STATFS] = {dike_handle_statfs, NODE, 0, PASSES | CACHED},
    [DIKE_OP_GETXATTR] = {dike_handle_getxattr, NODE, 0, PASSES},
    [DIKE_OP_SETXATTR] = {dike_handle_setxattr, NODE, 0, 0},
    [DIKE_OP_LISTXATTR] = {dike_handle_listxattr, NODE, 0, PASSES},
    [DIKE_OP_REMOVEXATTR] = {dike_handle_removexattr, NODE, 0, 0},
    [DIKE_OP_GETLK] = {dike_handle_getlk, OPEN, 0, CACHED},
    [DIKE_OP_SETLK] = {dike_handle_setlk, OPEN, 0, CACHED},
    [DIKE_OP_FLOCK] = {dike_handle_flock, OPEN, 0, CACHED},
    [DIKE_OP_TICKET] = {dike_handle_ticket, OPEN_FILE, 0, 0},
    [DIKE_OP_EXTENT] = {dike_handle_extent, OPEN_FILE, 0, CACHED},
    [DIKE_OP_PREPARE] = {dike_handle_prepare, OPEN_FILE, W_OK, CACHED},
    [DIKE_OP_COMMIT] = {dike_handle_commit, OPEN_FILE, W_OK, CACHED},
    [DIKE_OP_GETENTRY] = {dike_handle_getentry, NODE, 0, 0},
    [DIKE_OP_SETENTRY] = {dike_handle_setentry, NODE, 0, 0},
    [DIKE_OP_REVOKE] = {dike_handle_revoke, NODE, 0, PROVIDER},
    [DIKE_OP_SHARE] = {dike_handle_share, NODE, 0, 0},
    [DIKE_OP_UNSHARE] = {dike_handle_unshare, NODE, 0, 0},
    [DIKE_OP_SHARES] = {dike_handle_shares, NODE, 0, PASSES},
    [DIKE_OP_EXPLAIN] = {dike_handle_explain, NODE, 0, PASSES},
    [DIKE_OP_ADD_TENANT] = {dike_handle_add_tenant, NOTHING, 0, PROVIDER},
    [DIKE_OP_RECORDS] = {dike_handle_records, NODE, 0, PROVIDER},
    [DIKE_OP_KEEP] = {dike_handle_keep, NODE_OR_OPEN, 0, PASSES | CACHED},
    [DIKE_OP_QUOTA] = {dike_handle_quota, NODE, 0, 0},
    [DIKE_OP_RECOUNT] = {dike_handle_recount, FOLDER, 0, PROVIDER},
    [DIKE_OP_AUDIT] = {dike_handle_audit, NOTHING, 0, 0},
    [DIKE_OP_STATUS] = {dike_handle_status, NOTHING, 0, 0},
    [DIKE_OP_CHECK] = {dike_handle_check, NODE, W_OK, PROVIDER},
    [DIKE_OP_CHECK_INDEX] = {dike_handle_check_index, NOTHING, 0, PROVIDER},
    [DIKE_OP_ADOPT] = {dike_handle_adopt, NODE, W_OK, PROVIDER},
    [DIKE_OP_HAND_BACK] = {dike_handle_hand_back, NODE, W_OK, PROVIDER},
    [DIKE_OP_PEEK] = {dike_handle_peek, FOLDER, X_OK, NAMED | PASSES},
    [DIKE_OP_FIND_TENANT] = {dike_handle_find_tenant, NOTHING, 0, PROVIDER},
    [DIKE_OP_FIND] = {dike_handle_find, NOTHING, 0, 0},
    [DIKE_OP_REOPEN] = {dike_handle_reopen, NOTHING, 0, 0},
    [DIKE_OP_SESSION] = {dike_handle_session, NOTHING, 0, TIDIES},
    [DIKE_OP_PERSIST] = {dike_handle_persist, NOTHING, 0, TIDIES},
    [DIKE_OP_RESUME] = {dike_handle_resume, NOTHING, 0, 0},
    [DIKE_OP_END_SESSION] = {dike_handle_end_session, NOTHING, 0, TIDIES},
};

int dike_place_allows(const struct dike_place *place, unsigned rights, struct dike_error *error)
{
    if (!place->passing)
        return dike_may_access(&place->standing, rights, error);
    if (rights & W_OK)
        return dike_fail(
            error, -EACCES,
            "write denied: the folder is not your tenant's, and only leads to what is");
    return 0;
}

bool dike_call_is_named(const struct dike_call *call)
{
    return call->row->flags & NAMED;
}

int dike_call_require_provider(const struct dike_call *call, const char *action)
{
    if (dike_tid_is_provider(&call->caller.tid) && call->caller.user.uid == 0)
        return 0;
    return dike_fail(call->error, -EPERM, "only the provider can %s", action);
}

/* Whether an inode that went elsewhere can still be judged by where it was. */
static bool may_be_lost(const struct dike_call *call, const struct dike_place *place)
{
    const struct dike_record *record = dike_link_record(dike_place_link(place), &call->caller.tid);

    /* A move stays in its tree and keeps the host's entry, but may well leave a share. */
    if (place->standing.relation < DIKE_HOST)
        return false;
    return call->file || call->request->op == DIKE_OP_GETATTR ||
           (!S_ISDIR(place->inode->type) && record && record->entries[DIKE_SLOT_PRIVATE].set);
}

static int find_place(struct dike_call *call, struct dike_inode *inode, enum dike_age age,
                      struct dike_place *place)
{
    int status = dike_place_of(call, inode, age, place);

    if (status < 0)
        *place = (struct dike_place){.inode = inode};
    else
        status = dike_view_admit(call, place);
    if (status == -ENOENT) {
        call->hidden = place->standing.path;
        return dike_fail(call->error, -ESTALE,
                         "it is no longer in your view: its share has ended, or it has moved");
    }
    if (status == 0 && place->lost && !may_be_lost(call, place))
        return dike_fail(call->error, -ESTALE, "it has been moved or deleted; open it again");
    return status;
}

static int find_node(struct dike_call *call, uint64_t node, struct dike_inode **inode)
{
    *inode = dike_node_find(call->session, node);
    if (!*inode)
        return dike_fail(call->error, -ESTALE, "this connection has no such handle");
    return dike_loan_inode(&call->loans, *inode);
}

int dike_call_place(struct dike_call *call, uint64_t node, struct dike_place *place)
{
    struct dike_inode *inode;
    int status = find_node(call, node, &inode);

    return status < 0 ? status : find_place(call, inode, DIKE_CURRENT, place);
}

static int check_subject(struct dike_call *call, struct dike_inode *inode, enum dike_age age)
{
    const struct dike_row *row = call->row;
    int status = find_place(call, inode, age, &call->place);

    if (status < 0)
        return status;
    if (call->place.passing && !(row->flags & PASSES))
        return dike_place_allows(&call->place, W_OK, call->error);
    if (row->subject == FOLDER && !S_ISDIR(inode->type))
        return -ENOTDIR;
    if (!call->file)
        return dike_place_allows(&call->place, row->rights, call->error);
    if (row->rights & ~call->file->rights)
        return dike_fail(call->error, -EBADF, "the file is not open for %s",
                         row->rights & W_OK ? "writing" : "reading");
    if (row->subject == OPEN_FILE && !S_ISREG(inode->type))
        return -EISDIR;
    dike_resize_claim(call->file, &call->place);
    return dike_file_check(call, call->file, &call->place);
}

int dike_call_recheck(struct dike_call *call)
{
    return check_subject(call, call->place.inode, DIKE_CURRENT);
}

int dike_call_hold(struct dike_call *call, enum dike_hold_mode mode)
{
    struct dike_hold *hold;

    if (call->held == call->place.inode)
        return dike_call_recheck(call);

    int status = dike_hold_take(call->store->holds, call->place.inode->key.ino, mode, &hold);
    if (status == 0)
        status = dike_loan_hold(&call->loans, hold);
    if (status == 0 && mode == DIKE_HOLD_EXCLUSIVE)
        call->held = call->place.inode;
    return status < 0 ? status : dike_call_recheck(call);
}

int dike_call_hold_name(struct dike_call *call, enum dike_hold_mode mode)
{
    struct dike_hold *hold;

    if (mode == DIKE_HOLD_EXCLUSIVE || !call->engine->continuity.journalled)
        return dike_call_hold(call, mode);

    int status = dike_call_hold(call, DIKE_HOLD_ENGINE);
    if (status == 0)
        status =
            dike_hold_take_name(call->store->holds, call->place.inode->key.ino, call->name, &hold);
    return status < 0 ? status : dike_loan_hold(&call->loans, hold);
}

void dike_call_rewind(struct dike_call *call, size_t mark, const struct dike_place *place)
{
    dike_loans_return(&call->loans, mark);
    call->place = *place;
    call->held = NULL;
    call->hidden = (struct dike_path){0};
}

static int find_subject(struct dike_call *call)
{
    enum subject subject = call->row->subject;
    enum dike_age age = call->row->flags & CACHED ? DIKE_RECENT : DIKE_CURRENT;
    struct dike_inode *inode;
    int status;

    if (subject == NOTHING)
        return 0;
    if (subject == NODE || subject == FOLDER || (subject == NODE_OR_OPEN && !call->request->file)) {
        status = find_node(call, call->request->node, &inode);
        return status < 0 ? status : check_subject(call, inode, age);
    }
    status = dike_file_find(call, call->request->file, &call->file);
    if (status < 0)
        return status;
    if (call->identity->role == DIKE_ROLE_HOST && !call->request->as) {
        call->caller.user = call->file->opener;
        status = dike_revocation_check(call);
    }
    return status < 0 ? status : check_subject(call, call->file->inode, age);
}

static int check_caller(struct dike_call *call)
{
    const struct dike_identity *identity = call->identity;
    const struct dike_user *as = call->request->as;
    char expiry[DIKE_TIME_TEXT_SIZE];

    if (call->caller.now >= identity->not_after && !(call->row->flags & TIDIES))
        return dike_fail(call->error, -EKEYEXPIRED, "the certificate of %s expired at %s",
                         identity->name, dike_time_format(identity->not_after, expiry));
    if (as && identity->role != DIKE_ROLE_HOST)
        return dike_fail(call->error, -EPERM, "only a host can speak for another user");
    if (as && (as->uid == DIKE_ID_NONE || dike_user_in_group(as, DIKE_ID_NONE)))
        return dike_fail(call->error, -EINVAL, "%u is not a valid uid or gid", DIKE_ID_NONE);
    if (as)
        call->caller.user = *as;
    else if (identity->role == DIKE_ROLE_USER)
        call->caller.user = identity->user;
    if (call->row->flags & PROVIDER)
        return dike_call_require_provider(call, "do this");
    return 0;
}

int dike_call_check_name(struct dike_call *call, const char *name)
{
    int status = dike_component_check(name);

    if (status == -EINVAL)
        dike_error_set(call->error, "'%s' is not a single path component", name);
    return status;
}

/* A PAS that was restored without a tenant could give its TID to another name. */
static int check_tenant(struct dike_call *call)
{
    const char *name = call->identity->tenant;
    int status = dike_tenant_check(call->store, name, &call->caller.tid);

    if (status == -EEXIST)
        return dike_fail(call->error, -EACCES,
                         "the TID of %s is another tenant's; tell the provider", name);
    if (status == -EUCLEAN)
        dike_error_set(call->error,
                       "the name stored for the TID of %s is damaged; tell the "
                       "provider",
                       name);
    return status;
}

static int serve(struct dike_call *call)
{
    enum dike_op op = call->request->op;

    if ((unsigned)op >= DIKE_OP_END || !table[op].handle)
        return dike_fail(call->error, -ENOSYS, "this server has no operation %u", (unsigned)op);
    call->row = &table[op];

    int status = check_caller(call);
    if (status == 0 && !(call->row->flags & TIDIES))
        status = dike_revocation_check(call);
    /* Every handle comes from a request that passed this. */
    if (status == 0 && call->row->subject == NOTHING && !(call->row->flags & TIDIES))
        status = check_tenant(call);
    if (status == 0)
        status = find_subject(call);
    if (status == 0 && (call->row->flags & NAMED))
        status = dike_call_check_name(call, call->name);
    if (status == 0 && (call->row->flags & NAMED2))
        status = dike_call_check_name(call, call->name2);
    if (status == 0 && call->request->retry_ms > 0 && !dike_request_may_repeat(call->request))
        status = dike_fail(call->error, -EIO,
                           "a dike-mds failed during the request, and it is not known whether the "
                           "change was made; a newer client would know");
    if (status == 0)
        status = call->row->handle(call);
    if (status < 0)
        return dike_failure_explain(call, status);
    return call->reply->data.failed ? -ENOMEM : status;
}

static const char *name_tenant(void *store, const struct dike_tid *tid, char name[DIKE_NAME_SIZE])
{
    return dike_tenant_name(store, tid, name);
}

int dike_session_call(struct dike_session *session, const struct dike_request *request,
                      struct dike_reply *reply)
{
    struct dike_holder *holder = dike_session_holder(session);
    struct dike_store *store = &session->engine->store;
    struct dike_call call = {
        .engine = session->engine,
        .store = store,
        .ceph = store->volume.ceph,
        .root = store->volume.root,
        .session = session,
        .identity = &holder->identity,
        .caller = {.tid = holder->identity.tid,
                   .now = dike_now(),
                   .name_tenant = name_tenant,
                   .context = store},
        .request = request,
        .name = request->name ? request->name : "",
        .name2 = request->name2 ? request->name2 : "",
        .reply = reply,
        .error = &reply->error,
    };

    *reply = (struct dike_reply){0};
    clock_gettime(CLOCK_REALTIME, &call.began);

    int status = serve(&call);
    if (call.row) {
        dike_event_call(&call, status);
        dike_tally_call(&call, status);
    }
    if (status < 0) {
        dike_writer_free(&reply->data);
        reply->attr = (struct dike_attr){0};
        reply->value = !call.started && dike_request_needs_slot(request) ? DIKE_NOT_STARTED : 0;
    } else {
        reply->error.text[0] = '\0';
    }
    dike_loans_clear(&call.loans);
    dike_holder_put(holder);
    if (call.pause_ms > 0)
        dike_sleep_ms(call.pause_ms);
    return status < 0 ? status : 0;
}
