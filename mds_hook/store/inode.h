/*
 * The inodes in use, with what was last read of each. Thread-safe.
 *
 * What this process changes shows at once. What another engine or a native client changes shows
 * within DIKE_CACHE_MS, or at once to a caller that asks for DIKE_CURRENT metadata.
 *
 * A reference keeps the inode's libcephfs Inode, and with it Ceph's capabilities. A weak reference,
 * such as a client's handle, does not: when ceph-mds recalls an inode that has only those, it is
 * given back, and dike_name_acquire() gets it again.
 */
#ifndef DIKE_STORE_INODE_H
#define DIKE_STORE_INODE_H

#include <pthread.h>
#include <uthash.h>

#include "mds_hook/store/metadata.h"

enum {
    DIKE_CACHE_MS = 500
};

enum dike_age {
    DIKE_RECENT,
    DIKE_CURRENT
};

#define DIKE_SNAP_FOLDER_ID UINT64_MAX

struct dike_inode_key {
    uint64_t ino;
    uint64_t snap; /* 0 for a live inode, and DIKE_SNAP_FOLDER_ID for .snap */
    uint64_t via;  /* the folder whose .snap leads here: each way in has its own permissions */
};

struct dike_inodes {
    const struct dike_volume *volume;
    struct dike_inode *root;
    Inode *orphans; /* the folder of orphans.h, which is the store's */
    pthread_mutex_t lock;
    struct dike_inode *in_snapshots; /* under `lock`: those that have their `ceph` */
    struct dike_inode *table;        /* under `lock` */
    atomic_uint_least64_t moves;     /* how many names this process has taken away */
    atomic_uint_least64_t reshaped;  /* how many changes it has made that may alter a view */
    atomic_int_least64_t chosen_until[4096]; /* see times.c */
};

struct dike_inode {
    struct dike_inode_key key;
    struct dike_inodes *inodes;
    Inode *ceph; /* fixed while there is a reference; else under inodes->lock, and may be NULL */
    uint32_t type;
    atomic_bool signpost;    /* some view was worked out from this inode */
    atomic_bool moving;      /* this process is renaming it, and will tell of the new name */
    atomic_uint opens;       /* how many times this process has it open */
    atomic_uint resizes;     /* how many times this process may have changed its size */
    atomic_bool written;     /* it has been opened to write since this process last renamed it */
    pthread_mutex_t linking; /* keeps this process from giving it another name */
    atomic_bool orphaned;    /* one of its links is in the folder of orphans */

    /* Under `linking`. */
    unsigned attached; /* how many of its open files would need it to be an orphan, */
    bool announced;    /* and whether other engines have been told of them */

    /* Under the engine's growth_lock: the last state in which nobody was found to be growing it. */
    struct {
        uint64_t size;
        struct timespec ctime;
    } settled;

    /* Under inodes->lock. */
    size_t references; /* weak ones included */
    size_t strong;
    struct dike_inode *prev, *next; /* in inodes->in_snapshots */
    struct dike_name *names;
    struct dike_metadata *metadata;
    int64_t read_at;       /* 0 once `metadata` is known to be out of date */
    uint64_t read_version; /* Ceph's change count when `metadata` was read, */
    int64_t read_ctime;    /* and its change time in nanoseconds */
    uint64_t writes;       /* keeps a slow reader from storing what a writer has replaced */
    UT_hash_handle hh;
};

enum dike_name_state {
    DIKE_NAME_LIVE,
    DIKE_NAME_DELETED, /* the inode's last name, which has been removed */
    DIKE_NAME_LOST,    /* gone, and the inode may be anywhere */
};

/* Reference-counted. An inode that has no live name keeps its last one. */
struct dike_name {
    struct dike_inode *folder;
    atomic_bool strong; /* its reference to `folder`: weak once the inode was given back */
    atomic_uint references;
    _Atomic enum dike_name_state state;
    atomic_int_least64_t search_at; /* the uptime before which a lost file is not searched for */
    int64_t checked_at;             /* under inodes->lock */
    struct dike_name *next;         /* likewise */
    char text[];
};

int dike_inodes_init(struct dike_inodes *inodes, struct dike_volume *volume);

/* Every reference must have been dropped. Takes a table that is zeroed or failed to start. */
void dike_inodes_clear(struct dike_inodes *inodes);

/*
 * The entry for an inode that libcephfs gave out, or NULL without memory. Either way it takes over
 * the reference to `ceph`. `folder` is where it was found, and may be NULL for a live inode.
 */
struct dike_inode *dike_inode_enter(struct dike_inodes *inodes, const struct dike_inode *folder,
                                    Inode *ceph, const struct ceph_statx *status);

/* A new reference to the live inode if it is in the table and not given back, else NULL. */
struct dike_inode *dike_inode_in_use(struct dike_inodes *inodes, uint64_t ino);

/* How many names the inode has, leaving out an orphan's link. */
static inline uint32_t dike_inode_links(const struct dike_inode *inode,
                                        const struct ceph_statx *status)
{
    return status->stx_nlink - (inode->orphaned && status->stx_nlink > 0);
}

struct dike_inode *dike_inode_get(struct dike_inode *inode);

/* Takes NULL. */
void dike_inode_put(struct dike_inode *inode);

struct dike_inode *dike_inode_get_weak(struct dike_inode *inode);
void dike_inode_put_weak(struct dike_inode *inode);

/* For name.c: gives a reference for a weak one, unless the inode has been given back. */
bool dike_inode_try_get(struct dike_inode *inode);

/* For name.c: drops a reference. If that was the last, the inode's names are the caller's. */
struct dike_name *dike_inode_release(struct dike_inode *inode, bool strong);

/* A new reference to the metadata. `status`, if the caller has just got one, saves work. */
int dike_inode_metadata(struct dike_inode *inode, enum dike_age age,
                        const struct ceph_statx *status, struct dike_metadata **metadata);

/* These change the metadata. The caller has an exclusive lock, or has only just made the inode. */
int dike_inode_write_record(struct dike_inode *inode, const struct dike_record *record);
int dike_inode_write_native(struct dike_inode *inode, const struct dike_entry *native, int mask);

/* The same for an xattr that is no record, or no longer one. NULL removes it. */
int dike_inode_write_xattr(struct dike_inode *inode, const char *name,
                           const struct dike_bytes *value);

/* Tells the views that were worked out from the inode that it has changed. */
void dike_inode_reshaped(struct dike_inode *inode);

void dike_name_put(struct dike_name *name);

/* Drops each name of a list. */
void dike_names_put(struct dike_name *names);

#endif
