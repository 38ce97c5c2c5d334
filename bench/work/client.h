/*
 * One interface over libdikefs, libcephfs and a mounted folder, so that each does the same work.
 * A process is one client, with one current folder and at most one open file. Names are single
 * components in that folder. A failure is a negative errno.
 */
#ifndef DIKE_BENCH_CLIENT_H
#define DIKE_BENCH_CLIENT_H

#include <stdint.h>
#include <sys/types.h>

enum {
    FILE_MODE = 0644,
    FOLDER_MODE = 0755
};

struct client {
    const char *name;
    int (*connect)(const char *target);
    void (*disconnect)(void);
    int (*enter)(const char *path);
    int64_t (*count)(void); /* lists the folder; "." and ".." count */
    int (*sync)(void);      /* makes the folder's entries durable */
    int (*mkdir)(const char *name);
    int (*unlink)(const char *name);
    int64_t (*size)(const char *name);
    int (*open)(const char *name, int flags);
    ssize_t (*read)(void *buffer, size_t size, int64_t offset);
    ssize_t (*write)(const void *buffer, size_t size, int64_t offset);
    int (*fsync)(void);
    int (*close)(void);
};

extern const struct client client_dikefs; /* the target is a profile */
extern const struct client client_cephfs; /* a ceph.conf */
extern const struct client client_mount;  /* a mount point */

/* The one that this process uses. */
extern const struct client *client;

/* The connection of client_dikefs, or NULL. */
extern struct dikefs *client_connection;

#endif
