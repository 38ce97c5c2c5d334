/*
 * One request from the kernel: who makes it, on which inode, and the reply. A handler reads
 *
 *     struct dike_call call;
 *
 *     if (dike_call_begin(&call, request, id, W_OK))
 *         call.status = dikefs_ll_...(call.inode, ..., call.caller.user);
 *     dike_call_reply(&call);
 */
#ifndef DIKE_MOUNT_CALL_H
#define DIKE_MOUNT_CALL_H

#include <unistd.h>

#include "tools/mount/caller.h"
#include "tools/mount/nodes.h"

struct dike_call {
    fuse_req_t request;
    struct dike_mount_state *mount;
    fuse_ino_t id;
    struct dikefs_inode *inode;
    struct dike_caller caller;
    int64_t began;
    uint64_t locks_taken; /* the mount's count when it began */
    int status;
};

/*
 * `rights` are those on the node that a host mount's kernel checks before it sends such a request.
 * Returns whether the call may go ahead. End it either way.
 */
bool dike_call_begin(struct dike_call *call, fuse_req_t request, fuse_ino_t id, unsigned rights);

/* The same for a second inode of a call that has begun. */
bool dike_call_involve(struct dike_call *call, struct dikefs_inode *inode, unsigned rights);

/* Ends the call. Returns true if it succeeded, and otherwise replies with the error. */
bool dike_call_end(struct dike_call *call);

/* These end the call and reply: with the status alone, or on success with what they are given. */
void dike_call_reply(struct dike_call *call);
void dike_call_reply_attr(struct dike_call *call, const struct stat *attr);

/* Hands the reference to `inode` over to the kernel. */
void dike_call_reply_entry(struct dike_call *call, struct dikefs_inode *inode,
                           const struct stat *attr);

/* Makes an entry for the kernel from the call's result. Its id is 0 if the inode can have none. */
struct fuse_entry_param dike_call_entry(const struct dike_call *call,
                                        const struct dikefs_inode *inode, const struct stat *attr);

/* Replies with 0 or a negative errno of the library's. */
void dike_reply_status(fuse_req_t request, int status);

/* The attributes as the kernel is to show them. */
struct stat dike_attr_shown(const struct stat *attr);

#endif
