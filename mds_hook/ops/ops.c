#include "mds_hook/ops/ops.h"
#include <fcntl.h>
#include <sys/xattr.h>

static const char *const names[DIKE_OP_END] = {
    [DIKE_OP_RENEW] = "renew",
    [DIKE_OP_ROOT] = "root",
    [DIKE_OP_LOOKUP] = "lookup",
    [DIKE_OP_PARENT] = "parent",
    [DIKE_OP_FORGET] = "forget",
    [DIKE_OP_GETATTR] = "getattr",
    [DIKE_OP_SETATTR] = "setattr",
    [DIKE_OP_ACCESS] = "access",
    [DIKE_OP_READLINK] = "readlink",
    [DIKE_OP_CREATE] = "create",
    [DIKE_OP_MKNOD] = "mknod",
    [DIKE_OP_MKDIR] = "mkdir",
    [DIKE_OP_SYMLINK] = "symlink",
    [DIKE_OP_LINK] = "link",
    [DIKE_OP_UNLINK] = "unlink",
    [DIKE_OP_RMDIR] = "rmdir",
    [DIKE_OP_RENAME] = "rename",
    [DIKE_OP_OPEN] = "open",
    [DIKE_OP_RELEASE] = "release",
    [DIKE_OP_READ] = "read",
    [DIKE_OP_WRITE] = "write",
    [DIKE_OP_FSYNC] = "fsync",
    [DIKE_OP_FALLOCATE] = "fallocate",
    [DIKE_OP_READDIR] = "readdir",
    [DIKE_OP_STATFS] = "statfs",
    [DIKE_OP_GETXATTR] = "getxattr",
    [DIKE_OP_SETXATTR] = "setxattr",
    [DIKE_OP_LISTXATTR] = "listxattr",
    [DIKE_OP_REMOVEXATTR] = "removexattr",
    [DIKE_OP_GETLK] = "getlk",
    [DIKE_OP_SETLK] = "setlk",
    [DIKE_OP_FLOCK] = "flock",
    [DIKE_OP_TICKET] = "ticket",
    [DIKE_OP_EXTENT] = "extent",
    [DIKE_OP_PREPARE] = "prepare",
    [DIKE_OP_COMMIT] = "commit",
    [DIKE_OP_GETENTRY] = "getentry",
    [DIKE_OP_SETENTRY] = "setentry",
    [DIKE_OP_REVOKE] = "revoke",
    [DIKE_OP_SHARE] = "share",
    [DIKE_OP_UNSHARE] = "unshare",
    [DIKE_OP_SHARES] = "shares",
    [DIKE_OP_EXPLAIN] = "explain",
    [DIKE_OP_ADD_TENANT] = "add_tenant",
    [DIKE_OP_RECORDS] = "records",
    [DIKE_OP_KEEP] = "keep",
    [DIKE_OP_QUOTA] = "quota",
    [DIKE_OP_RECOUNT] = "recount",
    [DIKE_OP_AUDIT] = "audit",
    [DIKE_OP_STATUS] = "status",
    [DIKE_OP_CHECK] = "check",
    [DIKE_OP_CHECK_INDEX] = "check_index",
    [DIKE_OP_ADOPT] = "adopt",
    [DIKE_OP_HAND_BACK] = "hand_back",
    [DIKE_OP_PEEK] = "peek",
    [DIKE_OP_FIND_TENANT] = "find_tenant",
    [DIKE_OP_FIND] = "find",
    [DIKE_OP_REOPEN] = "reopen",
    [DIKE_OP_SESSION] = "session",
    [DIKE_OP_PERSIST] = "persist",
    [DIKE_OP_RESUME] = "resume",
    [DIKE_OP_END_SESSION] = "end_session",
};

const char *dike_op_name(enum dike_op op)
{
    return (unsigned)op < DIKE_OP_END ? names[op] : NULL;
}

bool dike_request_needs_slot(const struct dike_request *request)
{
    switch (request->op) {
    case DIKE_OP_CREATE:
        return (request->flags & O_TMPFILE) != O_TMPFILE;
    case DIKE_OP_WRITE:
        return request->flags & O_APPEND;
    case DIKE_OP_SETXATTR:
        return request->flags & XATTR_CREATE;
    case DIKE_OP_MKNOD:
    case DIKE_OP_MKDIR:
    case DIKE_OP_SYMLINK:
    case DIKE_OP_LINK:
    case DIKE_OP_UNLINK:
    case DIKE_OP_RMDIR:
    case DIKE_OP_RENAME:
    case DIKE_OP_REMOVEXATTR:
    case DIKE_OP_UNSHARE:
    case DIKE_OP_REVOKE:
    case DIKE_OP_RECOUNT:
        return true;
    default:
        return false;
    }
}

bool dike_request_may_repeat(const struct dike_request *request)
{
    return request->op == DIKE_OP_CREATE
               ? !(request->flags & O_EXCL) || !dike_request_needs_slot(request)
               : !dike_request_needs_slot(request);
}
