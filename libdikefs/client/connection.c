#include "libdikefs/client/connection.h"

#include <errno.h>

#include "libdikefs/backend/waits.h"
#include "libdikefs/client/mount.h"

struct dikefs {
    struct dike_profile *profile;
    struct dike_login *login;
    struct dike_mount mount;
    struct dikefs_inode *root;
    atomic_uint umask;
};

/* An identity, and what it points to, in one allocation. */
struct whoami {
    struct dikefs_identity identity;
    char tenant[DIKE_NAME_SIZE];
    char user[DIKE_NAME_SIZE];
    char machine[DIKE_NAME_SIZE];
    char tid[DIKE_TID_TEXT_SIZE];
    uint32_t groups[];
};

int dikefs_connect(const char *profile, struct dikefs **fs)
{
    struct dikefs *self = malloc(sizeof(*self));
    struct dike_error error = {""};

    if (!self)
        return dike_report(-ENOMEM, NULL);
    *self = (struct dikefs){.umask = S_IWGRP | S_IWOTH};
    int status = dike_profile_load(profile, &self->profile, &error);
    if (status == 0)
        status = dike_login_start(self->profile, &self->login, &error);
    if (dike_report(status, &error) == 0)
        status = dike_mount_open(&self->mount, self->profile, self->login, &self->root);
    if (status < 0)
        dikefs_disconnect(self);
    else
        *fs = self;
    return status;
}

void dikefs_disconnect(struct dikefs *fs)
{
    if (!fs)
        return;
    dike_mount_close(&fs->mount);
    dike_login_stop(fs->login);
    dike_profile_free(fs->profile);
    free(fs);
}

uint64_t dikefs_progress(const char **awaited)
{
    return dike_waits_ended(awaited);
}

struct dikefs_inode *dike_connection_root(struct dikefs *fs)
{
    return dikefs_ll_get(fs->root);
}

mode_t dike_connection_umask(const struct dikefs *fs)
{
    return fs->umask;
}

mode_t dikefs_umask(struct dikefs *fs, mode_t mask)
{
    return atomic_exchange(&fs->umask, mask & ACCESSPERMS);
}

static struct dikefs_identity *describe(const struct dike_identity *who, bool direct)
{
    struct whoami *all = malloc(sizeof(*all) + who->user.group_count * sizeof(uint32_t));
    bool host = who->role == DIKE_ROLE_HOST;

    if (!all)
        return NULL;
    memcpy(all->tenant, who->tenant, sizeof(all->tenant));
    memcpy(all->machine, who->machine, sizeof(all->machine));
    memcpy(all->user, who->name, sizeof(all->user));
    for (uint32_t i = 0; i < who->user.group_count; i++)
        all->groups[i] = who->user.groups[i];
    all->identity = (struct dikefs_identity){
        .tenant = all->tenant,
        .tid = dike_hex_format(who->tid.bytes, DIKE_TID_SIZE, all->tid),
        .user = all->user,
        .uid = host ? 0 : who->user.uid,
        .gid = host ? 0 : who->user.gid,
        .groups = all->groups,
        .group_count = who->user.group_count,
        .role = host ? DIKEFS_ROLE_HOST : DIKEFS_ROLE_USER,
        .mode = direct ? DIKEFS_MODE_DIRECT : DIKEFS_MODE_REMOTE,
        .expires = who->not_after,
        .machine = all->machine[0] ? all->machine : NULL,
    };
    return &all->identity;
}

int dikefs_whoami(struct dikefs *fs, struct dikefs_identity **identity)
{
    struct dike_credential *credential;
    struct dike_error error = {""};

    int status = dike_login_credential(fs->login, &credential, &error);
    if (status < 0)
        return dike_report(status, &error);
    *identity = describe(&credential->identity, fs->profile->direct);
    dike_credential_put(credential);
    return dike_report(*identity ? 0 : -ENOMEM, NULL);
}
