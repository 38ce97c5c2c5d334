/*
 * The session with whichever dike-mds answers, or in direct mode with an engine in this process.
 * Thread-safe.
 */
#ifndef DIKE_FAILOVER_LINES_H
#define DIKE_FAILOVER_LINES_H

#include <pthread.h>

#include "libdikefs/backend/backend.h"

struct dike_line {
    struct dike_backend *backend;
    uint64_t generation; /* rises from 1 with each new session */
    atomic_uint references;
};

struct dike_lines {
    const struct dike_profile *profile;
    struct dike_login *login;
    size_t server_count;
    pthread_mutex_t lock; /* covers the rest */
    pthread_cond_t dialled;
    struct dike_line *current;
    uint64_t generations;
    size_t next_server;
    bool dialling;
    int64_t connected_at; /* when `current` was made */
    int64_t backoff_ms;   /* doubles with each round or line that fails in a row */
    int64_t not_before;   /* when the next round may begin */
    int failure;          /* of the last round of dialling, and why */
    struct dike_error reason;
};

/* Dials each server once. Clear `lines` whatever the result. */
int dike_lines_start(struct dike_lines *lines, const struct dike_profile *profile,
                     struct dike_login *login, struct dike_error *error);

void dike_lines_clear(struct dike_lines *lines);

/* A reference to the current line, or NULL if there is none. Does not block. */
struct dike_line *dike_lines_peek(struct dike_lines *lines);

/* The same, but dials until `deadline`, a dike_uptime_ms(), and at least one round. */
int dike_lines_get(struct dike_lines *lines, int64_t deadline, struct dike_line **line,
                   struct dike_error *error);

/* Makes sure that `line` is no longer the current one. */
void dike_lines_drop(struct dike_lines *lines, struct dike_line *line);

/* Takes NULL. */
void dike_line_put(struct dike_line *line);

/* For requests whose reply has no data worth keeping. */
int dike_line_call(struct dike_line *line, const struct dike_request *request,
                   struct dike_reply *reply);

#endif
