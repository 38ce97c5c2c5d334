#include "mds_hook/engine/file/resize.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>

#include "mds_hook/engine/file/locks.h"
#include "mds_hook/store/io.h"

static int size_of(const struct dike_resize *resize, uint64_t *size)
{
    struct ceph_statx status;
    int result = dike_volume_stat(&resize->engine->store.volume, resize->inode->ceph, &status);

    *size = result < 0 ? 0 : status.stx_size;
    return result;
}

static uint64_t cached_size(const struct dike_resize *resize)
{
    const struct dike_volume *volume = &resize->engine->store.volume;
    struct ceph_statx status;
    int result =
        dike_io_getattr(volume, resize->inode->ceph, &status, CEPH_STATX_SIZE, AT_STATX_DONT_SYNC);

    return result < 0 ? 0 : status.stx_size;
}

/* Overwrites share the lock, which keeps the file from shrinking under them. */
static int lock_size(struct dike_resize *resize, uint64_t end, bool shrinks, uint64_t *size)
{
    int status = size_of(resize, size);

    while (status == 0) {
        bool alone = shrinks || end > *size;

        status =
            dike_ilock_take(resize->engine->store.ilocks, DIKE_ILOCK_SIZE + resize->inode->key.ino,
                            alone ? DIKE_ILOCK_EXCLUSIVE : DIKE_ILOCK_SHARED, &resize->ilock);
        if (status < 0)
            break;
        status = size_of(resize, size);
        if (status == 0 && (alone || end <= *size))
            break;
        dike_ilock_release(resize->ilock);
    }
    return status;
}

static int begin(struct dike_resize *resize, uint64_t end, bool shrinks, struct dike_error *error)
{
    uint64_t size;

    if (resize->quota.tree == 0) {
        resize->overwrite = !shrinks && end <= cached_size(resize);
        return 0;
    }

    int status = lock_size(resize, end, shrinks, &size);
    if (status < 0)
        return status;
    resize->overwrite = !shrinks && end <= size;
    resize->paid_for = MAX(size, end);
    status = dike_quota_charge(&resize->engine->quotas, &resize->quota, DIKE_BYTES,
                               (int64_t)(resize->paid_for - size), error);
    if (status < 0)
        dike_ilock_release(resize->ilock);
    return status;
}

int dike_resize_begin(struct dike_call *call, const struct dike_resolved *file, uint64_t end,
                      bool shrinks, struct dike_resize *resize)
{
    *resize = (struct dike_resize){
        .engine = call->engine, .quota = dike_path_quota(file->access.path), .inode = file->inode};
    return begin(resize, end, shrinks, call->error);
}

void dike_resize_end(struct dike_resize *resize)
{
    uint64_t size;

    if (!resize->overwrite)
        resize->inode->resizes++;
    if (!resize->ilock)
        return;
    if (size_of(resize, &size) == 0 && size < resize->paid_for)
        dike_quota_credit(&resize->engine->quotas, &resize->quota, DIKE_BYTES,
                          (int64_t)(resize->paid_for - size));
    dike_ilock_release(resize->ilock);
}

/* The quota that the file's tree has now, which may be none any more. */
static struct dike_resize resize_in(struct dike_engine *engine, struct dike_inode *tree,
                                    struct dike_inode *inode)
{
    struct dike_resize resize = {.engine = engine, .inode = inode};
    struct dike_metadata *metadata;

    if (tree && dike_inode_metadata(tree, DIKE_RECENT, NULL, &metadata) == 0) {
        const struct dike_link links[] = {{0},
                                          {.ino = tree->key.ino,
                                           .records = metadata->records,
                                           .record_count = metadata->record_count,
                                           .tree = 1}};

        resize.quota = dike_path_quota((struct dike_path){links, DIKE_COUNT(links)});
        dike_metadata_put(metadata);
    }
    return resize;
}

static struct dike_resize resize_of(struct dike_file *file)
{
    return resize_in(file->engine, file->tree, file->inode);
}

int dike_resize_begin_cut(struct dike_file *file, struct dike_resize *resize)
{
    *resize = resize_of(file);
    return begin(resize, 0, true, NULL);
}

static int lock_use(const struct dike_engine *engine, Fh *ceph, short type)
{
    struct flock range = {.l_type = type, .l_start = DIKE_USE_BYTE, .l_len = 1};

    return dike_io_setlk(&engine->store.volume, ceph, &range, (uintptr_t)ceph, 0);
}

/* Letting go comes first, so that of those who close and unlink at once, the last finds it free. */
static bool let_go(struct dike_file *file)
{
    pthread_mutex_lock(&file->lock);
    bool counted = !atomic_exchange(&file->suspended, true);
    if (counted)
        file->inode->opens--;
    if (file->claimed && lock_use(file->engine, file->ceph, F_UNLCK) == 0)
        file->claimed = false;
    pthread_mutex_unlock(&file->lock);
    return counted;
}

static bool may_be_emptied(const struct dike_file *file)
{
    struct ceph_statx status;

    return dike_volume_stat(&file->engine->store.volume, file->inode->ceph, &status) == 0 &&
           status.stx_nlink == 0 && status.stx_size == 0;
}

void dike_resize_open(struct dike_file *file, const struct dike_resolved *resolved)
{
    size_t tree = dike_resolved_link(resolved)->tree;

    file->inode->opens++;
    if (S_ISREG(file->inode->type) && file->inode->key.snap == 0 && tree != 0)
        file->tree = dike_inode_get(resolved->inodes[tree]);
    dike_resize_claim(file, resolved);
}

void dike_resize_claim(struct dike_file *file, const struct dike_resolved *resolved)
{
    if (file->claimed || !file->tree || dike_path_quota(resolved->access.path).tree == 0)
        return;

    bool first = !atomic_exchange(&file->under_quota, true);
    pthread_mutex_lock(&file->lock);
    /* A native client's lock that is in the way stops reap() too. The next request tries again. */
    if (!file->suspended)
        file->claimed = lock_use(file->engine, file->ceph, F_RDLCK) == 0;
    pthread_mutex_unlock(&file->lock);
    /* Other engines knew nothing of a file that was opened before the tree had a quota. */
    if (first && file->handle != 0 && may_be_emptied(file))
        let_go(file);
}

static void reap(struct dike_resize resize)
{
    const struct dike_volume *volume = &resize.engine->store.volume;
    struct ceph_statx status;
    Fh *ceph;

    if (resize.quota.tree == 0 || resize.inode->opens > 0 ||
        dike_volume_stat(volume, resize.inode->ceph, &status) < 0 || status.stx_nlink > 0 ||
        status.stx_size == 0 || dike_io_open(volume, resize.inode->ceph, O_RDONLY, &ceph) < 0)
        return;
    if (lock_use(resize.engine, ceph, F_WRLCK) == 0 && begin(&resize, 0, true, NULL) == 0) {
        dike_io_setattr(volume, resize.inode->ceph, &(struct ceph_statx){0}, CEPH_SETATTR_SIZE);
        dike_resize_end(&resize);
    }
    dike_io_close(volume, ceph);
}

void dike_resize_suspend(struct dike_file *file)
{
    if (file->tree && let_go(file))
        reap(resize_of(file));
}

/* It stays suspended until it is known to be whole, so that no other request slips past. */
int dike_resize_resume(struct dike_file *file, const struct dike_resolved *resolved,
                       struct dike_error *error)
{
    struct ceph_statx status;
    int result = 0;

    if (!file->suspended)
        return 0;
    pthread_mutex_lock(&file->lock);
    if (file->suspended) {
        file->inode->opens++;
        if (dike_path_quota(resolved->access.path).tree != 0)
            file->under_quota = true;
        if (file->under_quota) {
            file->claimed = lock_use(file->engine, file->ceph, F_RDLCK) == 0;
            result = dike_volume_stat(&file->engine->store.volume, file->inode->ceph, &status);
            if (result == 0 && status.stx_nlink == 0)
                result = dike_fail(error, -ESTALE, "it has been deleted");
        }
        file->suspended = result < 0;
        if (result < 0)
            file->inode->opens--;
    }
    pthread_mutex_unlock(&file->lock);
    if (result < 0) {
        let_go(file);
        reap(resize_of(file));
    }
    return result;
}

void dike_resize_disclaim(struct dike_file *file)
{
    let_go(file);
    if (file->under_quota)
        reap(resize_of(file));
    dike_inode_put(file->tree);
}

void dike_resize_reap_in(struct dike_engine *engine, struct dike_inode *tree,
                         struct dike_inode *inode)
{
    reap(resize_in(engine, tree, inode));
}

void dike_resize_reap(struct dike_call *call, const struct dike_resolved *resolved)
{
    reap((struct dike_resize){.engine = call->engine,
                              .quota = dike_path_quota(resolved->access.path),
                              .inode = resolved->inode});
}
