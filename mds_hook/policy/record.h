/* One tenant's record on one inode: the value of its xattr. See docs/formats/record.md. */
#ifndef DIKE_POLICY_RECORD_H
#define DIKE_POLICY_RECORD_H

#include "mds_hook/policy/entry.h"
#include "protocol/payload.h"

enum dike_slot {
    DIKE_SLOT_PRIVATE,    /* this inode */
    DIKE_SLOT_FOLDER,     /* this folder and the folders below */
    DIKE_SLOT_FILE,       /* the files below */
    DIKE_SLOT_OWN_FOLDER, /* the folders below that this tenant made */
    DIKE_SLOT_OWN_FILE,   /* the files below that this tenant made */
    DIKE_SLOT_COUNT
};

/* A share stands in the record of whoever gave it, so the guest can never rewrite it. */
struct dike_share {
    uint64_t id;
    bool with_all;
    struct dike_tid with;
    unsigned ceiling; /* R_OK, or R_OK | W_OK */
    int64_t until;    /* 0 for no end */
    struct dike_user maker;
};

/* A copy borrows the ACLs and shares of the original, which is how records are edited. */
struct dike_record {
    struct dike_tid tid;
    bool tree;        /* the provider gave this folder to the tenant */
    uint64_t adopted; /* the newest snapshot from before it was, which has no records; or 0 */
    bool owns;        /* the inode belongs to the tenant */
    bool owns_below;  /* and so do those below, unless they say otherwise */
    struct dike_entry entries[DIKE_SLOT_COUNT];
    int64_t quota[DIKE_MEASURES]; /* 0 for none; counts in the provider's record on a tree's root */
    size_t share_count;
    const struct dike_share *shares;
    void *storage;
};

/* Returns 0, -EBADMSG or -ENOMEM. On success, release with dike_record_clear(). */
int dike_record_parse(const struct dike_tid *tid, struct dike_bytes text,
                      struct dike_record *record);

void dike_record_clear(struct dike_record *record);

void dike_record_format(struct dike_writer *out, const struct dike_record *record);

/* Whether the record says nothing, so that its xattr can go. */
bool dike_record_empty(const struct dike_record *record);

static inline bool dike_record_has_quota(const struct dike_record *record)
{
    return record->quota[DIKE_BYTES] != 0 || record->quota[DIKE_NAMES] != 0;
}

/* "private", "folder", and so on. */
const char *dike_slot_name(enum dike_slot slot);

/* Whether the share is with `tid`, by name or with all. */
bool dike_share_includes(const struct dike_share *share, const struct dike_tid *tid);

bool dike_share_expired(const struct dike_share *share, int64_t now);

#endif
