#include "mds_hook/store/orphans.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/random.h>

int dike_orphan_name(struct dike_orphan *orphan)
{
    uint64_t unique;

    if (getrandom(&unique, sizeof(unique), 0) != sizeof(unique))
        return -EIO;
    (void)snprintf(orphan->name, sizeof(orphan->name), "v1.%" PRIx64 ".%" PRIx64 ".%d.%" PRIx64,
                   orphan->tree, orphan->folder, orphan->linkable, unique);
    return 0;
}

struct visitor {
    int (*visit)(const struct dike_orphan *orphan, void *context);
    void *context;
};

static int parse(const struct dirent *entry, void *context)
{
    const struct visitor *visitor = context;
    struct dike_reader in = dike_reader_of(dike_bytes_of(entry->d_name));
    struct dike_orphan orphan = {.ino = entry->d_ino};
    size_t length = in.left;

    dike_reader_require(&in, length < sizeof(orphan.name));
    dike_reader_require(&in, dike_bytes_are(dike_read_until(&in, '.'), "v1"));
    orphan.tree = dike_read_number(&in, '.', 16, UINT64_MAX);
    orphan.folder = dike_read_number(&in, '.', 16, UINT64_MAX);
    orphan.linkable = dike_read_number(&in, '.', 16, 1);
    dike_read_number(&in, '.', 16, UINT64_MAX);
    /* A name of another form is for a later release to look after. */
    if (!dike_reader_done(&in))
        return 0;
    memcpy(orphan.name, entry->d_name, length);
    return visitor->visit(&orphan, visitor->context);
}

int dike_orphans_list(const struct dike_volume *volume, Inode *orphans,
                      int (*visit)(const struct dike_orphan *orphan, void *context), void *context)
{
    return dike_volume_list(volume, orphans, parse, &(struct visitor){visit, context});
}

static int match(const struct dike_orphan *orphan, void *context)
{
    struct dike_orphan *wanted = context;

    if (orphan->ino != wanted->ino)
        return 0;
    *wanted = *orphan;
    return 1;
}

int dike_orphan_find(const struct dike_volume *volume, Inode *orphans, uint64_t ino,
                     struct dike_orphan *orphan)
{
    *orphan = (struct dike_orphan){.ino = ino};

    int status = dike_orphans_list(volume, orphans, match, orphan);
    return status < 0 ? status : status == 0 ? -ENOENT : 0;
}
