/*
 * A session for the commands of operators and administrators. Their requests are no part of
 * dikefs.h, so they go straight to a backend. Each function returns a DIKE_EXIT_* status.
 */
#ifndef DIKE_ADMIN_ADMIN_H
#define DIKE_ADMIN_ADMIN_H

#include "common/cli/command.h"
#include "common/login/login.h"
#include "libdikefs/private.h"
#include "tools/copy/progress.h"

struct dike_admin_session {
    const struct dike_invocation *invocation;
    struct dike_profile *profile;
    struct dike_login *login;
    struct dike_backend *backend;
    struct dike_progress progress;
    bool tolerant; /* what vanishes is no failure, and gives an empty reply */
    bool stopping; /* the server is gone */
};

/* An inode, and the way to it. */
struct dike_spot {
    const char *path;
    uint64_t node;
    struct dike_attr attr;
};

/* Connects, runs `work` and disconnects. */
int dike_admin_run(const struct dike_invocation *invocation,
                   int (*work)(struct dike_admin_session *admin));

/* Reports a failure under `subject`. The caller frees the data of `reply`. Both may be NULL. */
int dike_admin_ask(struct dike_admin_session *admin, const char *subject,
                   const struct dike_request *request, struct dike_reply *reply);

/* Follows no symlink. */
int dike_admin_find(struct dike_admin_session *admin, const char *path, struct dike_spot *spot);

/* Frees the reply's data, and reports it unless `in` has read all of it. */
int dike_admin_finish(const struct dike_reader *in, struct dike_reply *reply);

#endif
