/*
 * One request from the kernel: who makes it, on which inode, and the reply. A handler reads
 *
 *     struct dike_fuse_call call;
 *
 *     if (dike_fuse_call_begin(&call, request, id, W_OK))
 *         call.status = dikefs_ll_...(call.inode, ..., call.caller.user);
 *     dike_fuse_call_reply(&call);
 */
#ifndef DIKE_MOUNT_CALL_H
#define DIKE_MOUNT_CALL_H

#include <unistd.h>

#include "mount/caller.h"
#include "mount/nodes.h"

struct dike_cache_stamp dike_cache_stamp_now(const struct dike_mount_state *mount);

struct dike_fuse_call {
    fuse_req_t request;
    struct dike_mount_state *mount;
    fuse_ino_t id;
    struct dikefs_inode *inode;
    struct dike_fuse_caller caller;
    struct dike_cache_stamp began;
    bool by_path; /* the kernel repeats it after ESTALE */
    bool changes;
    fuse_ino_t locked; /* for dike_dentries_suspend() */
    int status;
};

/*
 * `rights` are those on the node that a host mount's kernel checks before it sends such a request.
 * Returns whether the call may go ahead. End it either way.
 */
bool dike_fuse_call_begin(struct dike_fuse_call *call, fuse_req_t request, fuse_ino_t id,
                          unsigned rights);

/* The same for a change. If it may have come `by_path`, this confirms the way to the node. */
bool dike_fuse_call_begin_change(struct dike_fuse_call *call, fuse_req_t request, fuse_ino_t id,
                                 unsigned rights, bool by_path);

/* Confirms the cached names that lead to a node. Only for a request that the kernel repeats. */
bool dike_fuse_call_confirm(struct dike_fuse_call *call, fuse_ino_t id);

/* Adds the rights on a second inode to a call that has begun. */
bool dike_fuse_call_involve(struct dike_fuse_call *call, struct dikefs_inode *inode,
                            unsigned rights);

/* Ends the call. Returns true if it succeeded, and otherwise replies with the error. */
bool dike_fuse_call_end(struct dike_fuse_call *call);

/* These end the call and reply: with the status alone, or on success with what they are given. */
void dike_fuse_call_reply(struct dike_fuse_call *call);
void dike_fuse_call_reply_attr(struct dike_fuse_call *call, const struct stat *attr);

/* Hands the reference to `inode` over to the kernel. `name` is NULL, or its name in the node. */
void dike_fuse_call_reply_entry(struct dike_fuse_call *call, const char *name,
                                struct dikefs_inode *inode, const struct stat *attr);

/* Makes an entry whose name the kernel will not cache. Its id is 0 if the inode can have none. */
struct fuse_entry_param dike_entry_make(fuse_req_t request, const struct dikefs_inode *inode,
                                        const struct stat *attr, struct dike_cache_stamp asked);

/* Lets the kernel cache the entry's name, if it may. Returns whether it can be confirmed later. */
bool dike_entry_cache(struct dike_mount_state *mount, fuse_ino_t parent, const char *name,
                      struct fuse_entry_param *entry, struct dike_cache_stamp asked);

/* Replies with 0 or a negative errno of the library's. */
void dike_reply_status(fuse_req_t request, int status);

#endif
