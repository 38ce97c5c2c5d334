#include "mds_hook/engine/file/orphan.h"

#include <errno.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "mds_hook/engine/file/resize.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/store/dentry.h"
#include "mds_hook/store/io.h"
#include "mds_hook/store/orphans.h"
#include "mds_hook/store/signals.h"

enum {
    /* An engine that dies between two steps leaves an orphan that has a name as well. */
    NAMED_MS = 5000
};

/* An orphan as the sweeper has seen it. */
struct dike_suspect {
    uint64_t ino;
    int64_t seen_at;
    int64_t used_at;     /* when it was last open somewhere */
    int64_t nameless_at; /* when it last had no other link */
    UT_hash_handle hh;
};

static int is_signalled(const struct dike_store *store, uint64_t ino)
{
    return dike_signal_test(store, DIKE_SIGNAL_OPEN + ino, 1);
}

/* Hold `linking`. */
static void announce(const struct dike_store *store, struct dike_inode *inode)
{
    if (inode->attached > 0 && !inode->announced)
        inode->announced = dike_signal_raise(store, DIKE_SIGNAL_OPEN + inode->key.ino) == 0;
}

static int remove_link(const struct dike_store *store, const struct dike_orphan *orphan)
{
    int status = dike_io_unlink(&store->volume, store->inodes.orphans, orphan->name);

    return status == -ENOENT ? 0 : status;
}

/* What fails here is left to the sweeper. */
void dike_orphan_end(struct dike_store *store, struct dike_inode *inode)
{
    struct dike_orphan orphan;
    int status = dike_orphan_find(&store->volume, store->inodes.orphans, inode->key.ino, &orphan);

    if (status == -ENOENT || (status == 0 && remove_link(store, &orphan) == 0))
        inode->orphaned = false;
}

/* Hold `linking`. Another engine may have made it an orphan. */
static void end_if_unused(struct dike_store *store, struct dike_inode *inode)
{
    struct dike_orphan orphan;

    if (inode->attached == 0 &&
        dike_orphan_find(&store->volume, store->inodes.orphans, inode->key.ino, &orphan) == 0 &&
        is_signalled(store, inode->key.ino) == 0 && remove_link(store, &orphan) == 0)
        inode->orphaned = false;
}

void dike_orphan_attach(struct dike_file *file)
{
    struct dike_orphan_watch *watch = &file->engine->orphans;
    struct dike_inode *inode = file->inode;

    if (!S_ISREG(inode->type) || inode->key.snap != 0 || atomic_exchange(&file->attached, true))
        return;
    pthread_mutex_lock(&inode->linking);
    bool first = inode->attached++ == 0;
    if (inode->orphaned)
        announce(&file->engine->store, inode);
    pthread_mutex_unlock(&inode->linking);
    if (!first)
        return;
    pthread_mutex_lock(&watch->lock);
    dike_write_u64(&watch->opened, inode->key.ino);
    pthread_mutex_unlock(&watch->lock);
}

/* Lowering comes first, so that of those who close and unlink at once, the last finds it unused. */
void dike_orphan_detach(struct dike_file *file, bool for_good)
{
    struct dike_store *store = &file->engine->store;
    struct dike_inode *inode = file->inode;

    if (!atomic_exchange(&file->attached, false))
        return;
    pthread_mutex_lock(&inode->linking);
    if (--inode->attached == 0 && (inode->announced || inode->orphaned)) {
        dike_signal_lower(store, DIKE_SIGNAL_OPEN + inode->key.ino);
        inode->announced = false;
        if (for_good)
            end_if_unused(store, inode);
    }
    pthread_mutex_unlock(&inode->linking);
}

/* Most of the time no file has been open for long, and one question covers many deletions. */
static int is_open_elsewhere(struct dike_engine *engine, uint64_t ino)
{
    int64_t now = dike_uptime_ms();
    int status;

    if (now < engine->orphans.quiet_until)
        return 0;
    if (now >= engine->orphans.quiet_until + DIKE_CACHE_MS) {
        status = dike_signal_test(&engine->store, DIKE_SIGNAL_OPEN, DIKE_SIGNAL_SPAN);
        engine->orphans.quiet_until = status == 0 ? now + DIKE_CACHE_MS : now;
        if (status <= 0)
            return status;
    }
    return is_signalled(&engine->store, ino);
}

static int add_link(struct dike_call *call, const struct dike_resolved *file)
{
    struct dike_store *store = call->store;
    struct dike_path path = file->access.path;
    struct dike_orphan orphan = {.folder = path.links[path.length - 2].ino,
                                 .tree = dike_resolved_tree(file)};
    int status = dike_orphan_name(&orphan);

    announce(store, file->inode);
    if (status == 0)
        status =
            dike_dentry_link_reserved(store, file->inode->ceph, store->inodes.orphans, orphan.name);
    file->inode->orphaned = status == 0;
    /* Ceph links nothing out of a subvolume, nor on a full pool, where deleting matters more. */
    return status == -EXDEV || status == -ENOSPC || status == -EACCES || status == -ENOENT ? 0
                                                                                           : status;
}

int dike_orphan_prepare(struct dike_call *call, const struct dike_resolved *file)
{
    struct dike_inode *inode = file->inode;
    struct ceph_statx status;

    if (!S_ISREG(inode->type))
        return 0;
    pthread_mutex_lock(&inode->linking);
    int result = inode->attached > 0 ? 1 : is_open_elsewhere(call->engine, inode->key.ino);
    if (result > 0) {
        result = dike_volume_stat(call->volume, inode->ceph, &status);
        if (result == 0 && status.stx_nlink == 1)
            result = add_link(call, file);
    }
    pthread_mutex_unlock(&inode->linking);
    return result;
}

void dike_orphan_conclude(struct dike_call *call, struct dike_inode *inode, bool removed)
{
    if (!inode->orphaned)
        return;
    pthread_mutex_lock(&inode->linking);
    if (removed)
        end_if_unused(call->store, inode);
    else
        dike_orphan_end(call->store, inode);
    pthread_mutex_unlock(&inode->linking);
}

int dike_orphan_check_link(struct dike_call *call, struct dike_inode *inode)
{
    struct dike_store *store = call->store;
    struct dike_orphan orphan;
    struct ceph_statx status;
    int result = dike_volume_stat(&store->volume, inode->ceph, &status);

    if (result < 0 || dike_inode_links(inode, &status) > 0)
        return result;
    result = dike_orphan_find(&store->volume, store->inodes.orphans, inode->key.ino, &orphan);
    return result == 0 && !orphan.linkable ? -ENOENT : result;
}

static void announce_opened(struct dike_engine *engine)
{
    pthread_mutex_lock(&engine->orphans.lock);
    struct dike_writer opened = engine->orphans.opened;
    engine->orphans.opened = (struct dike_writer){0};
    pthread_mutex_unlock(&engine->orphans.lock);

    for (struct dike_reader in = dike_reader_of((struct dike_bytes){opened.data, opened.size});
         in.left > 0;) {
        struct dike_inode *inode = dike_inode_in_use(&engine->store.inodes, dike_read_u64(&in));

        if (!inode)
            continue;
        pthread_mutex_lock(&inode->linking);
        announce(&engine->store, inode);
        pthread_mutex_unlock(&inode->linking);
        dike_inode_put(inode);
    }
    dike_writer_free(&opened);
}

static void abandon(struct dike_engine *engine, const struct dike_orphan *orphan)
{
    struct dike_inodes *inodes = &engine->store.inodes;
    struct dike_inode *inode;
    struct dike_inode *tree;

    if (dike_name_find_inode(inodes, orphan->ino, &inode) < 0)
        return;
    if (remove_link(&engine->store, orphan) == 0) {
        inode->orphaned = false;
        if (dike_name_find_folder(inodes, orphan->tree, &tree) == 0) {
            dike_resize_reap_in(engine, tree, inode);
            dike_inode_put(tree);
        }
    }
    dike_inode_put(inode);
}

static bool is_nameless(const struct dike_store *store, const struct dike_orphan *orphan)
{
    struct ceph_statx status;
    Inode *inode;

    if (dike_io_look_up(&store->volume, store->inodes.orphans, orphan->name, &inode, &status,
                        CEPH_STATX_NLINK, 0) < 0)
        return true;
    dike_volume_put(&store->volume, inode);
    return status.stx_nlink <= 1;
}

struct round {
    struct dike_engine *engine;
    int64_t now;
};

static int judge(const struct dike_orphan *orphan, void *context)
{
    const struct round *round = context;
    struct dike_engine *engine = round->engine;
    struct dike_suspect *suspect;

    HASH_FIND(hh, engine->orphans.suspects, &orphan->ino, sizeof(orphan->ino), suspect);
    if (!suspect) {
        suspect = malloc(sizeof(*suspect));
        if (!suspect)
            return -ENOMEM;
        *suspect = (struct dike_suspect){
            .ino = orphan->ino, .used_at = round->now, .nameless_at = round->now};
        HASH_ADD(hh, engine->orphans.suspects, ino, sizeof(suspect->ino), suspect);
    }
    suspect->seen_at = round->now;
    if (is_signalled(&engine->store, orphan->ino) != 0)
        suspect->used_at = round->now;
    if (is_nameless(&engine->store, orphan))
        suspect->nameless_at = round->now;
    if (round->now - suspect->used_at >= engine->config.orphan_seconds * 1000 ||
        round->now - suspect->nameless_at >= NAMED_MS)
        abandon(engine, orphan);
    return 0;
}

static void forget_suspects(struct dike_orphan_watch *watch, int64_t seen_before)
{
    struct dike_suspect *suspect = watch->suspects;

    HASH_CLEAR(hh, watch->suspects);
    for (struct dike_suspect *next; suspect; suspect = next) {
        next = suspect->hh.next;
        if (suspect->seen_at < seen_before)
            free(suspect);
        else
            HASH_ADD(hh, watch->suspects, ino, sizeof(suspect->ino), suspect);
    }
}

void dike_orphan_sweep(struct dike_engine *engine)
{
    struct round round = {engine, dike_uptime_ms()};

    announce_opened(engine);
    if (engine->config.orphan_seconds == 0)
        return;
    dike_orphans_list(&engine->store.volume, engine->store.inodes.orphans, judge, &round);
    forget_suspects(&engine->orphans, round.now);
}

void dike_orphan_watch_clear(struct dike_orphan_watch *watch)
{
    forget_suspects(watch, INT64_MAX);
    dike_writer_free(&watch->opened);
}
