#include "mds_hook/engine/file/growth.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/param.h>

#include "common/base/clock.h"
#include "mds_hook/engine/file/locks.h"
#include "mds_hook/engine/file/resize.h"
#include "mds_hook/store/io.h"

enum {
    PENDING_MAX = 256,
    /* Asking about other engines costs a round trip, which small and old files are spared. */
    WATCHED_SIZE_MIN = 128 << 10,
    WATCHED_SECONDS = 900,
    NO_OWNER = 0,
};

#define NOTHING_HIDDEN UINT64_MAX

struct dike_growth {
    size_t count;
    struct {
        uint64_t token;
        uint64_t from;
    } pending[PENDING_MAX];
    uint64_t tokens_given;
    uint64_t hidden_from;
    size_t preparing;
    uint64_t end;          /* of the furthest range prepared since nothing was pending */
    struct timespec mtime; /* as this file's last preparation left it */
    atomic_bool entangled; /* others have written meanwhile, so cutting could lose their bytes */
};

static bool same_time(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

static int stat_file(const struct dike_file *file, struct ceph_statx *status)
{
    return dike_volume_stat(&file->engine->store.volume, file->inode->ceph, status);
}

static bool has_grown(const struct dike_file *file, uint64_t size)
{
    struct ceph_statx status;

    return stat_file(file, &status) < 0 || status.stx_size > size;
}

static void publish(struct dike_file *file, uint64_t hidden_from)
{
    struct dike_engine *engine = file->engine;
    struct dike_file **link = &engine->growing;

    pthread_mutex_lock(&engine->growth_lock);
    while (*link && *link != file)
        link = &(*link)->next_growing;
    if (*link)
        *link = file->next_growing;
    if (hidden_from != NOTHING_HIDDEN) {
        file->hidden_from = hidden_from;
        file->next_growing = engine->growing;
        engine->growing = file;
    }
    pthread_mutex_unlock(&engine->growth_lock);
}

/* Moves the start of what is hidden to the lowest pending range, here and for other engines. */
static int update_hidden(struct dike_file *file)
{
    struct dike_growth *growth = file->growth;
    uint64_t from = NOTHING_HIDDEN;

    for (size_t i = 0; i < growth->count; i++)
        from = MIN(from, growth->pending[i].from);
    if (from == growth->hidden_from)
        return 0;

    struct flock range = {.l_type = F_UNLCK, .l_start = DIKE_GROWTH_BASE};
    if (from < growth->hidden_from)
        range = (struct flock){.l_type = F_RDLCK, .l_start = DIKE_GROWTH_BASE + (off_t)from};
    else if (from != NOTHING_HIDDEN)
        range.l_len = (off_t)from;

    int status =
        dike_io_setlk(&file->engine->store.volume, file->ceph, &range, file->lock_owner, 0);
    if (status == 0) {
        growth->hidden_from = from;
        publish(file, from);
    }
    return status;
}

static int begin_locked(struct dike_file *file, uint64_t offset, uint64_t length, uint64_t *token,
                        struct dike_error *error)
{
    struct ceph_statx status;

    if (file->ended)
        return -ENOLCK;
    if (!file->growth) {
        file->growth = calloc(1, sizeof(*file->growth));
        if (!file->growth)
            return -ENOMEM;
        file->growth->hidden_from = NOTHING_HIDDEN;
    }

    struct dike_growth *growth = file->growth;
    if (growth->count == PENDING_MAX)
        return dike_fail(error, -EAGAIN, "an open file can have %d uncommitted writes",
                         PENDING_MAX);

    int result = stat_file(file, &status);
    if (result < 0)
        return result;
    if (growth->count == 0) {
        growth->entangled = false;
        growth->end = 0;
    } else if (growth->preparing == 0 && !same_time(growth->mtime, status.stx_mtime)) {
        growth->entangled = true;
    }
    growth->end = MAX(growth->end, offset + length);
    if (dike_growth_shown_size(file->engine, file->inode, file, UINT64_MAX) != UINT64_MAX)
        growth->entangled = true;

    uint64_t shown = MIN(status.stx_size, growth->hidden_from);
    *token = ++growth->tokens_given;
    if (offset + length > shown) {
        growth->pending[growth->count].token = *token;
        growth->pending[growth->count++].from = MAX(shown, MIN(offset, status.stx_size));
        result = update_hidden(file);
        if (result < 0) {
            growth->count--;
            return result;
        }
        /* A write that ended before the range was published had nothing to entangle. */
        if (growth->count == 1 && has_grown(file, status.stx_size))
            growth->entangled = true;
    }
    growth->preparing++;
    return 0;
}

int dike_growth_begin(struct dike_file *file, uint64_t offset, uint64_t length, uint64_t *token,
                      struct dike_error *error)
{
    pthread_mutex_lock(&file->lock);
    int status = begin_locked(file, offset, length, token, error);
    pthread_mutex_unlock(&file->lock);
    return status;
}

void dike_growth_end(struct dike_file *file)
{
    struct ceph_statx status;

    pthread_mutex_lock(&file->lock);
    if (--file->growth->preparing == 0 && file->growth->count > 0 && stat_file(file, &status) == 0)
        file->growth->mtime = status.stx_mtime;
    pthread_mutex_unlock(&file->lock);
}

int dike_growth_commit(struct dike_file *file, uint64_t token)
{
    int status = -EINVAL;

    pthread_mutex_lock(&file->lock);
    struct dike_growth *growth = file->growth;
    if (growth && token > 0 && token <= growth->tokens_given) {
        for (size_t i = 0; i < growth->count; i++) {
            if (growth->pending[i].token == token)
                growth->pending[i] = growth->pending[--growth->count];
        }
        status = update_hidden(file);
    }
    pthread_mutex_unlock(&file->lock);
    return status;
}

void dike_growth_entangle(const struct dike_file *writer)
{
    struct dike_engine *engine = writer->engine;

    pthread_mutex_lock(&engine->growth_lock);
    for (struct dike_file *file = engine->growing; file; file = file->next_growing) {
        if (file->inode == writer->inode && file != writer)
            file->growth->entangled = true;
    }
    pthread_mutex_unlock(&engine->growth_lock);
}

bool dike_growth_pending(const struct dike_file *file)
{
    return file->growth && file->growth->count > 0;
}

static void cut_off(struct dike_file *file)
{
    const struct dike_volume *volume = &file->engine->store.volume;
    struct dike_growth *growth = file->growth;
    struct dike_resize resize;
    struct ceph_statx status;

    if (dike_resize_begin_cut(file, &resize) < 0)
        return;
    if (stat_file(file, &status) == 0 && same_time(growth->mtime, status.stx_mtime) &&
        status.stx_size > growth->hidden_from && status.stx_size <= growth->end &&
        !growth->entangled) {
        status.stx_size = growth->hidden_from;
        dike_io_setattr(volume, file->inode->ceph, &status, CEPH_SETATTR_SIZE);
    }
    dike_resize_end(&resize);
}

void dike_growth_abandon(struct dike_file *file)
{
    struct dike_growth *growth = file->growth;

    if (!growth)
        return;
    if (growth->count > 0 && growth->preparing == 0)
        cut_off(file);
    publish(file, NOTHING_HIDDEN);
    growth->count = 0;
}

uint64_t dike_growth_shown_size(struct dike_engine *engine, const struct dike_inode *inode,
                                const struct dike_file *except, uint64_t size)
{
    pthread_mutex_lock(&engine->growth_lock);
    for (const struct dike_file *file = engine->growing; file; file = file->next_growing) {
        if (file->inode == inode && file != except)
            size = MIN(size, file->hidden_from);
    }
    pthread_mutex_unlock(&engine->growth_lock);
    return size;
}

static bool needs_asking(struct dike_engine *engine, const struct dike_inode *inode,
                         const struct ceph_statx *status)
{
    if (status->stx_size < WATCHED_SIZE_MIN || inode->key.snap != 0 ||
        dike_now() - status->stx_ctime.tv_sec > WATCHED_SECONDS)
        return false;
    pthread_mutex_lock(&engine->growth_lock);
    bool known = inode->settled.size == status->stx_size &&
                 same_time(inode->settled.ctime, status->stx_ctime);
    pthread_mutex_unlock(&engine->growth_lock);
    return !known;
}

/* Lowers `size` to where the growth of any lock owner but `owner` starts. */
static int ask_engines(struct dike_engine *engine, struct dike_inode *inode, Fh *ceph,
                       uint64_t owner, const struct ceph_statx *status, uint64_t *size)
{
    /* ceph-mds tells of one lock at a time, and not always of the lowest. */
    while (*size > 0) {
        struct flock range = {
            .l_type = F_WRLCK, .l_start = DIKE_GROWTH_BASE, .l_len = (off_t)*size};
        int result = dike_io_getlk(&engine->store.volume, ceph, &range, owner);

        if (result < 0)
            return result;
        /* A lock that starts lower is a native client's, on the whole file. */
        if (range.l_type == F_UNLCK || range.l_start < DIKE_GROWTH_BASE)
            break;
        *size = MIN(*size - 1, (uint64_t)(range.l_start - DIKE_GROWTH_BASE));
    }
    if (*size == status->stx_size) {
        pthread_mutex_lock(&engine->growth_lock);
        inode->settled.size = status->stx_size;
        inode->settled.ctime = status->stx_ctime;
        pthread_mutex_unlock(&engine->growth_lock);
    }
    return 0;
}

int dike_growth_readable(struct dike_file *file, const struct ceph_statx *status, uint64_t *size)
{
    *size = dike_growth_shown_size(file->engine, file->inode, file, status->stx_size);
    if (!needs_asking(file->engine, file->inode, status))
        return 0;
    return ask_engines(file->engine, file->inode, file->ceph, file->lock_owner, status, size);
}

uint64_t dike_growth_committed_size(struct dike_engine *engine, struct dike_inode *inode,
                                    struct dike_file *file, const struct ceph_statx *status)
{
    const struct dike_volume *volume = &engine->store.volume;
    uint64_t size;
    Fh *ceph;

    /* Where Ceph does not answer, a read fails in the same way, so it shows no zeros. */
    if (file && file->inode == inode) {
        dike_growth_readable(file, status, &size);
        return size;
    }
    size = dike_growth_shown_size(engine, inode, NULL, status->stx_size);
    if (needs_asking(engine, inode, status) &&
        dike_io_open(volume, inode->ceph, O_RDONLY, &ceph) >= 0) {
        ask_engines(engine, inode, ceph, NO_OWNER, status, &size);
        dike_io_close(volume, ceph);
    }
    return size;
}
