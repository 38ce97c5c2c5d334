#include "mds_hook/store/usage.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

enum {
    TEXT_SIZE = 64
};

static const char xattr[] = "user.usage";

static int open_count(const struct dike_store *store, uint64_t tree, Inode **count)
{
    char name[TEXT_SIZE];

    snprintf(name, sizeof(name), "%" PRIx64, tree);
    return dike_store_folder(store, store->usage, name, true, count);
}

static int parse(struct dike_bytes text, int64_t used[DIKE_MEASURES])
{
    struct dike_reader in = dike_reader_of(text);

    dike_reader_require(&in, dike_bytes_are(dike_read_until(&in, ' '), "v1"));
    for (size_t measure = 0; measure < DIKE_MEASURES; measure++)
        used[measure] = (int64_t)dike_read_number(&in, ' ', 10, DIKE_QUOTA_MAX);
    return dike_reader_done(&in) ? 0 : -EUCLEAN;
}

int dike_usage_read(const struct dike_store *store, uint64_t tree, int64_t used[DIKE_MEASURES])
{
    struct dike_writer text = {0};
    Inode *count;
    int status = open_count(store, tree, &count);

    used[DIKE_BYTES] = used[DIKE_NAMES] = 0;
    if (status < 0)
        return status;
    status = dike_volume_get_xattr(&store->volume, count, xattr, &text);
    if (status == 0)
        status = parse(dike_writer_bytes(&text), used);
    dike_writer_free(&text);
    dike_volume_put(&store->volume, count);
    return status == -ENODATA ? 0 : status;
}

int dike_usage_write(const struct dike_store *store, uint64_t tree,
                     const int64_t used[DIKE_MEASURES])
{
    char text[TEXT_SIZE];
    Inode *count;
    int status = open_count(store, tree, &count);

    if (status < 0)
        return status;
    snprintf(text, sizeof(text), "v1 %" PRId64 " %" PRId64, used[DIKE_BYTES], used[DIKE_NAMES]);
    status = ceph_ll_setxattr(store->volume.ceph, count, xattr, text, strlen(text), 0,
                              store->volume.root);
    dike_volume_put(&store->volume, count);
    return status;
}
