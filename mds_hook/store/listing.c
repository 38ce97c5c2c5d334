/*
 * Ceph lists names by a 24-bit hash, and counts off those that share one. That count shifts as
 * names come and go. So a cookie has Ceph's hash and then a digest of the name, and the names that
 * share a hash are read together and sorted. libcephfs trusts a position, and only ever gets the
 * start of a hash.
 */
#include "mds_hook/store/listing.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "common/pki/key.h"

enum {
    DIGEST_BITS = 38,
    HASH_MASK = 0xffffff,
    /* A position in libcephfs: eight ones, the hash, and a count that starts after "..". */
    POSITION_MARK = 0xff,
    POSITION_MARK_SHIFT = 52,
    POSITION_HASH_SHIFT = 28,
    POSITION_FIRST = 2,
};

struct dike_listing {
    struct dike_inode *folder;
    struct ceph_dir_result *ceph;
    struct dike_moment began; /* libcephfs reads ahead, so what it gives may be this old */
    uint64_t sought;
    uint64_t last;            /* the cookie of the entry that was given last */
    struct dike_writer ahead; /* struct dike_listed, read and not all given yet */
    size_t given;             /* of those */
    size_t sorted;            /* of those: the ones that share the first one's hash */
};

static const struct dike_volume *volume_of(const struct dike_listing *listing)
{
    return listing->folder->inodes->volume;
}

static struct dike_listed *ahead_of(const struct dike_listing *listing, size_t *count)
{
    *count = listing->ahead.size / sizeof(struct dike_listed);
    return (void *)listing->ahead.data;
}

static uint64_t hash_of(uint64_t cookie)
{
    return cookie >> DIGEST_BITS & HASH_MASK;
}

static bool lists_snapshots(const struct dike_listing *listing)
{
    return listing->folder->key.snap == DIKE_SNAP_FOLDER_ID;
}

static uint64_t cookie_of(const struct dike_listing *listing, const struct dirent *found,
                          const struct dike_inode *inode)
{
    uint8_t digest[DIKE_DIGEST_SIZE];

    if (lists_snapshots(listing))
        return DIKE_COOKIE_BASE | inode->key.snap;
    dike_digest(dike_bytes_of(found->d_name), digest);

    struct dike_reader in = dike_reader_of((struct dike_bytes){digest, sizeof(digest)});
    uint64_t hash = (uint64_t)found->d_off >> POSITION_HASH_SHIFT & HASH_MASK;
    return DIKE_COOKIE_BASE | hash << DIGEST_BITS | dike_read_u64(&in) >> (64 - DIGEST_BITS);
}

static void stop(struct dike_listing *listing)
{
    size_t count;
    struct dike_listed *ahead = ahead_of(listing, &count);

    for (size_t i = listing->given; i < count; i++)
        dike_inode_put(ahead[i].inode);
    dike_writer_free(&listing->ahead);
    if (listing->ceph)
        ceph_ll_releasedir(volume_of(listing)->ceph, listing->ceph);
    *listing = (struct dike_listing){.folder = listing->folder};
}

static int start(struct dike_listing *listing, uint64_t cookie)
{
    const struct dike_volume *volume = volume_of(listing);

    stop(listing);
    listing->began = dike_moment_now(listing->folder->inodes);
    listing->sought = listing->last = cookie;

    int status = ceph_ll_opendir(volume->ceph, listing->folder->ceph, &listing->ceph, volume->root);
    if (status < 0)
        listing->ceph = NULL;
    else if (cookie != 0 && !lists_snapshots(listing))
        ceph_seekdir(volume->ceph, listing->ceph,
                     (int64_t)((uint64_t)POSITION_MARK << POSITION_MARK_SHIFT |
                               hash_of(cookie) << POSITION_HASH_SHIFT | POSITION_FIRST));
    return status < 0 ? status : 0;
}

int dike_listing_seek(struct dike_listing **listing, struct dike_inode *folder, uint64_t cookie)
{
    size_t count;

    if (!*listing && (*listing = calloc(1, sizeof(**listing))))
        (*listing)->folder = folder;
    if (!*listing)
        return -ENOMEM;
    if (!(*listing)->ceph || cookie == 0 || cookie != (*listing)->last)
        return start(*listing, cookie);
    for (struct dike_listed *entry = ahead_of(*listing, &count); count > 0; count--)
        entry++->whole = false;
    return 0;
}

/* Returns 1 if it added an entry, 0 at the end, or a negative errno. */
static int read_entry(struct dike_listing *listing, bool whole)
{
    struct dike_listed entry = {.asked = listing->began, .whole = whole};
    struct dirent found;
    Inode *ceph;

    do {
        dike_inode_put(entry.inode);
        entry.inode = NULL;

        int status = ceph_readdirplus_r(volume_of(listing)->ceph, listing->ceph, &found,
                                        &entry.status, whole ? DIKE_STATX_ALL : CEPH_STATX_INO,
                                        whole ? 0 : AT_STATX_DONT_SYNC, &ceph);
        if (status <= 0)
            return status;
        if (dike_name_is_dots(found.d_name)) {
            dike_volume_put(volume_of(listing), ceph);
            continue;
        }
        entry.inode =
            dike_inode_enter(listing->folder->inodes, listing->folder, ceph, &entry.status);
        if (!entry.inode)
            return -ENOMEM;
        entry.cookie = cookie_of(listing, &found, entry.inode);
    } while (entry.cookie <= listing->sought);
    memcpy(entry.name, found.d_name, sizeof(entry.name));
    dike_write_bytes(&listing->ahead, &entry, sizeof(entry));
    if (!listing->ahead.failed)
        return 1;
    dike_inode_put(entry.inode);
    return -ENOMEM;
}

static int compare_cookies(const void *left, const void *right)
{
    const struct dike_listed *a = left;
    const struct dike_listed *b = right;

    return (a->cookie > b->cookie) - (a->cookie < b->cookie);
}

/* Reads on until a name has another hash than the first. That one begins the next run. */
static int read_run(struct dike_listing *listing, bool whole)
{
    size_t count;
    struct dike_listed *ahead = ahead_of(listing, &count);
    int status = 1;

    if (listing->given < count)
        ahead[0] = ahead[listing->given];
    listing->ahead.size -= listing->given * sizeof(*ahead);
    listing->given = listing->sorted = 0;
    for (;;) {
        ahead = ahead_of(listing, &count);
        if (status <= 0 ||
            (count > 1 && hash_of(ahead[count - 1].cookie) != hash_of(ahead[0].cookie)))
            break;
        status = read_entry(listing, whole);
    }
    if (status < 0)
        return status;
    listing->sorted = status == 0 ? count : count - 1;
    if (listing->sorted > 1)
        qsort(ahead, listing->sorted, sizeof(*ahead), compare_cookies);
    return 0;
}

int dike_listing_next(struct dike_listing *listing, bool whole, struct dike_listed *entry)
{
    int status = listing->given < listing->sorted ? 0 : read_run(listing, whole);
    size_t count;

    if (status == 0 && listing->given == listing->sorted)
        return 0;
    if (status == 0) {
        struct dike_listed *next = ahead_of(listing, &count) + listing->given;

        if (whole && !next->whole)
            status = dike_volume_stat(volume_of(listing), next->inode->ceph, &next->status);
        *entry = *next;
        entry->whole = whole;
    }
    if (status < 0) {
        stop(listing);
        return status;
    }
    listing->given++;
    listing->last = entry->cookie;
    return 1;
}

void dike_listing_close(struct dike_listing *listing)
{
    if (listing)
        stop(listing);
    free(listing);
}
