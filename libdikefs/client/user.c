#include "libdikefs/client/user.h"

#include <errno.h>
#include <stdlib.h>

#include "libdikefs/client/reason.h"

struct dikefs_user {
    struct dike_user ids;
    uint32_t groups[];
};

int dikefs_user_create(uint32_t uid, uint32_t gid, const uint32_t *groups, size_t group_count,
                       struct dikefs_user **user)
{
    if (group_count > DIKE_GROUPS_MAX)
        return dike_fail(dike_reason(), -EINVAL, "a user has %zu groups; the limit is %d",
                         group_count, DIKE_GROUPS_MAX);
    struct dikefs_user *self = malloc(sizeof(*self) + group_count * sizeof(*groups));
    if (!self)
        return dike_report(-ENOMEM, NULL);
    self->ids = (struct dike_user){uid, gid, (uint32_t)group_count, self->groups};
    if (group_count > 0)
        memcpy(self->groups, groups, group_count * sizeof(*groups));
    *user = self;
    return 0;
}

void dikefs_user_destroy(struct dikefs_user *user)
{
    free(user);
}

const struct dike_user *dike_user_of(const struct dikefs_user *user)
{
    return user ? &user->ids : NULL;
}

int dike_user_duplicate(const struct dikefs_user *user, struct dikefs_user **copy)
{
    *copy = NULL;
    if (!user)
        return 0;
    return dikefs_user_create(user->ids.uid, user->ids.gid, user->groups, user->ids.group_count,
                              copy);
}
