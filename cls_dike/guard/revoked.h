/* Whether a genuine ticket has been revoked, by the list in the OSD's key folder. */
#ifndef DIKE_CLS_REVOKED_H
#define DIKE_CLS_REVOKED_H

#include "cls_dike/guard/trust.h"
#include "common/revocation/list.h"

/* Thread-safe. Start from {.lock = PTHREAD_MUTEX_INITIALIZER}. */
struct dike_revocations {
    pthread_mutex_t lock;
    struct dike_list *newest;      /* under `lock`: the newest genuine list so far */
    struct dike_file_version seen; /* under `lock`: the file that was last judged */
};

/*
 * A new reference to the list in force, or NULL. Looks at the file on every call, so a new list
 * counts at once. One that is older, forged or missing changes nothing.
 */
struct dike_list *dike_revocations_newest(struct dike_revocations *revocations, const char *folder);

/* Returns 0 or a refusal. Until there is a genuine list, every ticket is refused. */
int dike_revocations_check(struct dike_revocations *revocations, const char *folder,
                           const struct dike_ticket *ticket, const struct dike_signer *signer);

#endif
