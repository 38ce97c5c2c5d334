#include "mds_hook/store/omap.h"

#include <errno.h>
#include <stdio.h>

#include "mds_hook/store/rados_pool.h"

enum {
    PAGE_ENTRIES = 512,
    PREFIXES_MAX = 4,
    /* Bounds one write, whose operations the OSD's message counts in 16 bits. */
    CHUNK_CHANGES = 512,
};

enum change {
    SET,
    ERASE
};

void dike_omap_set(struct dike_writer *changes, const char *key, struct dike_bytes value)
{
    dike_write_u8(changes, SET);
    dike_write_string(changes, key);
    dike_write_blob(changes, value);
}

void dike_omap_erase(struct dike_writer *changes, const char *key)
{
    dike_write_u8(changes, ERASE);
    dike_write_string(changes, key);
}

/* Adds the next changes, as long as they are of one kind, as one operation. Returns how many. */
static size_t add_run(rados_write_op_t operation, struct dike_reader *in, size_t room)
{
    const char *keys[CHUNK_CHANGES];
    const char *values[CHUNK_CHANGES];
    size_t sizes[CHUNK_CHANGES];
    struct dike_reader ahead = *in;
    enum change kind = dike_read_u8(&ahead);
    size_t count = 0;

    do {
        struct dike_bytes value = {0};

        keys[count] = dike_read_string(&ahead, DIKE_OMAP_KEY_SIZE);
        if (kind == SET)
            value = dike_read_blob(&ahead, SIZE_MAX);
        values[count] = value.size > 0 ? (const char *)value.data : "";
        sizes[count] = value.size;
        *in = ahead;
    } while (++count < room && ahead.left > 0 && dike_read_u8(&ahead) == kind);

    if (kind == SET)
        rados_write_op_omap_set(operation, keys, values, sizes, count);
    else
        rados_write_op_omap_rm_keys(operation, keys, count);
    return count;
}

int dike_omap_commit(const struct dike_rados_pool *rados, const char *object,
                     const struct dike_omap_guard *guard, const struct dike_writer *changes)
{
    int status = changes->failed ? -ENOMEM : 0;

    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(changes));
         status == 0 && in.left > 0 && !in.failed;) {
        rados_write_op_t operation = rados_create_write_op();

        rados_write_op_create(operation, LIBRADOS_CREATE_IDEMPOTENT, NULL);
        if (guard)
            rados_write_op_omap_cmp(operation, guard->key, LIBRADOS_CMPXATTR_OP_EQ, guard->value,
                                    strlen(guard->value), NULL);
        for (size_t room = CHUNK_CHANGES; room > 0 && in.left > 0;)
            room -= add_run(operation, &in, room);
        status = dike_rados_pool_write(rados, object, operation);
    }
    return status;
}

int dike_omap_replace(const struct dike_rados_pool *rados, const char *object, const char *key,
                      const char *before, const char *after)
{
    struct dike_omap_guard guard = {key, before};
    struct dike_writer changes = {0};

    if (after)
        dike_omap_set(&changes, key, dike_bytes_of(after));
    else
        dike_omap_erase(&changes, key);

    int status = dike_omap_commit(rados, object, before ? &guard : NULL, &changes);
    dike_writer_free(&changes);
    return status;
}

/* One prefix's part of a read. */
struct page {
    rados_omap_iter_t entries;
    unsigned char more;
    int status;
};

static void take_page(const struct page *page, char last[DIKE_OMAP_KEY_SIZE],
                      struct dike_writer *entries)
{
    char *key;
    char *value;
    size_t size;

    while (rados_omap_get_next(page->entries, &key, &value, &size) == 0 && key) {
        dike_write_string(entries, key);
        dike_write_blob(entries, (struct dike_bytes){(const uint8_t *)value, size});
        snprintf(last, DIKE_OMAP_KEY_SIZE, "%s", key);
    }
}

/* Asks for all `count` prefixes at once. Returns how many it has read to their end. */
static int read_pages(const struct dike_rados_pool *rados, const char *object,
                      const char *const prefixes[], int count, char last[DIKE_OMAP_KEY_SIZE],
                      struct dike_writer *entries)
{
    rados_read_op_t operation = rados_create_read_op();
    struct page pages[PREFIXES_MAX] = {{0}};
    int done = 0;

    for (int i = 0; i < count; i++)
        rados_read_op_omap_get_vals2(operation, i == 0 ? last : "", prefixes[i], PAGE_ENTRIES,
                                     &pages[i].entries, &pages[i].more, &pages[i].status);

    int status = rados_read_op_operate(operation, rados->pool, object, 0);

    for (; status == 0 && done < count; done++) {
        status = pages[done].status;
        take_page(&pages[done], last, entries);
        if (pages[done].more)
            break;
        last[0] = '\0';
    }
    for (int i = 0; i < count; i++)
        rados_omap_get_end(pages[i].entries);
    rados_release_read_op(operation);
    return status < 0 ? status : done;
}

int dike_omap_read(const struct dike_rados_pool *rados, const char *object,
                   const char *const prefixes[], struct dike_writer *entries)
{
    char last[DIKE_OMAP_KEY_SIZE] = "";

    while (*prefixes) {
        int count = 0;

        while (count < PREFIXES_MAX && prefixes[count])
            count++;

        int done = read_pages(rados, object, prefixes, count, last, entries);
        if (done < 0)
            return done == -ENOENT || done == -EOPNOTSUPP ? 0 : done;
        prefixes += done;
    }
    return entries->failed ? -ENOMEM : 0;
}

bool dike_omap_next(struct dike_reader *entries, struct dike_omap_entry *entry)
{
    if (entries->left == 0)
        return false;
    entry->key = dike_read_string(entries, DIKE_OMAP_KEY_SIZE - 1);
    entry->value = dike_read_blob(entries, SIZE_MAX);
    return !entries->failed;
}

int dike_omap_destroy(const struct dike_rados_pool *rados, const char *object)
{
    rados_write_op_t operation = rados_create_write_op();

    rados_write_op_remove(operation);

    int status = dike_rados_pool_write(rados, object, operation);
    return status == -ENOENT ? 0 : status;
}
