#include "mds_hook/store/metadata.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/xattr.h>

#include "common/base/text.h"
#include "common/pki/identity.h"

enum {
    PREFIX_LENGTH = sizeof(DIKE_XATTR_PREFIX) - 1,
};

const char *dike_record_xattr(const struct dike_tid *tid, char name[DIKE_RECORD_XATTR_SIZE])
{
    char hex[DIKE_TID_TEXT_SIZE];

    snprintf(name, DIKE_RECORD_XATTR_SIZE, DIKE_XATTR_PREFIX "%s",
             dike_tid_is_provider(tid) ? DIKE_PROVIDER_NAME
                                       : dike_hex_format(tid->bytes, DIKE_TID_SIZE, hex));
    return name;
}

/* Takes only the one spelling of each name, so that no tenant can have two records. */
static bool xattr_tenant(const char *name, struct dike_tid *tid)
{
    const char *suffix = name + PREFIX_LENGTH;
    char spelling[DIKE_RECORD_XATTR_SIZE];

    if (!dike_hex_parse(suffix, strlen(suffix), tid->bytes, DIKE_TID_SIZE))
        *tid = DIKE_TID_PROVIDER;
    return strcmp(name, dike_record_xattr(tid, spelling)) == 0;
}

static int collect(const struct dike_volume *volume, Inode *inode, struct dike_writer *xattrs,
                   size_t *count)
{
    struct dike_writer names = {0};
    struct dike_writer value = {0};
    int status = dike_volume_list_xattrs(volume, inode, &names);

    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(&names));
         status == 0 && in.left > 0;) {
        const char *name = (const char *)dike_read_until(&in, '\0').data;

        if (strncmp(name, DIKE_XATTR_PREFIX, PREFIX_LENGTH) != 0)
            continue;
        value.size = 0;
        status = dike_volume_get_xattr(volume, inode, name, &value);
        if (status == 0) {
            dike_write_string(xattrs, name);
            dike_write_blob(xattrs, dike_writer_bytes(&value));
            ++*count;
        } else if (status == -ENODATA) {
            status = 0; /* removed since the listing */
        }
    }
    dike_writer_free(&names);
    dike_writer_free(&value);
    return xattrs->failed ? -ENOMEM : status;
}

static int parse(struct dike_metadata *metadata)
{
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&metadata->xattrs));

    while (in.left > 0) {
        const char *name = dike_read_string(&in, SIZE_MAX - 1);
        struct dike_bytes text = dike_read_blob(&in, SIZE_MAX);
        struct dike_tid tid;
        int status = -EBADMSG;

        if (xattr_tenant(name, &tid))
            status = dike_record_parse(&tid, text, &metadata->records[metadata->record_count]);
        if (status == -ENOMEM)
            return status;
        if (status == 0)
            metadata->record_count++;
        else
            metadata->unreadable = true;
    }
    return 0;
}

static bool same_bytes(const struct dike_writer *a, const struct dike_writer *b)
{
    return a->size == b->size && (a->size == 0 || memcmp(a->data, b->data, a->size) == 0);
}

int dike_metadata_read(const struct dike_volume *volume, Inode *inode,
                       const struct ceph_statx *status, struct dike_metadata *old,
                       struct dike_metadata **metadata)
{
    struct dike_entry native = {.set = true,
                                .uid = status->stx_uid,
                                .gid = status->stx_gid,
                                .mode = status->stx_mode & ALLPERMS};
    struct dike_writer xattrs = {0};
    struct dike_metadata *made = NULL;
    size_t count = 0;

    int result = collect(volume, inode, &xattrs, &count);
    if (result < 0)
        goto out;
    if (old && dike_entry_equal(&old->native, &native) && same_bytes(&old->xattrs, &xattrs)) {
        *metadata = dike_metadata_get(old);
        goto out;
    }
    made = malloc(sizeof(*made) + count * sizeof(struct dike_record));
    if (!made) {
        result = -ENOMEM;
        goto out;
    }
    *made = (struct dike_metadata){
        .references = 1, .native = native, .records = (void *)(made + 1), .xattrs = xattrs};
    xattrs = (struct dike_writer){0};
    result = parse(made);
    if (result == 0)
        *metadata = made;
    else
        dike_metadata_put(made);
out:
    dike_writer_free(&xattrs);
    return result;
}

struct dike_metadata *dike_metadata_get(struct dike_metadata *metadata)
{
    atomic_fetch_add(&metadata->references, 1);
    return metadata;
}

void dike_metadata_put(struct dike_metadata *metadata)
{
    if (!metadata || atomic_fetch_sub(&metadata->references, 1) > 1)
        return;
    for (size_t i = 0; i < metadata->record_count; i++)
        dike_record_clear(&metadata->records[i]);
    dike_writer_free(&metadata->xattrs);
    free(metadata);
}

static bool has_record(const struct dike_metadata *metadata, const struct dike_tid *tid)
{
    for (size_t i = 0; metadata && i < metadata->record_count; i++) {
        if (dike_tid_equal(&metadata->records[i].tid, tid))
            return true;
    }
    return false;
}

bool dike_metadata_next_damage(const struct dike_metadata *metadata, struct dike_reader *rest,
                               struct dike_damage *damage)
{
    while (rest->left > 0) {
        damage->name = dike_read_string(rest, SIZE_MAX - 1);
        damage->value = dike_read_blob(rest, SIZE_MAX);
        if (!xattr_tenant(damage->name, &damage->tid))
            damage->tid = DIKE_TID_PROVIDER;
        else if (has_record(metadata, &damage->tid))
            continue;
        return true;
    }
    return false;
}

int dike_metadata_write(const struct dike_volume *volume, Inode *inode,
                        const struct dike_metadata *old, const struct dike_record *record)
{
    struct dike_writer text = {0};
    char name[DIKE_RECORD_XATTR_SIZE];
    int status;

    dike_record_xattr(&record->tid, name);
    if (dike_record_empty(record)) {
        status = ceph_ll_removexattr(volume->ceph, inode, name, volume->root);
        return status == -ENODATA ? 0 : status;
    }
    dike_record_format(&text, record);
    /* Without XATTR_REPLACE, ceph-mds counts the old value against the inode's 64 KiB too. */
    status = text.failed ? -ENOMEM
                         : ceph_ll_setxattr(volume->ceph, inode, name, text.data, text.size,
                                            has_record(old, &record->tid) ? XATTR_REPLACE : 0,
                                            volume->root);
    dike_writer_free(&text);
    return status;
}
