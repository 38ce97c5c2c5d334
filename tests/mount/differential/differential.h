/* Random system calls, each made in two folders whose filesystems must agree. */
#ifndef DIKE_TESTS_DIFFERENTIAL_H
#define DIKE_TESTS_DIFFERENTIAL_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>

#include "common/base/error.h"

enum {
    SLOTS = 6,
    PATH_SIZE = 256,
    BYTES_MAX = 256 << 10,
};

/* A folder under test, and the descriptors open in it. */
struct side {
    const char *path;
    int root;
    int slots[SLOTS];
};

struct user {
    uid_t uid;
    gid_t gid;
    size_t group_count;
    gid_t groups[2];
};

/* What a call takes. */
enum {
    ANY_PATH = 1,     /* a path that most often exists */
    FILE_PATH = 2,    /* the same, and is most often a file */
    FOLDER_PATH = 4,  /* or a folder */
    NEW_PATH = 8,     /* a path that is most often free */
    SECOND_PATH = 16, /* a second one of those */
    SLOT = 32,        /* an open descriptor */
    AS_OPENER = 64,   /* the user who opened it */
    FILLS_SLOT = 128,
    QUERY = 256, /* nothing changes, so there is nothing to compare but the result */
};

struct call;

struct operation {
    const char *name;
    unsigned weight;
    unsigned takes;
    void (*draw)(struct call *call, uint64_t *seed); /* optional: the other arguments */
    /* Returns -1 and sets errno on failure. What it reads goes to `out`, its length in `*size`. */
    long (*make)(struct side *side, const struct call *call, char *out, size_t *size);
};

struct call {
    const struct operation *operation;
    const struct user *user;
    mode_t umask;
    char path[PATH_SIZE];
    char second[PATH_SIZE];
    int slot;
    int flags;
    mode_t mode;
    uid_t uid;
    gid_t gid;
    off_t offset;
    size_t length;
    struct timespec times[2];
    const char *name; /* of an xattr, or a symlink's target */
    const char *bytes;
};

extern const struct user users[];
extern const size_t user_count;

const struct operation *draw_operation(uint64_t *seed);

/* Sorts `size` bytes of NUL-ended names in place. */
void sort_names(char *names, size_t size);

/* The sorted names in a folder, each with a letter for its type. Returns -1 on failure. */
long list_folder(int root, const char *path, char *out, size_t *size);

/* Prints the latest calls and the difference, and exits. */
_Noreturn void differ(const char *format, ...) DIKE_PRINTF(1, 2);

/* These compare the first side, which is the reference, with the second. `fresh` skips caches. */
void compare_path(struct side sides[2], const char *path, bool fresh);
void compare_slot(struct side sides[2], int slot, bool fresh);
void compare_tree(struct side sides[2], const char *path);

#endif
