#include "mds_hook/engine/subject.h"

#include <errno.h>

#include "mds_hook/engine/file/file.h"
#include "mds_hook/engine/file/resize.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/path/view.h"
#include "mds_hook/engine/records/revocation.h"
#include "mds_hook/engine/session/node.h"
#include "mds_hook/policy/open.h"
#include "mds_hook/policy/request.h"

/* Whether an inode that went elsewhere can still be judged by where it was. */
static bool may_be_lost(const struct dike_call *call, const struct dike_resolved *resolved)
{
    const struct dike_record *record =
        dike_link_record(dike_resolved_link(resolved), &call->caller.tid);

    if (!dike_may_keep_lost(&resolved->access))
        return false;
    return call->file || call->request->op == DIKE_OP_GETATTR ||
           (!S_ISDIR(resolved->inode->type) && record && record->entries[DIKE_SLOT_PRIVATE].set);
}

static int resolve_in_view(struct dike_call *call, struct dike_inode *inode, enum dike_age age,
                           struct dike_resolved *resolved)
{
    int status = dike_resolve(call, inode, age, resolved);

    if (status < 0)
        *resolved = (struct dike_resolved){.inode = inode};
    else
        status = dike_view_admit(call, resolved);
    if (status == -ENOENT) {
        call->hidden = resolved->access.path;
        return dike_fail(call->error, -ESTALE,
                         "it is no longer in your view: its share has ended, or it has moved");
    }
    if (status == 0 && resolved->lost && !may_be_lost(call, resolved))
        return dike_fail(call->error, -ESTALE, "it has been moved or deleted; open it again");
    return status;
}

static int find_node(struct dike_call *call, uint64_t node, struct dike_inode **inode)
{
    int status = dike_node_find(call->session, node, inode, call->error);

    return status < 0 ? status : dike_cleanup_add_inode(&call->cleanup, *inode);
}

int dike_call_resolve(struct dike_call *call, uint64_t node, struct dike_resolved *resolved)
{
    struct dike_inode *inode;
    int status = find_node(call, node, &inode);

    return status < 0 ? status : resolve_in_view(call, inode, DIKE_CURRENT, resolved);
}

static int check_right(struct dike_call *call, const struct dike_resolved *subject)
{
    struct dike_question question = {.operation = call->operation,
                                     .request = call->request,
                                     .caller = &call->caller,
                                     .tenant = call->identity->tenant,
                                     .subject = subject ? &subject->access : NULL,
                                     .passing = subject && subject->passing,
                                     .open = call->file != NULL,
                                     .open_for = call->file ? call->file->rights : 0};

    return dike_may_request(&question, call->error);
}

static int check_subject(struct dike_call *call, struct dike_inode *inode, enum dike_age age)
{
    int status = resolve_in_view(call, inode, age, &call->resolved);

    if (status == 0)
        status = check_right(call, &call->resolved);
    if (status < 0 || !call->file)
        return status;
    dike_resize_claim(call->file, &call->resolved);
    return dike_file_check(call, call->file, &call->resolved);
}

int dike_call_recheck(struct dike_call *call)
{
    return check_subject(call, call->resolved.inode, DIKE_CURRENT);
}

int dike_call_lock(struct dike_call *call, enum dike_ilock_mode mode)
{
    struct dike_ilock *ilock;

    if (call->locked == call->resolved.inode)
        return dike_call_recheck(call);

    int status = dike_ilock_take(call->store->ilocks, call->resolved.inode->key.ino, mode, &ilock);
    if (status == 0)
        status = dike_cleanup_add_ilock(&call->cleanup, ilock);
    if (status == 0 && mode == DIKE_ILOCK_EXCLUSIVE)
        call->locked = call->resolved.inode;
    return status < 0 ? status : dike_call_recheck(call);
}

int dike_call_lock_name(struct dike_call *call, enum dike_ilock_mode mode)
{
    struct dike_ilock *ilock;

    if (mode == DIKE_ILOCK_EXCLUSIVE || !call->engine->continuity.journalled)
        return dike_call_lock(call, mode);

    int status = dike_call_lock(call, DIKE_ILOCK_ENGINE);
    if (status == 0)
        status = dike_ilock_take_name(call->store->ilocks, call->resolved.inode->key.ino,
                                      call->name, &ilock);
    return status == 0 ? dike_cleanup_add_ilock(&call->cleanup, ilock) : status;
}

void dike_call_rewind(struct dike_call *call, size_t mark, const struct dike_resolved *resolved)
{
    dike_cleanup_unwind(&call->cleanup, mark);
    call->resolved = *resolved;
    call->locked = NULL;
    call->hidden = (struct dike_path){0};
}

int dike_call_admit(struct dike_call *call)
{
    enum dike_subject subject = call->operation->subject;
    enum dike_age age = call->operation->traits & DIKE_CACHED ? DIKE_RECENT : DIKE_CURRENT;
    struct dike_inode *inode;
    int status;

    if (subject == DIKE_SUBJECT_NOTHING)
        return check_right(call, NULL);
    if (subject == DIKE_SUBJECT_NODE || subject == DIKE_SUBJECT_FOLDER ||
        (subject == DIKE_SUBJECT_NODE_OR_OPEN && !call->request->file)) {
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
