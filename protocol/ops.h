/*
 * Requests and replies. operations.def lists the operations. A backend carries a request to the
 * engine, across TLS or within the process, and brings back its reply.
 *
 * Every operation has the same request and reply, and uses the fields that it needs. Modes, flags
 * and errno values are this machine's; abi.h has what they are on the wire.
 *
 * A `node` is a handle on an inode and a `file` is an open file or folder. Both are valid in one
 * session alone, and any other number gets -ESTALE or -EBADF. A session has one node per inode,
 * and every reply that carries it counts one more reference, which FORGET gives back. -ESTALE
 * also means that the inode has left the caller's view, or must be looked up again.
 *
 * A name is one path component: never empty, ".", ".." or with a slash (-EINVAL).
 */
#ifndef DIKE_PROTOCOL_OPS_H
#define DIKE_PROTOCOL_OPS_H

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

enum dike_op {
#define DIKE_OPERATION(number, NAME, name, subject, right, traits) DIKE_OP_##NAME = (number),
#include "protocol/operations.def"
#undef DIKE_OPERATION
    DIKE_OP_END
};

/* What a request is about. It must be in the caller's view. */
enum dike_subject {
    DIKE_SUBJECT_NOTHING,
    DIKE_SUBJECT_NODE,         /* `node` */
    DIKE_SUBJECT_FOLDER,       /* `node`, which is a folder */
    DIKE_SUBJECT_OPEN,         /* `file` */
    DIKE_SUBJECT_OPEN_FILE,    /* `file`, which is a regular file */
    DIKE_SUBJECT_NODE_OR_OPEN, /* `file` if it is not 0, else `node` */
};

/* What the caller needs. dike_may_request() decides each. */
enum dike_right {
    DIKE_RIGHT_LOGIN, /* a valid certificate; for requests with no subject */
    DIKE_RIGHT_VIEW,  /* that, and a subject in view */

    /* On a node, that permission. An open file must be open for it. */
    DIKE_RIGHT_READ,
    DIKE_RIGHT_WRITE,
    DIKE_RIGHT_SEARCH,

    DIKE_RIGHT_PROVIDER,       /* being the provider's uid 0 */
    DIKE_RIGHT_PROVIDER_WRITE, /* that, outside snapshots */

    /* These depend on the request's fields. */
    DIKE_RIGHT_ASKED, /* the permissions in `mode` */
    DIKE_RIGHT_OPEN,
    DIKE_RIGHT_SETATTR,
    DIKE_RIGHT_GETXATTR,
    DIKE_RIGHT_SETXATTR,
    DIKE_RIGHT_GETENTRY,
    DIKE_RIGHT_SETENTRY,
    DIKE_RIGHT_SHARE,
    DIKE_RIGHT_UNSHARE,
    DIKE_RIGHT_QUOTA,
    DIKE_RIGHT_AUDIT,

    /*
     * POSIX wants EEXIST and ENOENT before EACCES, so these are decided in two steps: the right to
     * search first, and the named rules once the handler has looked up the names.
     */
    DIKE_RIGHT_CREATE, /* dike_may_create(), or dike_may_snapshot() */
    DIKE_RIGHT_REMOVE, /* dike_may_remove(), or dike_may_snapshot() */
    DIKE_RIGHT_MOVE,   /* both of those, dike_may_cross() and dike_may_expose() */
    DIKE_RIGHT_LINK,   /* dike_may_link(), then as for a move */
};

enum dike_trait {
    DIKE_NAMED = 1 << 0,  /* `name` is a path component */
    DIKE_NAMED2 = 1 << 1, /* `name2` is a path component */
    DIKE_PASSES = 1 << 2, /* allowed on a pass-through folder */
    DIKE_CACHED = 1 << 3, /* may go by records that are half a second old */
    DIKE_TIDIES = 1 << 4, /* allowed after the certificate has expired or was revoked */
    DIKE_ONCE = 1 << 5,   /* not idempotent: the handler calls dike_intent_begin() and _end() */
};

struct dike_operation {
    const char *name;
    enum dike_subject subject;
    enum dike_right right;
    unsigned traits;
};

/* The row of operations.def, or NULL for a number that is no operation. */
const struct dike_operation *dike_operation_of(enum dike_op op);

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

    DIKE_SET_ENTRY = DIKE_SET_MODE | DIKE_SET_UID | DIKE_SET_GID,
    DIKE_SET_TIMES = DIKE_SET_ATIME | DIKE_SET_MTIME,
    DIKE_SET_TIMES_NOW = DIKE_SET_ATIME_NOW | DIKE_SET_MTIME_NOW,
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
