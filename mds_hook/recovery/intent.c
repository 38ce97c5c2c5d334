#include "mds_hook/recovery/intent.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <openssl/sha.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "mds_hook/store/io.h"
#include "protocol/ops.h"

enum {
    FORMAT = 1
};

static size_t count_pieces(const struct dike_intent *intent)
{
    if (intent->kind != DIKE_INTENT_APPEND)
        return 0;
    return (intent->offset % DIKE_PIECE_SIZE + intent->size + DIKE_PIECE_SIZE - 1) /
           DIKE_PIECE_SIZE;
}

/* The piece that begins `at` bytes into data that lies at `offset` in its file. Moves `at` on. */
static struct dike_bytes next_piece(struct dike_bytes data, uint64_t offset, size_t *at)
{
    struct dike_bytes piece = {
        data.data + *at, MIN(data.size - *at, DIKE_PIECE_SIZE - (offset + *at) % DIKE_PIECE_SIZE)};

    *at += piece.size;
    return piece;
}

static uint64_t digest_piece(struct dike_bytes piece)
{
    uint8_t digest[SHA256_DIGEST_LENGTH];
    struct dike_reader in =
        dike_reader_of((struct dike_bytes){SHA256(piece.data, piece.size, digest), sizeof(digest)});

    return dike_read_u64(&in);
}

void dike_intent_write(struct dike_writer *out, const struct dike_intent *intent)
{
    dike_write_u64(out, intent->sequence);
    dike_write_u8(out, FORMAT);
    dike_write_u8(out, (uint8_t)intent->kind);
    dike_write_u8(out, intent->done);
    dike_write_u64(out, intent->folder);
    dike_write_u8(out, intent->in_snapshots);
    dike_write_string(out, intent->name ? intent->name : "");
    dike_write_u64(out, intent->ino);
    dike_write_u8(out, intent->needs_record);
    dike_write_bytes(out, intent->tid.bytes, DIKE_TID_SIZE);
    dike_write_u64(out, intent->offset);
    dike_write_u64(out, intent->size);
    dike_write_bytes(out, intent->digest, DIKE_INTENT_DIGEST_SIZE);
    dike_write_u64(out, intent->mount);
    for (size_t i = 0; i < count_pieces(intent); i++)
        dike_write_u64(out, intent->pieces[i]);
}

bool dike_intent_read(struct dike_bytes bytes, struct dike_intent *intent)
{
    struct dike_reader in = dike_reader_of(bytes);

    intent->sequence = dike_read_u64(&in);
    dike_reader_require(&in, dike_read_u8(&in) == FORMAT);
    intent->kind = dike_read_u8(&in);
    intent->done = dike_read_u8(&in);
    intent->folder = dike_read_u64(&in);
    intent->in_snapshots = dike_read_u8(&in);
    intent->name = dike_read_string(&in, DIKE_COMPONENT_MAX);
    intent->ino = dike_read_u64(&in);
    intent->needs_record = dike_read_u8(&in);
    dike_read_into(&in, intent->tid.bytes, DIKE_TID_SIZE);
    intent->offset = dike_read_u64(&in);
    intent->size = dike_read_u64(&in);
    dike_read_into(&in, intent->digest, DIKE_INTENT_DIGEST_SIZE);
    intent->mount = dike_read_u64(&in);
    dike_reader_require(&in, intent->kind <= DIKE_INTENT_XATTR && intent->size <= DIKE_DATA_MAX);
    for (size_t i = 0; !in.failed && i < count_pieces(intent); i++)
        intent->pieces[i] = dike_read_u64(&in);
    return dike_reader_done(&in);
}

void dike_intent_digest(struct dike_intent *intent, struct dike_bytes data)
{
    for (size_t i = 0, at = 0; at < data.size; i++)
        intent->pieces[i] = digest_piece(next_piece(data, intent->offset, &at));
}

static int digest_xattr(struct dike_intent *intent, const struct dike_volume *volume, Inode *inode)
{
    struct dike_writer value = {0};
    int status = dike_volume_get_xattr(volume, inode, intent->name, &value);

    if (status == 0)
        SHA256(value.data, value.size, intent->digest);
    else
        memset(intent->digest, 0, DIKE_INTENT_DIGEST_SIZE);
    dike_writer_free(&value);
    return status == -ENODATA ? 0 : status;
}

int dike_intent_digest_xattr(struct dike_intent *intent, const struct dike_inode *inode)
{
    return digest_xattr(intent, inode->inodes->volume, inode->ceph);
}

bool dike_intent_may_tear(const struct dike_intent *intent)
{
    return count_pieces(intent) > 1;
}

struct dike_key dike_intent_mount_id(const char *engine, const struct dike_intent *intent)
{
    return dike_key_of("%s/%" PRIx64, engine, intent->mount);
}

/* Returns 1 if the inode has the record that it was to be made with. */
static int is_finished(const struct dike_volume *volume, const struct dike_intent *intent,
                       Inode *inode, const struct ceph_statx *status)
{
    struct dike_metadata *metadata;
    int result = dike_metadata_read(volume, inode, status, NULL, &metadata);

    if (result < 0)
        return result;
    for (size_t i = 0; i < metadata->record_count; i++)
        result |= dike_tid_equal(&metadata->records[i].tid, &intent->tid);
    dike_metadata_put(metadata);
    return result;
}

static int resolve_addition(const struct dike_volume *volume, struct dike_intent *intent,
                            Inode *folder, Inode *inode, const struct ceph_statx *status)
{
    int result = intent->needs_record ? is_finished(volume, intent, inode, status) : 1;

    intent->ino = status->stx_ino;
    if (result != 0)
        return result < 0 ? result : DIKE_DONE;
    /* It has been closed to everyone, so nothing is in it. */
    result = S_ISDIR(status->stx_mode) ? dike_io_rmdir(volume, folder, intent->name)
                                       : dike_io_unlink(volume, folder, intent->name);
    return result < 0 ? result : DIKE_NOT_DONE;
}

static int resolve_name(const struct dike_volume *volume, struct dike_intent *intent, Inode *folder)
{
    bool adds = intent->kind == DIKE_INTENT_ADD;
    struct ceph_statx status;
    Inode *inode;
    int result = dike_io_look_up(volume, folder, intent->name, &inode, &status, DIKE_STATX_ALL, 0);

    if (result == -ENOENT)
        return adds ? DIKE_NOT_DONE : DIKE_DONE;
    if (result < 0)
        return result;
    if (adds)
        result = resolve_addition(volume, intent, folder, inode, &status);
    else
        result = status.stx_ino == intent->ino ? DIKE_NOT_DONE : DIKE_DONE;
    dike_volume_put(volume, inode);
    return result;
}

static int resolve_snapshot(const struct dike_volume *volume, struct dike_intent *intent,
                            Inode *folder)
{
    struct ceph_statx status;
    Inode *snapshots;
    int result = dike_io_look_up(volume, folder, DIKE_SNAP_NAME, &snapshots, &status, 0, 0);

    if (result < 0)
        return result;
    result = resolve_name(volume, intent, snapshots);
    dike_volume_put(volume, snapshots);
    return result;
}

/* Whose bytes lie where an append was to go. */
enum finding {
    WHOLE,   /* all are the append's */
    TORN,    /* some of its pieces, the last among them, and holes for the others */
    FOREIGN, /* a plain write takes no lock, and may have come before or since */
};

static bool is_hole(struct dike_bytes piece)
{
    return piece.data[0] == 0 && memcmp(piece.data, piece.data + 1, piece.size - 1) == 0;
}

static enum finding compare_pieces(const struct dike_intent *intent, struct dike_bytes found)
{
    bool whole = found.size == intent->size;
    bool ours = false;

    for (size_t i = 0, at = 0; at < found.size; i++) {
        struct dike_bytes piece = next_piece(found, intent->offset, &at);

        ours = digest_piece(piece) == intent->pieces[i];
        if (!ours && !is_hole(piece))
            return FOREIGN;
        whole &= ours;
    }
    if (whole)
        return WHOLE;
    return ours ? TORN : FOREIGN;
}

/* Returns an enum finding or a negative errno. */
static int examine(const struct dike_volume *volume, const struct dike_intent *intent, Inode *file)
{
    uint8_t *bytes = malloc(intent->size + 1);
    Fh *reader;
    int result = bytes ? dike_io_open(volume, file, O_RDONLY, &reader) : -ENOMEM;

    if (result >= 0) {
        result = dike_io_read(volume, reader, (int64_t)intent->offset, intent->size, (char *)bytes);
        dike_io_close(volume, reader);
    }
    if (result >= 0)
        result = (int)compare_pieces(intent, (struct dike_bytes){bytes, (size_t)result});
    free(bytes);
    return result;
}

static int resolve_append(const struct dike_volume *volume, const struct dike_intent *intent,
                          Inode *file)
{
    struct ceph_statx before;
    struct ceph_statx after;
    int result = dike_volume_stat(volume, file, &before);

    if (result < 0 || before.stx_size <= intent->offset)
        return result < 0 ? result : DIKE_NOT_DONE;
    result = examine(volume, intent, file);
    if (result < 0 || result == WHOLE)
        return result < 0 ? result : DIKE_DONE;
    if (result == FOREIGN || before.stx_size > intent->offset + intent->size)
        return DIKE_UNKNOWN;
    /* CephFS has no conditional truncate, so this is as close as the two can come. */
    result = dike_volume_stat(volume, file, &after);
    if (result < 0 || after.stx_size != before.stx_size || after.stx_version != before.stx_version)
        return result < 0 ? result : DIKE_UNKNOWN;
    after.stx_size = intent->offset;
    result = dike_io_setattr(volume, file, &after, CEPH_SETATTR_SIZE);
    return result < 0 ? result : DIKE_NOT_DONE;
}

static int resolve_xattr(const struct dike_volume *volume, const struct dike_intent *intent,
                         Inode *inode)
{
    struct dike_intent found = *intent;
    int result = digest_xattr(&found, volume, inode);

    if (result < 0)
        return result;
    return memcmp(found.digest, intent->digest, DIKE_INTENT_DIGEST_SIZE) == 0 ? DIKE_NOT_DONE
                                                                              : DIKE_DONE;
}

/* One that is not there yet will find its engine evicted, and do nothing. */
static int evict_own_mount(const struct dike_volume *volume, const char *engine,
                           const struct dike_intent *intent)
{
    if (intent->mount == 0)
        return 0;

    int status =
        dike_volume_evict(volume->profile, dike_intent_mount_id(engine, intent).text, NULL);
    return status == -ENOENT ? 0 : status;
}

int dike_intent_resolve(struct dike_store *store, const char *engine, struct dike_intent *intent)
{
    const struct dike_volume *volume = &store->volume;
    bool named = intent->kind == DIKE_INTENT_ADD || intent->kind == DIKE_INTENT_REMOVE;
    Inode *inode = NULL;

    if (intent->kind == DIKE_INTENT_OPAQUE)
        return DIKE_UNKNOWN;

    int result = evict_own_mount(volume, engine, intent);
    if (result == 0)
        result = dike_io_look_up_number(volume, (inodeno_t){named ? intent->folder : intent->ino},
                                        &inode);
    if (result < 0)
        return result == -ESTALE || result == -ENOENT ? DIKE_UNKNOWN : result;
    if (intent->in_snapshots)
        result = resolve_snapshot(volume, intent, inode);
    else if (named)
        result = resolve_name(volume, intent, inode);
    else if (intent->kind == DIKE_INTENT_APPEND)
        result = resolve_append(volume, intent, inode);
    else
        result = resolve_xattr(volume, intent, inode);
    dike_volume_put(volume, inode);
    return result;
}
