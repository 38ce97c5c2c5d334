/*
 * One request from the kernel: who makes it, on which inodes, and the reply. A handler reads
 *
 *     struct dike_call call = dike_call_begin(request, id, 0, DIKE_CALL_READS);
 *
 *     while (dike_call_try(&call))
 *         call.status = dikefs_ll_...(call.inodes[0], ..., call.user);
 *     dike_call_reply(&call);
 *
 * The loop runs a second time if an inode had gone stale and was found again.
 */
#ifndef DIKE_MOUNT_CALL_H
#define DIKE_MOUNT_CALL_H

#include "tools/mount/nodes.h"

/* What a call does. */
enum {
    DIKE_CALL_READS = 0,
    DIKE_CALL_CHANGES = 1, /* so attributes that a listing has read ahead are not passed on */
    DIKE_CALL_BY_PATH = 2, /* so the names that led to its inodes are confirmed first */
};

enum {
    DIKE_CALL_INODES = 2
};

struct dike_call {
    fuse_req_t request;
    struct dike_mount_state *mount;
    struct dikefs_user *user;         /* NULL on a user's mount */
    fuse_ino_t ids[DIKE_CALL_INODES]; /* the second may be 0 */
    struct dikefs_inode *inodes[DIKE_CALL_INODES];
    unsigned kind;
    unsigned tries;
    int64_t began;
    bool current; /* the kernel's attributes of the first inode were just found to be right */
    int status;
};

struct dike_call dike_call_begin(fuse_req_t request, fuse_ino_t id, fuse_ino_t second_id,
                                 unsigned kind);

/* The kind of a call that changes an inode, and may come through a path or a descriptor. */
unsigned dike_call_kind_of_change(fuse_req_t request, fuse_ino_t id);

bool dike_call_try(struct dike_call *call);

/* Ends the call. Returns true if it succeeded, and otherwise replies with the error. */
bool dike_call_end(struct dike_call *call);

/* These end the call and reply: with the status alone, or on success with what they are given. */
void dike_call_reply(struct dike_call *call);
void dike_call_reply_attr(struct dike_call *call, const struct stat *attr);
void dike_call_reply_entry(struct dike_call *call, const char *name, struct dikefs_inode *inode,
                           const struct stat *attr);

/* Replies with 0 or a negative errno of the library's. */
void dike_reply_status(fuse_req_t request, int status);

/* The attributes as the kernel is to show them. */
struct stat dike_attr_shown(const struct stat *attr);

/*
 * Makes an entry for the kernel from what the server said at `asked` or later, and takes over the
 * reference to `inode`. Its id is 0 for lack of memory. If it is not delivered, forget it.
 */
struct fuse_entry_param dike_entry_shown(struct dike_mount_state *mount, fuse_ino_t parent,
                                         const char *name, struct dikefs_inode *inode,
                                         const struct stat *attr, int64_t asked);

/* Makes the kernel ask for the inode's attributes again. */
void dike_expire_attr(struct dike_mount_state *mount, fuse_ino_t id);

#endif
