/* The system calls: how their arguments are drawn, and how they are made. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "tests/mount/differential/differential.h"
#include "tests/support/suite.h"

#define PICK(seed, choices) ((choices)[test_below((seed), DIKE_COUNT(choices))])

/* Every maker has the same parameters, and most need few of them. */
#define MAKER(name)                                                                                \
    static long name(struct side *side __attribute__((unused)),                                    \
                     const struct call *call __attribute__((unused)),                              \
                     char *out __attribute__((unused)), size_t *size __attribute__((unused)))

enum {
    NAMES_MAX = 64,
    OBJECT_SIZE = 4 << 20,
};

const struct user users[] = {
    {0, 0, 0, {0}},         {1000, 100, 1, {200}},  {1001, 100, 2, {200, 300}},
    {1002, 300, 1, {1002}}, {65534, 65534, 0, {0}},
};
const size_t user_count = DIKE_COUNT(users);

static const gid_t groups[] = {0, 100, 200, 300, 65534};
static const char *const xattr_names[] = {"user.a", "user.b", "system.posix_acl_access",
                                          "system.posix_acl_default"};

static bool one_in(uint64_t *seed, uint32_t count)
{
    return test_below(seed, count) == 0;
}

static void draw_mode(struct call *call, uint64_t *seed)
{
    static const mode_t usual[] = {0777, 0777, 0777, 0775, 0755, 0666, 0644, 0770, 0700, 0600};

    call->mode = one_in(seed, 4) ? test_below(seed, 01000) : PICK(seed, usual);
    if (one_in(seed, 4))
        call->mode |= test_below(seed, 8) << 9;
}

static void draw_open(struct call *call, uint64_t *seed)
{
    static const int access[] = {O_RDONLY, O_WRONLY, O_RDWR, O_RDWR};
    static const int extras[] = {O_TRUNC, O_APPEND, O_NOFOLLOW};

    draw_mode(call, seed);
    call->flags = PICK(seed, access) | O_NONBLOCK;
    for (size_t i = 0; i < DIKE_COUNT(extras); i++)
        call->flags |= one_in(seed, 5) ? extras[i] : 0;
}

static void draw_create(struct call *call, uint64_t *seed)
{
    draw_open(call, seed);
    call->flags |= one_in(seed, 3) ? O_CREAT | O_EXCL : O_CREAT;
}

/* Mostly small. Some ranges are large enough for the OSDs' route, and a few cross an object. */
static void draw_range(struct call *call, uint64_t *seed)
{
    static char noise[2 * BYTES_MAX];
    static bool filled;

    for (size_t i = 0; !filled && i < sizeof(noise); i++)
        noise[i] = (char)test_random(seed);
    filled = true;
    call->offset = test_below(seed, one_in(seed, 8) ? BYTES_MAX : 9000);
    call->length = 1 + test_below(seed, one_in(seed, 16) ? BYTES_MAX : 5000);
    if (one_in(seed, 500))
        call->offset += OBJECT_SIZE - 10000;
    call->bytes = noise + test_below(seed, BYTES_MAX);
}

static void draw_owner(struct call *call, uint64_t *seed)
{
    call->uid = one_in(seed, 2) ? (uid_t)-1 : PICK(seed, users).uid;
    call->gid = call->uid != (uid_t)-1 && one_in(seed, 2) ? (gid_t)-1 : PICK(seed, groups);
    call->flags = one_in(seed, 2) ? AT_SYMLINK_NOFOLLOW : 0;
}

static void draw_times(struct call *call, uint64_t *seed)
{
    bool touch = one_in(seed, 3);

    for (size_t i = 0; i < 2; i++) {
        long choices[] = {UTIME_NOW, UTIME_OMIT, test_below(seed, 1000000000)};

        call->times[i].tv_sec = test_below(seed, 1500000000);
        call->times[i].tv_nsec = touch ? UTIME_NOW : PICK(seed, choices);
    }
    call->flags = one_in(seed, 2) ? AT_SYMLINK_NOFOLLOW : 0;
}

static void draw_node(struct call *call, uint64_t *seed)
{
    static const mode_t types[] = {S_IFIFO, S_IFIFO, S_IFSOCK, S_IFCHR, S_IFBLK, S_IFREG};

    draw_mode(call, seed);
    call->mode |= PICK(seed, types);
}

/* No target leads upwards, so no call can leave the folder. */
static void draw_target(struct call *call, uint64_t *seed)
{
    static const char *const targets[] = {"a", "b", "c", "a/b", "b/c", ".", "nowhere"};

    call->name = PICK(seed, targets);
}

static void draw_rename(struct call *call, uint64_t *seed)
{
    call->flags = one_in(seed, 5) ? RENAME_NOREPLACE : 0;
}

static void draw_access(struct call *call, uint64_t *seed)
{
    call->mode = test_below(seed, 8);
}

static void draw_xattr_name(struct call *call, uint64_t *seed)
{
    call->name = PICK(seed, xattr_names);
}

static void draw_xattr(struct call *call, uint64_t *seed)
{
    static const int hows[] = {0, 0, XATTR_CREATE, XATTR_REPLACE};

    draw_range(call, seed);
    /* Filesystems differ on whether setting the same value again is a change. */
    call->length = 8 + test_below(seed, 40);
    call->name = xattr_names[test_below(seed, 2)];
    call->flags = PICK(seed, hows);
}

static void draw_acl(struct call *call, uint64_t *seed)
{
    static const unsigned rights[] = {7, 7, 7, 7, 6, 5, 5, 4, 3, 2, 1, 0};
    static struct {
        struct posix_acl_xattr_header header;
        struct posix_acl_xattr_entry entries[6];
    } acl = {.header = {POSIX_ACL_XATTR_VERSION}};
    bool names_user = one_in(seed, 2);
    bool names_group = one_in(seed, 2);
    const struct {
        bool present;
        unsigned tag;
        uint32_t id;
    } rows[] = {
        {true, ACL_USER_OBJ, ACL_UNDEFINED_ID},
        {names_user, ACL_USER, PICK(seed, users).uid},
        {true, ACL_GROUP_OBJ, ACL_UNDEFINED_ID},
        {names_group, ACL_GROUP, PICK(seed, groups)},
        {names_user || names_group || one_in(seed, 4), ACL_MASK, ACL_UNDEFINED_ID},
        {true, ACL_OTHER, ACL_UNDEFINED_ID},
    };
    size_t count = 0;

    for (size_t i = 0; i < DIKE_COUNT(rows); i++) {
        if (rows[i].present)
            acl.entries[count++] =
                (struct posix_acl_xattr_entry){rows[i].tag, PICK(seed, rights), rows[i].id};
    }
    call->name = xattr_names[2 + test_below(seed, 2)];
    call->bytes = (const char *)&acl;
    call->length = sizeof(acl.header) + count * sizeof(acl.entries[0]);
}

static int by_name(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

void sort_names(char *names, size_t size)
{
    static char copy[BYTES_MAX];
    char *starts[NAMES_MAX];
    size_t count = 0;

    memcpy(copy, names, size);
    for (size_t at = 0; at < size && count < NAMES_MAX; at += strlen(copy + at) + 1)
        starts[count++] = copy + at;
    qsort(starts, count, sizeof(*starts), by_name);
    for (size_t i = 0; i < count; i++)
        names = stpcpy(names, starts[i]) + 1;
}

long list_folder(int root, const char *path, char *out, size_t *size)
{
    int fd = openat(root, path, O_RDONLY | O_DIRECTORY);
    DIR *dir = fd < 0 ? NULL : fdopendir(fd);

    if (!dir)
        return -1;
    *size = 0;
    errno = 0;
    for (const struct dirent *entry; *size < BYTES_MAX / 2 && (entry = readdir(dir));)
        *size += sprintf(out + *size, "%c%s", 'A' + entry->d_type, entry->d_name) + 1;

    int failure = errno;
    closedir(dir);
    sort_names(out, *size);
    errno = failure;
    return failure ? -1 : 0;
}

static long took(long result, size_t *size)
{
    *size = result > 0 ? result : 0;
    return result;
}

static int fd_of(const struct side *side, const struct call *call)
{
    return side->slots[call->slot];
}

/* For the calls that have no form with a descriptor to start from. */
static const char *path_in(const struct side *side, const struct call *call)
{
    static char path[2 * PATH_SIZE];

    snprintf(path, sizeof(path), "%s/%s", side->path, call->path);
    return path;
}

MAKER(make_open)
{
    int fd = openat(side->root, call->path, call->flags, call->mode);
    struct stat attr;

    if (fd < 0)
        return -1;
    /* A FIFO's bytes and times are the kernel's own. */
    if (fstat(fd, &attr) == 0 && S_ISFIFO(attr.st_mode))
        return close(fd);

    int old = fd_of(side, call);
    side->slots[call->slot] = fd;
    return old < 0 ? 0 : close(old);
}

MAKER(make_close)
{
    int fd = fd_of(side, call);

    side->slots[call->slot] = -1;
    return close(fd);
}

MAKER(make_write)
{
    return write(fd_of(side, call), call->bytes, call->length);
}

MAKER(make_pwrite)
{
    return pwrite(fd_of(side, call), call->bytes, call->length, call->offset);
}

MAKER(make_pread)
{
    return took(pread(fd_of(side, call), out, call->length, call->offset), size);
}

/* Reads the start of the file through a shared mapping, then overwrites it. */
MAKER(make_mmap)
{
    struct stat attr;

    if (fstat(fd_of(side, call), &attr) < 0)
        return -1;
    if (!S_ISREG(attr.st_mode) || attr.st_size == 0 || (attr.st_mode & (S_ISUID | S_ISGID)))
        return 0;

    size_t length = (size_t)attr.st_size < call->length ? (size_t)attr.st_size : call->length;
    char *map = mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_SHARED, fd_of(side, call), 0);
    if (map == MAP_FAILED)
        return -1;
    memcpy(out, map, *size = length);
    memcpy(map, call->bytes, length);

    int result = msync(map, length, MS_SYNC);
    munmap(map, length);
    return result;
}

/* Filesystems differ on the times after a hole beyond the end, so it starts within the file. */
MAKER(make_punch)
{
    struct stat attr;

    if (fstat(fd_of(side, call), &attr) < 0)
        return -1;
    if (attr.st_size == 0 || S_ISDIR(attr.st_mode))
        return 0;
    return fallocate(fd_of(side, call), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                     call->offset % attr.st_size, (off_t)call->length);
}

MAKER(make_ftruncate)
{
    return ftruncate(fd_of(side, call), call->offset);
}

MAKER(make_fsync)
{
    return fsync(fd_of(side, call));
}

MAKER(make_fchmod)
{
    return fchmod(fd_of(side, call), call->mode);
}

MAKER(make_fchown)
{
    return fchown(fd_of(side, call), call->uid, call->gid);
}

MAKER(make_futimens)
{
    return futimens(fd_of(side, call), call->times);
}

MAKER(make_truncate)
{
    return truncate(path_in(side, call), call->offset);
}

MAKER(make_mkdir)
{
    return mkdirat(side->root, call->path, call->mode);
}

MAKER(make_mknod)
{
    return mknodat(side->root, call->path, call->mode, makedev(240, 1000));
}

MAKER(make_symlink)
{
    return symlinkat(call->name, side->root, call->path);
}

MAKER(make_readlink)
{
    return took(readlinkat(side->root, call->path, out, BYTES_MAX), size);
}

MAKER(make_link)
{
    return linkat(side->root, call->path, side->root, call->second, 0);
}

MAKER(make_unlink)
{
    return unlinkat(side->root, call->path, 0);
}

MAKER(make_rmdir)
{
    return unlinkat(side->root, call->path, AT_REMOVEDIR);
}

MAKER(make_rename)
{
    return renameat2(side->root, call->path, side->root, call->second, call->flags);
}

MAKER(make_chmod)
{
    return fchmodat(side->root, call->path, call->mode, 0);
}

MAKER(make_chown)
{
    return fchownat(side->root, call->path, call->uid, call->gid, call->flags);
}

MAKER(make_utimens)
{
    return utimensat(side->root, call->path, call->times, call->flags);
}

MAKER(make_access)
{
    return faccessat(side->root, call->path, (int)call->mode, 0);
}

MAKER(make_stat)
{
    struct stat attr;

    return fstatat(side->root, call->path, &attr, 0) < 0 ? -1 : (long)attr.st_mode;
}

MAKER(make_readdir)
{
    return list_folder(side->root, call->path, out, size);
}

MAKER(make_setxattr)
{
    return lsetxattr(path_in(side, call), call->name, call->bytes, call->length, call->flags);
}

MAKER(make_getxattr)
{
    return took(lgetxattr(path_in(side, call), call->name, out, 1024), size);
}

MAKER(make_removexattr)
{
    return lremovexattr(path_in(side, call), call->name);
}

MAKER(make_listxattr)
{
    long result = took(llistxattr(path_in(side, call), out, 1024), size);

    sort_names(out, *size);
    return result;
}

static const struct operation operations[] = {
    {"open", 6, FILE_PATH | FILLS_SLOT, draw_open, make_open},
    {"create", 6, NEW_PATH | FILLS_SLOT, draw_create, make_open},
    {"close", 1, SLOT, NULL, make_close},
    {"write", 2, SLOT | AS_OPENER, draw_range, make_write},
    {"pwrite", 3, SLOT | AS_OPENER, draw_range, make_pwrite},
    {"pread", 4, SLOT | QUERY, draw_range, make_pread},
    {"mmap", 1, SLOT | AS_OPENER, draw_range, make_mmap},
    {"punch", 1, SLOT | AS_OPENER, draw_range, make_punch},
    {"ftruncate", 1, SLOT | AS_OPENER, draw_range, make_ftruncate},
    {"fsync", 1, SLOT, NULL, make_fsync},
    {"fchmod", 2, SLOT, draw_mode, make_fchmod},
    {"fchown", 1, SLOT, draw_owner, make_fchown},
    {"futimens", 1, SLOT, draw_times, make_futimens},
    {"truncate", 2, FILE_PATH, draw_range, make_truncate},
    {"mkdir", 5, NEW_PATH, draw_mode, make_mkdir},
    {"mknod", 2, NEW_PATH, draw_node, make_mknod},
    {"symlink", 1, NEW_PATH, draw_target, make_symlink},
    {"readlink", 2, ANY_PATH | QUERY, NULL, make_readlink},
    {"link", 3, FILE_PATH | SECOND_PATH, NULL, make_link},
    {"unlink", 8, ANY_PATH, NULL, make_unlink},
    {"rmdir", 4, FOLDER_PATH, NULL, make_rmdir},
    {"rename", 8, ANY_PATH | SECOND_PATH, draw_rename, make_rename},
    {"chmod", 7, ANY_PATH, draw_mode, make_chmod},
    {"chown", 5, ANY_PATH, draw_owner, make_chown},
    {"utimens", 3, ANY_PATH, draw_times, make_utimens},
    {"access", 6, ANY_PATH | QUERY, draw_access, make_access},
    {"stat", 6, ANY_PATH | QUERY, NULL, make_stat},
    {"readdir", 3, FOLDER_PATH | QUERY, NULL, make_readdir},
    {"setxattr", 3, ANY_PATH, draw_xattr, make_setxattr},
    {"setacl", 4, ANY_PATH, draw_acl, make_setxattr},
    {"getxattr", 4, ANY_PATH | QUERY, draw_xattr_name, make_getxattr},
    {"removexattr", 3, ANY_PATH, draw_xattr_name, make_removexattr},
    {"listxattr", 2, ANY_PATH | QUERY, NULL, make_listxattr},
};

const struct operation *draw_operation(uint64_t *seed)
{
    const struct operation *operation = operations;
    unsigned total = 0;

    for (size_t i = 0; i < DIKE_COUNT(operations); i++)
        total += operations[i].weight;
    for (unsigned left = test_below(seed, total); left >= operation->weight; operation++)
        left -= operation->weight;
    return operation;
}
