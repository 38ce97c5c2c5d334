/* The two ends of a copy behind one interface, so that `put` and `get` are the same code. */
#ifndef DIKE_COPY_SIDE_H
#define DIKE_COPY_SIDE_H

#include "tools/client/walk.h"

/* An open file or folder. A local one uses `fd`, and one in Dike the others. */
struct dike_handle {
    const struct dike_side *side;
    const char *path; /* borrowed, for messages */
    int fd;
    struct dikefs_inode *inode;
    struct dikefs_file *file;
};

/* A name in a folder, which need not exist. */
struct dike_location {
    const struct dike_side *side;
    struct dike_cli_session *session;
    const char *path;
    bool operand; /* the user named it: it is found by its path, and symlinks are followed */
    const struct dike_handle *folder; /* NULL for an operand that is only looked at or opened */
    const char *name;
};

/* The calls act as the system calls of their names do, and return a negative errno on failure. */
struct dike_side {
    /* As dike_check(), for this side's results. */
    int (*check)(const char *path, int result);

    int (*stat)(const struct dike_location *location, struct stat *attr);
    /* Opens a folder only to reach what is in it. */
    int (*enter)(const struct dike_location *location, struct dike_handle *folder);
    int (*open)(const struct dike_location *location, int flags, struct dike_handle *file);
    /* For writing, and never over anything. */
    int (*create)(const struct dike_location *location, mode_t mode, struct dike_handle *file);
    int (*mkdir)(const struct dike_location *location, mode_t mode);
    int (*symlink)(const struct dike_location *location, const char *target);
    ssize_t (*readlink)(const struct dike_location *location, char *target, size_t size);
    /* Within the folder. */
    int (*rename)(const struct dike_location *location, const char *name, bool replace);
    int (*unlink)(const struct dike_location *location);

    /* Whether the file has what a new one would lack: another name, an attribute or a share. */
    bool (*irreplaceable)(const struct dike_location *location, const struct dike_handle *file);

    int (*list)(const struct dike_handle *folder, struct dike_dir_listing *listing);
    int (*fstat)(const struct dike_handle *handle, struct stat *attr);
    int (*chmod)(const struct dike_handle *handle, mode_t mode);
    int (*chown)(const struct dike_handle *file, uid_t uid, gid_t gid);
    /* -EINTR means that nothing came for a moment. */
    ssize_t (*read)(const struct dike_handle *file, void *buffer, size_t size);
    ssize_t (*write)(const struct dike_handle *file, const void *buffer, size_t size);
    int (*rewind)(const struct dike_handle *file);
    /* Cuts the file at its position, and makes it durable. */
    int (*finish)(const struct dike_handle *file);
    void (*close)(const struct dike_handle *handle);
};

extern const struct dike_side dike_side_local;
extern const struct dike_side dike_side_remote;

#endif
