/* Who someone is: a tenant, and a user within it. */
#ifndef DIKE_BASE_PRINCIPAL_H
#define DIKE_BASE_PRINCIPAL_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum {
    DIKE_TID_SIZE = 20,
    DIKE_TID_TEXT_SIZE = 2 * DIKE_TID_SIZE + 1,
    DIKE_GROUPS_MAX = 2048,
};

/* No uid or gid has this value: chown(2) takes it to mean "leave as it is". */
#define DIKE_ID_NONE UINT32_MAX

/* A tenant id: 160 bits of SHA-256 over the tenant's first public key. The provider's is zero. */
struct dike_tid {
    uint8_t bytes[DIKE_TID_SIZE];
};

#define DIKE_TID_PROVIDER ((struct dike_tid){{0}})

/* Ids that mean something within one tenant alone. `groups` is borrowed. */
struct dike_user {
    uint32_t uid;
    uint32_t gid;
    uint32_t group_count;
    const uint32_t *groups;
};

static inline bool dike_tid_equal(const struct dike_tid *a, const struct dike_tid *b)
{
    return memcmp(a->bytes, b->bytes, DIKE_TID_SIZE) == 0;
}

static inline bool dike_tid_is_provider(const struct dike_tid *tid)
{
    return dike_tid_equal(tid, &DIKE_TID_PROVIDER);
}

static inline bool dike_user_in_group(const struct dike_user *user, uint32_t gid)
{
    for (uint32_t i = 0; i < user->group_count; i++) {
        if (user->groups[i] == gid)
            return true;
    }
    return user->gid == gid;
}

#endif
