/*
 * The one table of filesystem operations. A backend carries a request to the engine, across TLS or
 * within the process, and brings back its reply.
 *
 * Every operation has the same request and reply; its comment names the fields that it uses, and
 * the others are zero. Modes, open flags and errno values are Linux's on x86-64.
 *
 * A `node` is a handle on an inode and a `file` is an open file or folder. Both are valid in one
 * session alone, and any other number gets -ESTALE or -EBADF. A session has one node per inode,
 * and every reply that carries it counts one more reference, which FORGET gives back. -ESTALE
 * also means that the inode has left the caller's view, or must be looked up again.
 *
 * A name is one path component: never empty, ".", ".." or with a slash (-EINVAL).
 */
#ifndef DIKE_OPS_OPS_H
#define DIKE_OPS_OPS_H

#include <time.h>

#include "common/base/principal.h"
#include "common/codec/writer.h"

enum {
    DIKE_DATA_MAX = 4 << 20, /* the most `data` in a request or reply */
    DIKE_COMPONENT_MAX = 255,
    DIKE_PEEK_MAX = 32,
    DIKE_CLIENT_ID_SIZE = 16,
    DIKE_ENGINE_ID_SIZE = 96,
    DIKE_SLOTS = 32,
    DIKE_TARGET_MAX = 4095, /* a symlink's target */
};

/* The numbers are on the wire: add at the end. Payloads in `data` are in payload.h. */
enum dike_op {
    /* data (a newer chain for the same holder). Extends the session past its certificate. */
    DIKE_OP_RENEW = 1,
    /* -> node, attr */
    DIKE_OP_ROOT,
    /* node, name -> node, attr */
    DIKE_OP_LOOKUP,
    /* node (a folder) -> node, attr of the folder above; the root is its own parent */
    DIKE_OP_PARENT,
    /* data (pairs of u64: node, number of references) */
    DIKE_OP_FORGET,
    /* node -> attr */
    DIKE_OP_GETATTR,
    /* node, optional file, flags (DIKE_SET_*), mode, uid, gid, length, atime, mtime -> attr */
    DIKE_OP_SETATTR,
    /* node, mode (R_OK, W_OK, X_OK) */
    DIKE_OP_ACCESS,
    /* node -> data (the target, without a NUL) */
    DIKE_OP_READLINK,
    /*
     * node, name, flags (open's), mode, umask -> node, attr, file. An existing symlink: -ELOOP.
     * With O_TMPFILE the name is only for the audit log.
     */
    DIKE_OP_CREATE,
    /* node, name, mode (with the type), umask, device -> node, attr */
    DIKE_OP_MKNOD,
    /* node, name, mode, umask -> node, attr. In .snap, takes a snapshot. */
    DIKE_OP_MKDIR,
    /* node, name, data (the target, without a NUL) -> node, attr */
    DIKE_OP_SYMLINK,
    /* node (the file), node2 (a folder), name2 -> node, attr */
    DIKE_OP_LINK,
    /* node, name */
    DIKE_OP_UNLINK,
    /* node, name */
    DIKE_OP_RMDIR,
    /* node, name, node2, name2, flags (0 or RENAME_NOREPLACE) -> attr (`ino` alone) */
    DIKE_OP_RENAME,
    /*
     * node, flags (open's, or DIKE_OPEN_EXECUTE), mode (0 or DIKE_OPEN_AGAIN) -> file, attr.
     * Opens folders too.
     */
    DIKE_OP_OPEN,
    /* file. Drops its locks. */
    DIKE_OP_RELEASE,
    /* file, offset, length -> data, which is short only at the end of the file */
    DIKE_OP_READ,
    /*
     * file, offset, data, flags (0 or O_APPEND, atomic) -> value (the offset after the data).
     */
    DIKE_OP_WRITE,
    /* file, flags (1 for data only) */
    DIKE_OP_FSYNC,
    /* file, flags (fallocate's mode), offset, length */
    DIKE_OP_FALLOCATE,
    /*
     * file, offset (0, or an entry's `next`), length (the most entries), flags (DIKE_READDIR_PLUS)
     * -> data (dike_dirent after dike_dirent; none at the end). "." and ".." are left out, and
     * `next` is always above 2, so that a client can add them.
     */
    DIKE_OP_READDIR,
    /* node -> data (dike_statfs) */
    DIKE_OP_STATFS,
    /* node, name -> data. The names are user.* and the two system.posix_acl_* ones. */
    DIKE_OP_GETXATTR,
    /* node, name, data, flags (XATTR_CREATE, XATTR_REPLACE) */
    DIKE_OP_SETXATTR,
    /* node -> data (names, each with its NUL) */
    DIKE_OP_LISTXATTR,
    /* node, name */
    DIKE_OP_REMOVEXATTR,
    /* file, owner, mode (F_RDLCK, F_WRLCK), offset, length (0: to the end) -> data (dike_lock) */
    DIKE_OP_GETLK,
    /* As GETLK, and F_UNLCK too. Never waits: a conflict is -EAGAIN, and the client tries again. */
    DIKE_OP_SETLK,
    /* file, mode (F_RDLCK, F_WRLCK, F_UNLCK). flock(2), owned by the open file. Never waits. */
    DIKE_OP_FLOCK,
    /*
     * file, data (the P-256 point for the ticket to name; empty for the certificate's) -> data
     * (dike_pass), or -EOPNOTSUPP where all bytes must go through READ and WRITE
     */
    DIKE_OP_TICKET,
    /*
     * file -> attr, value (how many bytes may be read: the size, less what other writers have
     * prepared and not yet committed). Checks that the file is still open to the caller.
     */
    DIKE_OP_EXTENT,
    /*
     * file, offset, length, data (dike_tail after dike_tail) -> value (a token for COMMIT).
     * Comes before each class write of the range. Writes natively the last byte that the range has
     * in each object, which creates, grows, trims and clones those objects as CephFS requires.
     * Readers do not see what this adds to the file until COMMIT.
     */
    DIKE_OP_PREPARE,
    /*
     * file, offset (PREPARE's token). Call once the whole range is written, by whatever route.
     * Growth that is never committed is cut off again when the file is released.
     */
    DIKE_OP_COMMIT,
    /*
     * node, name2 (a tenant; empty for the caller's own), scope -> attr (uid, gid and mode of the
     * entry in force, not cut to any ceiling). Only the provider names another tenant.
     */
    DIKE_OP_GETENTRY,
    /*
     * node, name2, scope, flags (DIKE_SET_MODE, _UID, _GID), mode, uid, gid. Where the tenant had
     * no access, the provider grants it: as a tree if no tenant uses the folder, else as a share.
     */
    DIKE_OP_SETENTRY,
    /* node, name2. The provider takes away the tenant's tree, shares and entries on the inode. */
    DIKE_OP_REVOKE,
    /* node, name2 (a tenant; empty for all), mode (R_OK, or R_OK | W_OK), offset (until, or 0) */
    DIKE_OP_SHARE,
    /* node, name2 (a tenant; empty for all) */
    DIKE_OP_UNSHARE,
    /*
     * node, offset (how many to skip) -> data (dike_share_info after dike_share_info; none at the
     * end). The shares, given and received, that stand on, above or below the inode. If flags
     * and the reply's value have DIKE_SHARES_STATE, a u8 follows each: 1 if it is suspended, else
     * 0.
     */
    DIKE_OP_SHARES,
    /*
     * node, mode (R_OK or W_OK), or for deleting: node (the folder), name -> value (1 if allowed),
     * data (lines of text: which entry decided, and what would change it)
     */
    DIKE_OP_EXPLAIN,
    /* name2, data (a TID). The provider makes a tenant's name known. Can be repeated. */
    DIKE_OP_ADD_TENANT,
    /* node -> data (lines of text: every tenant's record). For the provider. */
    DIKE_OP_RECORDS,
    /* node, optional file. Only the checks: an idle client that holds locks shows that it may. */
    DIKE_OP_KEEP,
    /*
     * node (in a tree), flags (a bit for each dike_measure to set), offset (bytes), length (files)
     * -> data (dike_quota_info). Only the provider sets one, on a tree's root; 0 is no limit.
     */
    DIKE_OP_QUOTA,
    /* node (a tree's root), offset, length. Adds these signed numbers to its bytes and files. */
    DIKE_OP_RECOUNT,
    /*
     * name2 (a tenant; empty for the caller's own), name (a file of its audit log), offset -> data
     * (whole lines; none at the end), value (the next offset). With no name: the files, as strings.
     */
    DIKE_OP_AUDIT,
    /* -> data (a JSON object: the server, and the clients that the caller may know of) */
    DIKE_OP_STATUS,
    /* node, flags (DIKE_CHECK_REPAIR) -> data (dike_finding after dike_finding) */
    DIKE_OP_CHECK,
    /* name (a list of the index), flags -> as for CHECK. With no name: the lists, as strings. */
    DIKE_OP_CHECK_INDEX,
    /* node, name2 (a tenant), scope (dike_adoption) */
    DIKE_OP_ADOPT,
    /* node, node2 (the tree's root), scope (dike_handback) */
    DIKE_OP_HAND_BACK,
    /*
     * node, name, data (further names, as strings; DIKE_PEEK_MAX in all) -> data (an attr for
     * each). A LOOKUP of each name in the one before, which gives no nodes and fails if any does.
     */
    DIKE_OP_PEEK,
    /* name2 -> data (its TID). For the provider. */
    DIKE_OP_FIND_TENANT,
    /*
     * offset (a live inode's number), and as hints length (its folder's) and name -> node, attr.
     * -ESTALE unless LOOKUPs from the root could get the caller there.
     */
    DIKE_OP_FIND,
    /*
     * data (a token from OPEN or CREATE), FIND's hints, and for what is in a snapshot its node
     * -> node, attr, file. The same open file at any engine, but for its locks.
     */
    DIKE_OP_REOPEN,
    /*
     * data (DIKE_CLIENT_ID_SIZE random bytes, the same on each of the client's connections), offset
     * (a generation, new for each) -> data (the engine's id, a string; none if it has no journal).
     */
    DIKE_OP_SESSION,
    /* Puts the session in the journal. Comes before its first lock, and its first `sequence`. */
    DIKE_OP_PERSIST,
    /*
     * name (an engine's id), offset (a generation) -> data (dike_outcome after dike_outcome). Waits
     * until that earlier session has closed. A request that is not listed was not carried out, and
     * never will be. -ENOENT says that nothing is known any more.
     */
    DIKE_OP_RESUME,
    /* As RESUME, or with no name for this session. Gives up its outcomes and its grace periods. */
    DIKE_OP_END_SESSION,
    DIKE_OP_END
};

/* "lookup", "open" and so on, for logs and metrics. NULL for a number that is no operation. */
const char *dike_op_name(enum dike_op op);

enum {
    DIKE_SHARES_STATE = 1
};

enum {
    DIKE_CHECK_REPAIR = 1
};

/* The steps that make a plain folder a tenant's tree. Each can be repeated. */
enum dike_adoption {
    /* -> attr (the native one; `snap` is its newest snapshot), value (1 if it has an ACL) */
    DIKE_ADOPT_SURVEY,
    /* uid, gid, mode (what it will inherit) -> attr (`snap`). Gives it an entry if it differs. */
    DIKE_ADOPT_INODE,
    /* uid, gid, mode (for folders), data (three u32: those for files), offset (highest `snap`) */
    DIKE_ADOPT_TREE,
};

/* The steps that undo it. Each can be repeated. */
enum dike_handback {
    DIKE_HAND_BACK_ASK,     /* -> value (the step that comes next) */
    DIKE_HAND_BACK_CHECK,   /* refuses an inode that stands in the way */
    DIKE_HAND_BACK_BEGIN,   /* ends the tenant's access */
    DIKE_HAND_BACK_ENTRY,   /* makes the tenant's entry the inode's own */
    DIKE_HAND_BACK_ADVANCE, /* says that every inode has had that */
    DIKE_HAND_BACK_STRIP,   /* removes the inode's records; the root's come last */
};

enum {
    DIKE_SET_MODE = 1 << 0,
    DIKE_SET_UID = 1 << 1,
    DIKE_SET_GID = 1 << 2,
    DIKE_SET_SIZE = 1 << 3,
    DIKE_SET_ATIME = 1 << 4,
    DIKE_SET_MTIME = 1 << 5,
    DIKE_SET_ATIME_NOW = 1 << 6,
    DIKE_SET_MTIME_NOW = 1 << 7,
};

/* Opens for reading on the strength of the execute bit. Linux passes FUSE this bit for execve. */
enum {
    DIKE_OPEN_EXECUTE = 040
};

/* After a failover. The owner may have made the file with a mode that would now keep it out. */
enum {
    DIKE_OPEN_AGAIN = 1
};

/* As the `scope` of OPEN or CREATE: the reply's data is a token for REOPEN. */
enum {
    DIKE_OPEN_TOKEN = 1
};

enum {
    DIKE_READDIR_PLUS = 1
};

/* Which of a tenant's entries on an inode. */
enum dike_scope {
    DIKE_SCOPE_INODE,
    DIKE_SCOPE_TREE_FOLDERS,
    DIKE_SCOPE_TREE_FILES
};

/* An inode as the caller's tenant sees it. */
struct dike_attr {
    uint64_t ino;
    uint64_t snap; /* 0 for the live inode; with `ino`, it identifies the inode */
    uint32_t mode;
    uint32_t uid;
    uint32_t gid;
    uint32_t nlink;
    uint64_t size;
    uint64_t device;
    struct timespec atime;
    struct timespec mtime;
    struct timespec ctime;
};

/* Pointers are borrowed for the call. A NULL name is an empty one. */
struct dike_request {
    enum dike_op op;
    const struct dike_user *as; /* whom a host speaks for; NULL is the user, or a host's uid 0 */
    uint64_t node;
    uint64_t node2;
    uint64_t file;
    const char *name;
    const char *name2;
    uint32_t flags;
    uint32_t mode;
    uint32_t umask;
    uint32_t uid;
    uint32_t gid;
    uint32_t scope;
    uint64_t offset;
    uint64_t length;
    uint64_t device;
    uint64_t owner;
    struct timespec atime;
    struct timespec mtime;
    /* Not 0 where a client without sessions sends again what may have been carried out. */
    uint32_t retry_ms;
    /* Rises with each request that needs a slot. Modulo DIKE_SLOTS, it is one that is free. */
    uint64_t sequence;
    struct dike_bytes data;
};

/* A call fills all of it. The caller frees `data`, which is empty after a failure. */
struct dike_reply {
    uint64_t node;
    uint64_t file;
    uint64_t value;
    struct dike_attr attr; /* zero where the operation gives none */
    struct dike_writer data;
    struct dike_error error; /* why the call failed; empty where errno says it all */
};

/* Whether a session's journal keeps the request's outcome, so that it is carried out once. */
bool dike_request_needs_slot(const struct dike_request *request);

/* Whether carrying it out a second time gives the same result. */
bool dike_request_may_repeat(const struct dike_request *request);

/* As `value` with -ESHUTDOWN: the request has changed nothing. */
#define DIKE_NOT_STARTED UINT64_MAX

/* In the flags of SETLK and FLOCK: takes again a lock of the generation in `device`. */
enum {
    DIKE_LOCK_RECLAIM = 1
};

/* What a peer says in its hello that it can do. */
enum {
    DIKE_FEATURE_SESSIONS = 1 << 0, /* the operations from FIND to END_SESSION, and `sequence` */
    DIKE_FEATURES = DIKE_FEATURE_SESSIONS,
};

struct dike_backend {
    /* Returns 0 or a negative errno. Thread-safe; calls from several threads overlap. */
    int (*call)(struct dike_backend *backend, const struct dike_request *request,
                struct dike_reply *reply);
    /* Ends the session and frees the backend. No call may be in progress. */
    void (*close)(struct dike_backend *backend);

    /* The rest is for a single connection. */
    uint32_t features;
    /* Whether it has been lost. Does not block. */
    bool (*lost)(struct dike_backend *backend);
    /* Has the calls in progress end soon. Does not block. */
    void (*abort)(struct dike_backend *backend);
};

#endif
