/*
 * Whether a ticket is genuine, by the files in the OSD's key folder: root.pem and group-ID.key.
 * They are looked at on every call, so adding, replacing or removing one counts at once.
 */
#ifndef DIKE_CLS_TRUST_H
#define DIKE_CLS_TRUST_H

#include "cls_dike/guard/cache.h"
#include "common/ticket/call.h"

/* Thread-safe. */
struct dike_trust {
    struct dike_cache signers; /* chain -> the key of a dike-mds, and its expiry */
    struct dike_cache tickets; /* ticket with a good signature -> its signer's expiry */
    struct dike_cache secrets; /* group key and client key -> what they agree on */
};

/* clang-format off */
#define DIKE_TRUST_INITIALIZER \
    {DIKE_CACHE_INITIALIZER, DIKE_CACHE_INITIALIZER, DIKE_CACHE_INITIALIZER}
/* clang-format on */

/*
 * Checks that a dike-mds whose certificate is valid at `now` signed the call's ticket. Gives the
 * ticket, and the secret that only its holder shares with the OSDs. Returns 0, -ENOMEM or a
 * refusal.
 */
int dike_trust_check(struct dike_trust *trust, const char *folder, const struct dike_call *call,
                     int64_t now, struct dike_ticket *ticket, struct dike_secret *secret);

#endif
