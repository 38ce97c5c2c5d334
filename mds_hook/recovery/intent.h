/*
 * An intent describes a change that must not be made twice. It is journalled just before the
 * change, under a lock that keeps every other engine and thread from making the same one. So if the
 * engine dies, one look at the filesystem tells whether the change was made.
 */
#ifndef DIKE_RECOVERY_INTENT_H
#define DIKE_RECOVERY_INTENT_H

#include "mds_hook/recovery/names.h"
#include "mds_hook/store/store.h"

enum {
    DIKE_INTENT_DIGEST_SIZE = 32,
    /* CephFS's stripe units are multiples of this, so it writes each piece whole or not at all. */
    DIKE_PIECE_SIZE = 64 << 10,
    DIKE_PIECES_MAX = DIKE_DATA_MAX / DIKE_PIECE_SIZE + 1,
};

/* The numbers are stored. */
enum dike_intent_kind {
    DIKE_INTENT_OPAQUE = 0, /* no look can tell */
    DIKE_INTENT_ADD = 1,    /* `name`, which is free, appears in `folder` */
    DIKE_INTENT_REMOVE = 2, /* `name` in `folder` stops being that of `ino` */
    DIKE_INTENT_APPEND = 3, /* `ino` gets `size` bytes, in `pieces`, at its end, `offset` */
    DIKE_INTENT_XATTR = 4,  /* the xattr `name` of `ino` stops having the value with `digest` */
};

struct dike_intent {
    enum dike_intent_kind kind;
    bool done;
    uint64_t sequence; /* the request's */
    uint64_t folder;
    bool in_snapshots; /* the name is in the folder's .snap */
    const char *name;
    uint64_t ino; /* for a new inode, known only once it is `done` */
    bool needs_record;
    struct dike_tid tid; /* whose record a new inode is unfinished without */
    uint64_t offset;
    uint64_t size;
    uint64_t pieces[DIKE_PIECES_MAX]; /* a digest of each */
    uint8_t digest[DIKE_INTENT_DIGEST_SIZE];
    uint64_t mount; /* unless 0, names a mount of its own that makes the change */
};

void dike_intent_write(struct dike_writer *out, const struct dike_intent *intent);

/* The result borrows from `bytes`. Returns false for what this release cannot read. */
bool dike_intent_read(struct dike_bytes bytes, struct dike_intent *intent);

/* Sets `pieces` from the data to be appended. `offset` and `size` are set already. */
void dike_intent_digest(struct dike_intent *intent, struct dike_bytes data);

/* Sets `digest` to that of the present value of the xattr `name`, or of its absence. */
int dike_intent_digest_xattr(struct dike_intent *intent, const struct dike_inode *inode);

/* Whether an append can be torn, because CephFS may write it as several objects. */
bool dike_intent_may_tear(const struct dike_intent *intent);

/* The id by which the intent's own mount is evicted. */
struct dike_key dike_intent_mount_id(const char *engine, const struct dike_intent *intent);

enum dike_verdict {
    DIKE_NOT_DONE,
    DIKE_DONE,
    DIKE_UNKNOWN
};

/*
 * For the intent of an engine that has been evicted, while no other may change anything. Undoes a
 * change that was half made. Returns an enum dike_verdict or a negative errno, and can be repeated.
 */
int dike_intent_resolve(struct dike_store *store, const char *engine, struct dike_intent *intent);

#endif
