#include "mds_hook/store/locate.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

enum {
    /* Each ceph-mds hands out the numbers whose top bits are its rank plus one. */
    RANK_SHIFT = 40,
    RANKS_MAX = 256,
    BACKTRACE_MAX = 1 << 20,
    /* The oldest versions of Ceph's encoding that must suffice to read each part. */
    BACKTRACE_COMPAT = 4,
    ANCESTOR_COMPAT = 2,
    OUT_OF_BUDGET = -E2BIG,
};

bool dike_ino_is_ordinary(uint64_t ino)
{
    return ino == CEPH_INO_ROOT || (ino >> RANK_SHIFT >= 1 && ino >> RANK_SHIFT <= RANKS_MAX);
}

int dike_locate_parent(const struct dike_volume *volume, Inode *inode, uint64_t ino,
                       uint64_t *folder)
{
    struct ceph_statx status;
    Inode *above;
    int result =
        ceph_ll_lookup(volume->ceph, inode, "..", &above, &status, CEPH_STATX_INO, 0, volume->root);

    if (result < 0)
        return result;
    dike_volume_put(volume, above);
    *folder = status.stx_ino;
    /* Where ceph-mds refuses, libcephfs answers with the inode itself. */
    return *folder == ino ? -ENOENT : 0;
}

static void read_envelope(struct dike_reader *in, uint8_t compat)
{
    dike_read_u8(in);
    dike_reader_require(in, dike_read_u8(in) == compat);
    dike_read_u32(in);
}

static int parse_backtrace(struct dike_bytes bytes, uint64_t ino, uint64_t *folder)
{
    struct dike_reader in = dike_reader_of(bytes);

    read_envelope(&in, BACKTRACE_COMPAT);
    dike_reader_require(&in, dike_read_u64(&in) == ino);
    dike_reader_require(&in, dike_read_u32(&in) > 0);
    read_envelope(&in, ANCESTOR_COMPAT);
    *folder = dike_read_u64(&in);
    return in.failed ? -EBADMSG : 0;
}

int dike_locate_backtrace(const struct dike_rados_pool *rados, uint64_t ino, uint64_t *folder)
{
    char object[sizeof("0123456789abcdef.00000000")];
    struct dike_writer room = {0};
    rados_ioctx_t pool;

    /* The first data pool has every file's backtrace, outside the namespace of `rados`. */
    int status = rados_ioctx_create2(rados->cluster, rados_ioctx_get_id(rados->pool), &pool);
    if (status < 0)
        return status;
    (void)snprintf(object, sizeof(object), "%" PRIx64 ".00000000", ino);
    status = dike_write_space(&room, BACKTRACE_MAX)
                 ? rados_getxattr(pool, object, "parent", (char *)room.data, BACKTRACE_MAX)
                 : -ENOMEM;
    if (status >= 0)
        status = parse_backtrace((struct dike_bytes){room.data, (size_t)status}, ino, folder);
    dike_writer_free(&room);
    rados_ioctx_destroy(pool);
    return status;
}

struct walk {
    struct dike_search *search;
    uint64_t folder;
    struct dike_writer queue; /* the number of each folder that was met */
};

static int visit(const struct dirent *entry, void *context)
{
    struct walk *walk = context;
    struct dike_search *search = walk->search;

    if (search->budget == 0)
        return OUT_OF_BUDGET;
    search->budget--;
    if (entry->d_ino == search->ino)
        return search->found(walk->folder, entry->d_name, search->context);
    if (entry->d_type == DT_DIR && entry->d_ino != search->skip)
        dike_write_u64(&walk->queue, entry->d_ino);
    return 0;
}

static int list(const struct dike_volume *volume, struct walk *walk)
{
    Inode *folder;
    int status = ceph_ll_lookup_inode(volume->ceph, (inodeno_t){walk->folder}, &folder);

    if (status == 0) {
        status = dike_volume_list(volume, folder, visit, walk);
        dike_volume_put(volume, folder);
    }
    /* It may have been removed since it was met. */
    return status == -ENOENT || status == -ESTALE ? 0 : status;
}

int dike_locate_below(const struct dike_volume *volume, uint64_t top, struct dike_search *search)
{
    struct walk walk = {.search = search};
    int status = 0;

    dike_write_u64(&walk.queue, top);
    for (size_t at = 0; status == 0 && !walk.queue.failed && at < walk.queue.size;
         at += sizeof(top)) {
        struct dike_reader next =
            dike_reader_of((struct dike_bytes){walk.queue.data + at, sizeof(top)});

        walk.folder = dike_read_u64(&next);
        status = list(volume, &walk);
    }
    if (status == 0 && walk.queue.failed)
        status = -ENOMEM;
    dike_writer_free(&walk.queue);
    return status == OUT_OF_BUDGET ? 0 : status;
}
