/* Keeps a session alive past its first certificate, by showing it each newer one. */
#ifndef DIKE_BACKEND_RENEWAL_H
#define DIKE_BACKEND_RENEWAL_H

#include <pthread.h>

#include "libdikefs/backend/backend.h"

struct dike_renewal {
    struct dike_login *login;
    /* The backend's own way to the engine, which does not renew. */
    int (*call)(struct dike_backend *backend, const struct dike_request *request,
                struct dike_reply *reply);
    pthread_mutex_t lock;
    struct dike_credential *shown; /* under `lock`: a reference to what the session last took */
};

/* Sends RENEW if the login has a newer credential. Meanwhile, other threads wait here. */
int dike_renewal_check(struct dike_renewal *renewal, struct dike_backend *backend,
                       struct dike_error *error);

/*
 * Whether the request only gives something back. It must go out even with no current certificate,
 * or the engine would keep the file, and what its unfinished writes hide, for the session's life.
 */
static inline bool dike_renewal_spares(const struct dike_request *request)
{
    return request->op == DIKE_OP_RELEASE || request->op == DIKE_OP_FORGET;
}

/* Makes the call. If the certificate turns out to be revoked, logs in and makes it once more. */
int dike_renewal_call(struct dike_renewal *renewal, struct dike_backend *backend,
                      const struct dike_request *request, struct dike_reply *reply);

#endif
