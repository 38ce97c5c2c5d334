#include "mds_hook/policy/request.h"

#include <errno.h>

#include "mds_hook/policy/caller.h"
#include "mds_hook/policy/change.h"
#include "mds_hook/policy/open.h"
#include "mds_hook/policy/rules.h"
#include "mds_hook/policy/shares.h"
#include "mds_hook/policy/xattr.h"

bool dike_names_other_tenant(const struct dike_request *request, const char *own)
{
    return request->name2 && request->name2[0] != '\0' && strcmp(request->name2, own) != 0;
}

static int may_use(const struct dike_question *question, unsigned rights, struct dike_error *error)
{
    if (!question->open)
        return dike_may_use(question->subject, question->passing, rights, error);
    if (rights & ~question->open_for)
        return dike_fail(error, -EBADF, "the file is not open for %s",
                         rights & W_OK ? "writing" : "reading");
    return 0;
}

static int may_truncate(const struct dike_question *question, struct dike_error *error)
{
    uint32_t type = dike_path_last(question->subject->path)->type;

    if (!S_ISREG(type))
        return S_ISDIR(type) ? -EISDIR : -EINVAL;
    /* ftruncate() gives EINVAL where write() gives EBADF. */
    int status = may_use(question, W_OK, error);
    return status == -EBADF ? -EINVAL : status;
}

static int may_setattr(const struct dike_question *question, struct dike_error *error)
{
    const struct dike_request *request = question->request;
    const struct dike_access *inode = question->subject;
    struct dike_edit edit = {request->flags & DIKE_SET_ENTRY, request->mode, request->uid,
                             request->gid};
    struct dike_entry entry = dike_scope_entry(inode, DIKE_SCOPE_INODE);
    uint32_t times = request->flags & (DIKE_SET_TIMES | DIKE_SET_TIMES_NOW);
    bool truncates = request->flags & DIKE_SET_SIZE;
    int status = edit.flags ? dike_may_assign(inode, error) : 0;

    if (status == 0 && edit.flags)
        status = dike_change_entry(inode, DIKE_SCOPE_INODE, &edit, &entry, error);
    if (status == 0 && truncates)
        status = may_truncate(question, error);
    /* A truncation sets the time by itself. */
    if (status < 0 || !times || (truncates && !(times & DIKE_SET_TIMES)))
        return status;
    return dike_may_set_times(inode, times != DIKE_SET_TIMES_NOW, error);
}

static int may_name_tenant(const struct dike_question *question, const char *action,
                           struct dike_error *error)
{
    if (!dike_names_other_tenant(question->request, question->tenant))
        return 0;
    return dike_may_act_as_provider(question->caller, action, error);
}

static int may_set_entry(const struct dike_question *question, struct dike_error *error)
{
    int status = may_name_tenant(question, "name another tenant", error);

    return status < 0 ? status : dike_may_assign(question->subject, error);
}

static int may_read_audit_log(const struct dike_question *question, struct dike_error *error)
{
    if (question->caller->user.uid != 0)
        return dike_fail(error, -EPERM, "only the administrator (uid 0) can read the audit log");
    return may_name_tenant(question, "read another tenant's audit log", error);
}

static int may_use_quota(const struct dike_question *question, struct dike_error *error)
{
    if (question->request->flags != 0)
        return dike_may_act_as_provider(question->caller, "set a quota", error);
    if (!dike_may_see_usage(question->subject))
        return dike_fail(error, -EPERM, "only the tree's own tenant can see its quota");
    return 0;
}

static int check_right(const struct dike_question *question, struct dike_error *error)
{
    const struct dike_request *request = question->request;
    const struct dike_access *subject = question->subject;
    const char *name = request->name ? request->name : "";

    switch (question->operation->right) {
    case DIKE_RIGHT_VIEW:
    case DIKE_RIGHT_LINK:
    case DIKE_RIGHT_PROVIDER:
        return 0;
    case DIKE_RIGHT_READ:
        return may_use(question, R_OK, error);
    case DIKE_RIGHT_WRITE:
    case DIKE_RIGHT_PROVIDER_WRITE:
        return may_use(question, W_OK, error);
    case DIKE_RIGHT_SEARCH:
    case DIKE_RIGHT_CREATE:
    case DIKE_RIGHT_REMOVE:
    case DIKE_RIGHT_MOVE:
        return may_use(question, X_OK, error);
    case DIKE_RIGHT_ASKED:
        return request->mode & ~(uint32_t)DIKE_ALL_RIGHTS ? -EINVAL
                                                          : may_use(question, request->mode, error);
    case DIKE_RIGHT_OPEN:
        return dike_may_open(subject, question->passing, request->flags,
                             request->mode == DIKE_OPEN_AGAIN, error);
    case DIKE_RIGHT_SETATTR:
        return may_setattr(question, error);
    case DIKE_RIGHT_GETXATTR:
        return dike_may_get_xattr(subject, question->passing, name, error);
    case DIKE_RIGHT_SETXATTR:
        return dike_may_set_xattr(subject, name, error);
    case DIKE_RIGHT_GETENTRY:
        return may_name_tenant(question, "name another tenant", error);
    case DIKE_RIGHT_SETENTRY:
        return may_set_entry(question, error);
    case DIKE_RIGHT_SHARE:
        return dike_may_share(subject, error);
    case DIKE_RIGHT_UNSHARE:
        return dike_may_unshare_any(subject, error);
    case DIKE_RIGHT_QUOTA:
        return may_use_quota(question, error);
    case DIKE_RIGHT_LOGIN:
    case DIKE_RIGHT_AUDIT:
        break;
    }
    return dike_fail(error, -EPERM, "the right of '%s' takes no subject",
                     question->operation->name);
}

static int check_right_alone(const struct dike_question *question, struct dike_error *error)
{
    enum dike_right right = question->operation->right;

    if (right == DIKE_RIGHT_AUDIT)
        return may_read_audit_log(question, error);
    if (right == DIKE_RIGHT_LOGIN || right == DIKE_RIGHT_PROVIDER)
        return 0;
    return dike_fail(error, -EPERM, "the right of '%s' needs a subject", question->operation->name);
}

int dike_may_request(const struct dike_question *question, struct dike_error *error)
{
    const struct dike_operation *operation = question->operation;

    if (!question->subject)
        return check_right_alone(question, error);

    uint32_t type = dike_path_last(question->subject->path)->type;
    if (question->passing && !(operation->traits & DIKE_PASSES))
        return dike_may_use(question->subject, true, W_OK, error);
    if (operation->subject == DIKE_SUBJECT_FOLDER && !S_ISDIR(type))
        return -ENOTDIR;

    int status = check_right(question, error);
    if (status == 0 && operation->subject == DIKE_SUBJECT_OPEN_FILE && !S_ISREG(type))
        return -EISDIR;
    return status;
}
