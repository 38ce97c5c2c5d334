#include "mds_hook/store/inode.h"

#include <errno.h>
#include <stdlib.h>
#include <utlist.h>

#include "common/base/clock.h"
#include "mds_hook/store/flush.h"

static struct dike_inode *find_locked(struct dike_inodes *inodes, const struct dike_inode_key *key)
{
    struct dike_inode *inode;

    /* NOLINTNEXTLINE(clang-analyzer-core.Undefined*): it cannot read a struct as bytes. */
    HASH_FIND(hh, inodes->table, key, sizeof(*key), inode);
    return inode;
}

static void get_locked(struct dike_inode *inode)
{
    inode->references++;
    inode->strong++;
}

static void attach_locked(struct dike_inode *inode, Inode *ceph)
{
    inode->ceph = ceph;
    if (inode->key.snap != 0)
        DL_APPEND(inode->inodes->in_snapshots, inode);
}

static Inode *detach_locked(struct dike_inode *inode)
{
    Inode *ceph = inode->ceph;

    if (ceph && inode->key.snap != 0)
        DL_DELETE(inode->inodes->in_snapshots, inode);
    inode->ceph = NULL;
    return ceph;
}

/* Returns the Inode to give back, or NULL if it is needed. The folders above may then follow. */
static Inode *recall_locked(struct dike_inode *inode)
{
    struct dike_name *name;

    if (!inode || inode->strong > 0)
        return NULL;
    LL_FOREACH (inode->names, name) {
        if (name->references > 1)
            return NULL;
    }
    LL_FOREACH (inode->names, name) {
        if (atomic_exchange(&name->strong, false))
            name->folder->strong--;
    }
    return detach_locked(inode);
}

/*
 * libcephfs does not say by which way an inode of a snapshot was reached, and never names .snap
 * itself. So each recall also tries the one of those that has waited longest.
 */
static void recall(void *context, vinodeno_t wanted)
{
    struct dike_inodes *inodes = context;
    Inode *live = NULL;

    pthread_mutex_lock(&inodes->lock);
    if (wanted.snapid.val == CEPH_NOSNAP)
        live = recall_locked(find_locked(inodes, &(struct dike_inode_key){.ino = wanted.ino.val}));

    struct dike_inode *oldest = inodes->in_snapshots;
    Inode *past = recall_locked(oldest);
    if (oldest && !past)
        attach_locked(oldest, detach_locked(oldest));
    pthread_mutex_unlock(&inodes->lock);
    dike_volume_put(inodes->volume, live);
    dike_volume_put(inodes->volume, past);
}

int dike_inodes_init(struct dike_inodes *inodes, struct dike_volume *volume)
{
    struct ceph_statx status;
    Inode *root;

    *inodes = (struct dike_inodes){.volume = volume, .lock = PTHREAD_MUTEX_INITIALIZER};
    dike_volume_on_recall(volume, recall, inodes);

    int result = ceph_ll_lookup_root(volume->ceph, &root);
    if (result < 0)
        return result;
    result = dike_volume_stat(volume, root, &status);
    if (result < 0) {
        dike_volume_put(volume, root);
        return result;
    }
    inodes->root = dike_inode_enter(inodes, NULL, root, &status);
    return inodes->root ? 0 : -ENOMEM;
}

void dike_inodes_clear(struct dike_inodes *inodes)
{
    dike_inode_put(inodes->root);
    inodes->root = NULL;
}

struct dike_inode *dike_inode_enter(struct dike_inodes *inodes, const struct dike_inode *folder,
                                    Inode *ceph, const struct ceph_statx *status)
{
    /* libcephfs gives the snapshot's id as the device. */
    struct dike_inode_key key = {.ino = status->stx_ino};

    if (status->stx_dev != CEPH_NOSNAP && folder) {
        key.snap = status->stx_dev;
        key.via = folder->key.snap ? folder->key.via : folder->key.ino;
    }
    pthread_mutex_lock(&inodes->lock);
    struct dike_inode *inode = find_locked(inodes, &key);
    if (!inode && (inode = malloc(sizeof(*inode)))) {
        *inode = (struct dike_inode){.key = key,
                                     .inodes = inodes,
                                     .type = status->stx_mode & S_IFMT,
                                     .linking = PTHREAD_MUTEX_INITIALIZER};
        HASH_ADD(hh, inodes->table, key, sizeof(key), inode);
    }
    if (inode)
        get_locked(inode);
    if (inode && !inode->ceph) {
        attach_locked(inode, ceph);
        ceph = NULL;
    }
    pthread_mutex_unlock(&inodes->lock);
    dike_volume_put(inodes->volume, ceph);
    return inode;
}

struct dike_inode *dike_inode_in_use(struct dike_inodes *inodes, uint64_t ino)
{
    pthread_mutex_lock(&inodes->lock);
    struct dike_inode *inode = find_locked(inodes, &(struct dike_inode_key){.ino = ino});
    if (inode && inode->ceph)
        get_locked(inode);
    else
        inode = NULL;
    pthread_mutex_unlock(&inodes->lock);
    return inode;
}

struct dike_inode *dike_inode_get(struct dike_inode *inode)
{
    pthread_mutex_lock(&inode->inodes->lock);
    get_locked(inode);
    pthread_mutex_unlock(&inode->inodes->lock);
    return inode;
}

bool dike_inode_try_get(struct dike_inode *inode)
{
    pthread_mutex_lock(&inode->inodes->lock);
    bool there = inode->ceph;
    if (there)
        get_locked(inode);
    pthread_mutex_unlock(&inode->inodes->lock);
    return there;
}

struct dike_inode *dike_inode_get_weak(struct dike_inode *inode)
{
    pthread_mutex_lock(&inode->inodes->lock);
    inode->references++;
    pthread_mutex_unlock(&inode->inodes->lock);
    return inode;
}

struct dike_name *dike_inode_release(struct dike_inode *inode, bool strong)
{
    struct dike_inodes *inodes = inode->inodes;

    pthread_mutex_lock(&inodes->lock);
    inode->strong -= strong;
    bool last = --inode->references == 0;
    Inode *ceph = last ? detach_locked(inode) : NULL;
    if (last)
        HASH_DELETE(hh, inodes->table, inode);
    pthread_mutex_unlock(&inodes->lock);
    if (!last)
        return NULL;

    struct dike_name *names = inode->names;
    dike_metadata_put(inode->metadata);
    dike_volume_put(inodes->volume, ceph);
    free(inode);
    return names;
}

void dike_inode_put(struct dike_inode *inode)
{
    if (inode)
        dike_names_put(dike_inode_release(inode, true));
}

void dike_inode_put_weak(struct dike_inode *inode)
{
    dike_names_put(dike_inode_release(inode, false));
}

static int64_t ctime_of(const struct ceph_statx *status)
{
    return status->stx_ctime.tv_sec * 1000000000 + status->stx_ctime.tv_nsec;
}

static bool still_valid(const struct dike_inode *inode, enum dike_age age,
                        const struct ceph_statx *status, int64_t now)
{
    if (inode->read_at == 0)
        return false;
    if (status)
        return status->stx_version == inode->read_version &&
               ctime_of(status) == inode->read_ctime && now - inode->read_at < DIKE_CACHE_MS;
    return age == DIKE_RECENT && now - inode->read_at < DIKE_CACHE_MS;
}

static int read_metadata(struct dike_inode *inode, struct dike_metadata *old,
                         struct ceph_statx *status, struct dike_metadata **metadata)
{
    const struct dike_volume *volume = inode->inodes->volume;
    int result =
        ceph_ll_getattr(volume->ceph, inode->ceph, status,
                        CEPH_STATX_MODE | CEPH_STATX_UID | CEPH_STATX_GID, 0, volume->root);

    return result < 0 ? result : dike_metadata_read(volume, inode->ceph, status, old, metadata);
}

int dike_inode_metadata(struct dike_inode *inode, enum dike_age age,
                        const struct ceph_statx *status, struct dike_metadata **metadata)
{
    pthread_mutex_t *lock = &inode->inodes->lock;
    int64_t now = dike_uptime_ms();
    struct ceph_statx own_status;

    pthread_mutex_lock(lock);
    struct dike_metadata *old = inode->metadata ? dike_metadata_get(inode->metadata) : NULL;
    bool valid = still_valid(inode, age, status, now);
    uint64_t writes = inode->writes;
    pthread_mutex_unlock(lock);
    if (valid) {
        *metadata = old;
        return 0;
    }

    /* The caller's `status` may be from before a write of ours, so it is never the one stored. */
    int result = read_metadata(inode, old, &own_status, metadata);
    dike_metadata_put(old);
    if (result < 0)
        return result;
    old = NULL;
    pthread_mutex_lock(lock);
    if (inode->writes == writes && inode->read_at <= now) {
        old = inode->metadata;
        inode->metadata = dike_metadata_get(*metadata);
        inode->read_at = now;
        inode->read_version = status ? status->stx_version : 0;
        inode->read_ctime = status ? ctime_of(status) : -1;
    }
    pthread_mutex_unlock(lock);
    dike_metadata_put(old);
    return 0;
}

void dike_inode_reshaped(struct dike_inode *inode)
{
    if (inode->signpost)
        inode->inodes->reshaped++;
}

static int written(struct dike_inode *inode, int status)
{
    pthread_mutex_lock(&inode->inodes->lock);
    inode->writes++;
    inode->read_at = 0;
    pthread_mutex_unlock(&inode->inodes->lock);
    dike_inode_reshaped(inode);
    return status;
}

int dike_inode_write_record(struct dike_inode *inode, const struct dike_record *record)
{
    pthread_mutex_lock(&inode->inodes->lock);
    struct dike_metadata *old = inode->metadata ? dike_metadata_get(inode->metadata) : NULL;
    pthread_mutex_unlock(&inode->inodes->lock);

    int status = dike_metadata_write(inode->inodes->volume, inode->ceph, old, record);
    dike_metadata_put(old);
    return written(inode, status);
}

int dike_inode_write_native(struct dike_inode *inode, const struct dike_entry *native, int mask)
{
    const struct dike_volume *volume = inode->inodes->volume;
    struct ceph_statx values = {
        .stx_uid = native->uid, .stx_gid = native->gid, .stx_mode = (uint16_t)native->mode};

    int status =
        written(inode, ceph_ll_setattr(volume->ceph, inode->ceph, &values, mask, volume->root));

    return status < 0 ? status : dike_flush_attributes(volume, inode->ceph);
}

int dike_inode_write_xattr(struct dike_inode *inode, const char *name,
                           const struct dike_bytes *value)
{
    const struct dike_volume *volume = inode->inodes->volume;
    int status = value ? ceph_ll_setxattr(volume->ceph, inode->ceph, name, value->data, value->size,
                                          0, volume->root)
                       : ceph_ll_removexattr(volume->ceph, inode->ceph, name, volume->root);

    return written(inode, status == -ENODATA ? 0 : status);
}

void dike_name_put(struct dike_name *name)
{
    if (atomic_fetch_sub(&name->references, 1) > 1)
        return;
    dike_names_put(dike_inode_release(name->folder, name->strong));
    free(name);
}

/* Not by recursion: renames can nest folders to any depth. */
void dike_names_put(struct dike_name *names)
{
    while (names) {
        struct dike_name *name = names;

        names = name->next;
        if (atomic_fetch_sub(&name->references, 1) > 1)
            continue;

        struct dike_name *above = dike_inode_release(name->folder, name->strong);
        LL_CONCAT(above, names);
        names = above;
        free(name);
    }
}
