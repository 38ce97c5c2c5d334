/*
 * Whether a ticket is genuine, by the files in the OSD's key folder: root.pem and group-ID.key.
 * They are looked at on every call, so adding, replacing or removing one counts at once.
 */
#ifndef DIKE_CLS_TRUST_H
#define DIKE_CLS_TRUST_H

#include <limits.h>

#include "cls_dike/guard/cache.h"
#include "common/ticket/call.h"

/* Changes whenever the file does. It is part of every cache key, so no result outlives the file. */
struct dike_file_version {
    int64_t fields[5];
};

struct dike_key_file {
    char path[PATH_MAX];
    struct dike_file_version version;
};

/* Returns 0 or a refusal. */
int dike_key_file_find(const char *folder, const char *name, struct dike_key_file *file);

/* What the certificate of a dike-mds says. */
struct dike_signer {
    uint8_t key[DIKE_PUBLIC_KEY_SIZE];
    char name[DIKE_NAME_SIZE];
    int64_t not_before;
    int64_t not_after;
};

/* Thread-safe. */
struct dike_trust {
    struct dike_cache signers; /* chain -> a signer */
    struct dike_cache tickets; /* ticket with a good signature -> its signer */
    struct dike_cache secrets; /* group key and client key -> what they agree on */
};

/* clang-format off */
#define DIKE_TRUST_INITIALIZER \
    {DIKE_CACHE_INITIALIZER, DIKE_CACHE_INITIALIZER, DIKE_CACHE_INITIALIZER}
/* clang-format on */

/*
 * Checks that a dike-mds whose certificate is valid at `now` signed the call's ticket. Gives the
 * ticket, its signer, and the secret that only its holder shares with the OSDs. Returns 0, -ENOMEM
 * or a refusal.
 */
int dike_trust_check(struct dike_trust *trust, const char *folder,
                     const struct dike_class_call *call, int64_t now, struct dike_ticket *ticket,
                     struct dike_signer *signer, struct dike_secret *secret);

/* Whether the folder has that group key, and this process can read it. */
bool dike_trust_has_group(const char *folder, const struct dike_group_id *group);

#endif
