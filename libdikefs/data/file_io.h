/* One open file's two ways to its bytes: the engine, and the class. Thread-safe. */
#ifndef DIKE_DATA_FILE_IO_H
#define DIKE_DATA_FILE_IO_H

#include <pthread.h>

#include "common/login/login.h"
#include "libdikefs/data/route.h"
#include "protocol/ops.h"

/* What the open files of one mount share. */
struct dike_servers {
    struct dike_backend *backend;
    struct dike_login *login;
    struct dike_buffer_pool *buffers;
    struct dike_osds *osds; /* NULL in direct and keyless mode */
};

struct dike_file_io {
    const struct dike_servers *servers;
    uint64_t file;
    struct dike_user *as;     /* owned, with its groups; or NULL */
    atomic_bool engine_only;  /* the class cannot serve this file */
    pthread_mutex_t lock;     /* held while a ticket is fetched */
    struct dike_route *route; /* under `lock`; NULL until bulk I/O needs one */
};

/* Copies `as`, which may be NULL. Returns 0 or -ENOMEM. */
int dike_file_io_init(struct dike_file_io *io, const struct dike_servers *servers,
                      const struct dike_user *as, uint64_t file);

void dike_file_io_clear(struct dike_file_io *io);

/* Sends the engine `request` for this file and user. Gives `value` and `data` unless NULL. */
int dike_file_io_ask(struct dike_file_io *io, struct dike_request request, uint64_t *value,
                     struct dike_writer *data, struct dike_error *error);

/* A new reference to a fresh route, or -EOPNOTSUPP if the bytes must go through the engine. */
int dike_file_io_route(struct dike_file_io *io, struct dike_route **route,
                       struct dike_error *error);

/*
 * dike_route_call(), which replaces `*route` and tries once more if a new ticket could help.
 * Returns -EOPNOTSUPP if the engine can do what the class did not.
 */
int dike_file_io_call(struct dike_file_io *io, struct dike_route **route, enum dike_method method,
                      const struct dike_piece *piece, uint8_t *bytes, struct dike_error *error);

#endif
