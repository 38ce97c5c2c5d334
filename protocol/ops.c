#include "protocol/ops.h"
#include <fcntl.h>
#include <sys/xattr.h>

static const struct dike_operation operations[DIKE_OP_END] = {
#define DIKE_OPERATION(number, NAME, name, subject, right, traits)                                 \
    [number] = {#name, DIKE_SUBJECT_##subject, DIKE_RIGHT_##right, (traits)},
#include "protocol/operations.def"
#undef DIKE_OPERATION
};

const struct dike_operation *dike_operation_of(enum dike_op op)
{
    return (unsigned)op < DIKE_OP_END && operations[op].name ? &operations[op] : NULL;
}

const char *dike_op_name(enum dike_op op)
{
    return dike_operation_of(op) ? operations[op].name : NULL;
}

bool dike_request_needs_slot(const struct dike_request *request)
{
    if (!dike_operation_of(request->op) || !(operations[request->op].traits & DIKE_ONCE))
        return false;
    /* Some of their forms are idempotent. */
    switch (request->op) {
    case DIKE_OP_CREATE:
        return (request->flags & O_TMPFILE) != O_TMPFILE;
    case DIKE_OP_WRITE:
        return request->flags & O_APPEND;
    case DIKE_OP_SETXATTR:
        return request->flags & XATTR_CREATE;
    default:
        return true;
    }
}

bool dike_request_may_repeat(const struct dike_request *request)
{
    return request->op == DIKE_OP_CREATE
               ? !(request->flags & O_EXCL) || !dike_request_needs_slot(request)
               : !dike_request_needs_slot(request);
}
