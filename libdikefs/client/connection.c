#include "libdikefs/client/connection.h"

#include <errno.h>

#include "libdikefs/backend/waits.h"
#include "libdikefs/client/mount.h"

struct dikefs {
    struct dike_profile *profile;
    struct dike_mounts mounts;
    atomic_uint umask;
    atomic_uint failures;      /* how many reconnections have failed; changed under `lock` */
    pthread_mutex_t lock;      /* held while reconnecting */
    struct dikefs_inode *root; /* under `lock`; keeps the current mount alive */
    int failure;               /* under `lock`: how the last reconnection failed, and why */
    struct dike_error failure_reason;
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
    *self = (struct dikefs){.mounts.lock = PTHREAD_MUTEX_INITIALIZER,
                            .umask = S_IWGRP | S_IWOTH,
                            .lock = PTHREAD_MUTEX_INITIALIZER};
    int status = dike_profile_load(profile, &self->profile, &error);
    self->mounts.profile = self->profile;
    if (status == 0)
        status = dike_login_start(self->profile, &self->mounts.login, &error);
    if (dike_report(status, &error) == 0)
        status = dike_mount_open(&self->mounts, &self->root);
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
    dike_mounts_close(&fs->mounts);
    dike_login_stop(fs->mounts.login);
    dike_profile_free(fs->profile);
    free(fs);
}

uint64_t dikefs_progress(const char **awaited)
{
    return dike_waits_ended(awaited);
}

static int reconnect(struct dikefs *fs)
{
    struct dikefs_inode *root;

    fs->failure = dike_mount_open(&fs->mounts, &root);
    if (fs->failure < 0) {
        fs->failure_reason = *dike_reason();
        fs->failures++;
        return fs->failure;
    }
    dikefs_ll_put(fs->root);
    fs->root = root;
    return 0;
}

int dike_connection_root(struct dikefs *fs, struct dikefs_inode **root)
{
    unsigned failures = fs->failures;
    int status = 0;

    pthread_mutex_lock(&fs->lock);
    if (dike_mount_lost(fs->root->mount)) {
        /* Threads that queued behind a failed attempt share it, or their timeouts would add up. */
        if (fs->failures != failures && fs->failure < 0)
            status = dike_report(fs->failure, &fs->failure_reason);
        else
            status = reconnect(fs);
    }
    if (status == 0)
        *root = dikefs_ll_get(fs->root);
    pthread_mutex_unlock(&fs->lock);
    return status;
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

    int status = dike_login_credential(fs->mounts.login, &credential, &error);
    if (status < 0)
        return dike_report(status, &error);
    *identity = describe(&credential->identity, fs->profile->direct);
    dike_credential_put(credential);
    return dike_report(*identity ? 0 : -ENOMEM, NULL);
}
