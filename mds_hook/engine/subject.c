#include "mds_hook/engine/subject.h"

#include <errno.h>

#include "mds_hook/engine/file/file.h"
#include "mds_hook/engine/file/resize.h"
#include "mds_hook/engine/path/place.h"
#include "mds_hook/engine/path/view.h"
#include "mds_hook/engine/records/revocation.h"
#include "mds_hook/engine/session/node.h"
#include "mds_hook/policy/open.h"
#include "mds_hook/policy/request.h"

/* Whether an inode that went elsewhere can still be judged by where it was. */
static bool may_be_lost(const struct dike_call *call, const struct dike_place *place)
{
    const struct dike_record *record = dike_link_record(dike_place_link(place), &call->caller.tid);

    if (!dike_may_keep_lost(&place->standing))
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
    int status = dike_node_find(call->session, node, inode, call->error);

    return status < 0 ? status : dike_loan_inode(&call->loans, *inode);
}

int dike_call_place(struct dike_call *call, uint64_t node, struct dike_place *place)
{
    struct dike_inode *inode;
    int status = find_node(call, node, &inode);

    return status < 0 ? status : find_place(call, inode, DIKE_CURRENT, place);
}

static int check_right(struct dike_call *call, const struct dike_place *subject)
{
    struct dike_question question = {.operation = call->operation,
                                     .request = call->request,
                                     .caller = &call->caller,
                                     .tenant = call->identity->tenant,
                                     .subject = subject ? &subject->standing : NULL,
                                     .passing = subject && subject->passing,
                                     .open = call->file != NULL,
                                     .open_for = call->file ? call->file->rights : 0};

    return dike_may_request(&question, call->error);
}

static int check_subject(struct dike_call *call, struct dike_inode *inode, enum dike_age age)
{
    int status = find_place(call, inode, age, &call->place);

    if (status == 0)
        status = check_right(call, &call->place);
    if (status < 0 || !call->file)
        return status;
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
