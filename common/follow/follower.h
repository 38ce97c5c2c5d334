/* Keeps up with the PAS's revocation list, and never goes back to an older one. Thread-safe. */
#ifndef DIKE_FOLLOW_FOLLOWER_H
#define DIKE_FOLLOW_FOLLOWER_H

#include <jansson.h>

#include "common/login/login.h"
#include "common/revocation/list.h"

struct dike_follower;

struct dike_follower_config {
    const struct dike_profile *profile; /* its folder keeps the list between runs */
    struct dike_login *login;
    bool logs; /* whether the program has a log */
    /* Optional. Runs at once upon a new list, and otherwise every few seconds. */
    int (*apply)(const struct dike_profile *profile, X509 *root, const struct dike_list *list,
                 struct dike_error *error);
};

/*
 * Fails unless the PAS gives a list or one is stored. From then on, also logs in again whenever the
 * list outdates the login's own credential. What `config` points to outlives the follower.
 */
int dike_follower_start(const struct dike_follower_config *config, struct dike_follower **follower,
                        struct dike_error *error);

/* A new reference to the newest list. */
struct dike_list *dike_follower_list(struct dike_follower *follower);

/* Takes NULL. */
void dike_follower_stop(struct dike_follower *follower);

/* dike_http_call() to the PAS, with the login's credential. `cancel` may be NULL. */
int dike_pas_call(const struct dike_profile *profile, struct dike_login *login, const int *cancel,
                  const char *path, const json_t *body, json_t **reply, struct dike_error *error);

/* Verifies the list in a reply from /v1/revocations. */
int dike_list_of_reply(X509 *root, json_t *reply, const struct dike_tid *scope,
                       struct dike_list **list, struct dike_error *error);

#endif
