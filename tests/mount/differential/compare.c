/* Comparing the two sides' inodes. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>
#include <uthash.h>

#include "tests/mount/differential/differential.h"

enum {
    TIMES = 3,
    /* Every time that a call chooses is before this, and the clock is after it. */
    CHOSEN_BEFORE = 1500000000,
};

/* An inode as it was last seen. The key is its number on Dike, where numbers are not reused. */
struct sighting {
    uint64_t ino;
    uint64_t reference_ino;
    struct statx_timestamp times[2][TIMES];
    UT_hash_handle hh;
};

static struct sighting *sightings;
static char bytes[2][BYTES_MAX];

static bool same_time(struct statx_timestamp a, struct statx_timestamp b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

static void compare_field(const char *what, const char *field, uint64_t expected, uint64_t got)
{
    if (expected != got)
        differ("%s: %s is %lu (0%lo), not %lu (0%lo)", what, field, got, got, expected, expected);
}

static void compare_times(const char *what, const struct statx attrs[2])
{
    static const char *const names[TIMES] = {"atime", "mtime", "ctime"};
    struct statx_timestamp now[2][TIMES] = {
        {attrs[0].stx_atime, attrs[0].stx_mtime, attrs[0].stx_ctime},
        {attrs[1].stx_atime, attrs[1].stx_mtime, attrs[1].stx_ctime},
    };
    uint64_t ino = attrs[1].stx_ino;
    struct sighting *last;

    HASH_FIND(hh, sightings, &ino, sizeof(ino), last);
    for (size_t i = 0; i < TIMES; i++) {
        bool chosen = now[0][i].tv_sec < CHOSEN_BEFORE || now[1][i].tv_sec < CHOSEN_BEFORE;

        if (chosen && !same_time(now[0][i], now[1][i]))
            differ("%s: %s is %lld.%09u, not %lld.%09u", what, names[i], now[1][i].tv_sec,
                   now[1][i].tv_nsec, now[0][i].tv_sec, now[0][i].tv_nsec);
        if (last &&
            same_time(last->times[0][i], now[0][i]) != same_time(last->times[1][i], now[1][i]))
            differ("%s: %s %s (%lld.%09u, before %lld.%09u)", what, names[i],
                   same_time(last->times[1][i], now[1][i]) ? "did not change" : "changed",
                   now[1][i].tv_sec, now[1][i].tv_nsec, last->times[1][i].tv_sec,
                   last->times[1][i].tv_nsec);
    }
    if (!last) {
        last = calloc(1, sizeof(*last));
        if (!last)
            differ("out of memory");
        last->ino = ino;
        last->reference_ino = attrs[0].stx_ino;
        HASH_ADD(hh, sightings, ino, sizeof(ino), last);
    }
    if (last->reference_ino != attrs[0].stx_ino)
        differ("%s: inode number %lu was another inode's", what, ino);
    memcpy(last->times, now, sizeof(now));
}

/* Returns the inode's mode, or 0 if neither side has it. */
static mode_t compare_inode(const int fds[2], const char *path, const char *what, bool fresh)
{
    int flags = AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH | (fresh ? AT_STATX_FORCE_SYNC : 0);
    struct statx attrs[2];
    int errors[2];

    for (size_t i = 0; i < 2; i++)
        errors[i] = statx(fds[i], path, flags, STATX_BASIC_STATS, &attrs[i]) < 0 ? errno : 0;
    compare_field(what, "stat's errno", errors[0], errors[1]);
    if (errors[0])
        return 0;
    compare_field(what, "mode", attrs[0].stx_mode, attrs[1].stx_mode);
    compare_field(what, "uid", attrs[0].stx_uid, attrs[1].stx_uid);
    compare_field(what, "gid", attrs[0].stx_gid, attrs[1].stx_gid);
    compare_field(what, "link count", attrs[0].stx_nlink, attrs[1].stx_nlink);
    compare_field(what, "major", attrs[0].stx_rdev_major, attrs[1].stx_rdev_major);
    compare_field(what, "minor", attrs[0].stx_rdev_minor, attrs[1].stx_rdev_minor);
    if (!S_ISDIR(attrs[0].stx_mode))
        compare_field(what, "size", attrs[0].stx_size, attrs[1].stx_size);
    compare_times(what, attrs);
    return attrs[0].stx_mode;
}

void compare_path(struct side sides[2], const char *path, bool fresh)
{
    compare_inode((int[]){sides[0].root, sides[1].root}, path, path, fresh);
}

void compare_slot(struct side sides[2], int slot, bool fresh)
{
    if (sides[0].slots[slot] >= 0)
        compare_inode((int[]){sides[0].slots[slot], sides[1].slots[slot]}, "", "the open file",
                      fresh);
}

static void compare_bytes(const char *path, const char *what, const long sizes[2])
{
    if (sizes[0] < 0 || sizes[0] != sizes[1])
        differ("%s: reading %s gave %ld, not %ld", path, what, sizes[1], sizes[0]);
    for (long at = 0; at < sizes[0]; at++) {
        if (bytes[0][at] != bytes[1][at])
            differ("%s: byte %ld of %s is %d, not %d", path, at, what, bytes[1][at], bytes[0][at]);
    }
}

static void compare_content(struct side sides[2], const char *path)
{
    int fds[2] = {openat(sides[0].root, path, O_RDONLY), openat(sides[1].root, path, O_RDONLY)};
    long sizes[2];

    do {
        for (size_t i = 0; i < 2; i++)
            sizes[i] = read(fds[i], bytes[i], BYTES_MAX);
        compare_bytes(path, "the content", sizes);
    } while (sizes[0] > 0);
    close(fds[0]);
    close(fds[1]);
}

static void compare_xattrs(struct side sides[2], const char *path)
{
    char full[2][4 * PATH_SIZE];
    char names[1024];
    long sizes[2];

    for (size_t i = 0; i < 2; i++) {
        snprintf(full[i], sizeof(full[i]), "%s/%s", sides[i].path, path);
        sizes[i] = llistxattr(full[i], bytes[i], sizeof(names));
        sort_names(bytes[i], sizes[i] > 0 ? sizes[i] : 0);
    }
    compare_bytes(path, "the xattrs' names", sizes);

    const char *end = mempcpy(names, bytes[0], sizes[0]);
    for (const char *name = names; name < end; name += strlen(name) + 1) {
        for (size_t i = 0; i < 2; i++)
            sizes[i] = lgetxattr(full[i], name, bytes[i], sizeof(names));
        compare_bytes(path, name, sizes);
    }
}

static void compare_children(struct side sides[2], const char *path)
{
    char names[1024];
    long sizes[2];

    for (size_t i = 0; i < 2; i++) {
        size_t size;

        sizes[i] = list_folder(sides[i].root, path, bytes[i], &size) < 0 ? -errno : (long)size;
    }
    compare_bytes(path, "the folder", sizes);

    const char *end = mempcpy(names, bytes[0], sizes[0]);
    for (const char *entry = names; entry < end; entry += strlen(entry) + 1) {
        char child[2 * PATH_SIZE];

        if (entry[1] != '.' &&
            snprintf(child, sizeof(child), "%s/%s", path, entry + 1) < (int)sizeof(child))
            compare_tree(sides, child);
    }
}

void compare_tree(struct side sides[2], const char *path)
{
    mode_t mode = compare_inode((int[]){sides[0].root, sides[1].root}, path, path, false);

    compare_xattrs(sides, path);
    if (S_ISREG(mode))
        compare_content(sides, path);
    if (S_ISDIR(mode))
        compare_children(sides, path);
}
