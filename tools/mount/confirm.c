#include "tools/mount/confirm.h"

#include <errno.h>
#include <stdlib.h>
#include <utlist.h>

#include "common/base/clock.h"

enum {
    /* How long after the kernel was given a name a request can rest on it. */
    RELIANCE_MS = 2 * DIKE_MOUNT_CACHE_MS,
    /* How long a thread may take to come back after ESTALE. */
    RETURN_MS = 5000,
};

/*
 * A thread that was told ESTALE. Its path may well have begun below the wrong name, at its working
 * folder or a descriptor, so when it comes back it is let through.
 */
struct dike_mount_refusal {
    pid_t thread;
    fuse_ino_t id;
    int64_t time;
    struct dike_mount_refusal *next;
};

static int look_up(struct dike_mount_state *mount, const struct dike_mount_name *name,
                   const struct dikefs_user *user, struct dikefs_inode **inode, struct stat *attr)
{
    struct dikefs_inode *parent = dike_nodes_inode(mount, name->parent);
    int status = parent ? dikefs_ll_lookup(parent, name->text, inode, attr, user) : -ENOENT;

    dikefs_ll_put(parent);
    return status;
}

/* Looks the node up by its name. A name that is gone, refused or another's is -ESTALE. */
static int find_again(struct dike_mount_state *mount, fuse_ino_t id, const struct dikefs_user *user,
                      unsigned depth, struct stat *attr)
{
    struct dikefs_inode *inode;
    int status;

    if (id == FUSE_ROOT_ID) {
        status = dikefs_ll_walk(mount->fs, mount->root, 0, &inode, attr, NULL);
        if (status < 0)
            return status == -ENOENT ? -ESTALE : -EIO;
        return dike_nodes_rebind(mount, id, inode, attr);
    }

    struct dike_mount_name name = dike_nodes_facts(mount, id).name;
    status = look_up(mount, &name, user, &inode, attr);
    if (status == -ESTALE && depth < DIKE_MOUNT_DEPTH_MAX) {
        /* The folders above are the mount's business: the caller may have started below them. */
        status = find_again(mount, name.parent, NULL, depth + 1, attr);
        if (status == 0)
            status = look_up(mount, &name, user, &inode, attr);
    }
    if (status == -ENOENT || status == -EACCES)
        return -ESTALE;
    return status < 0 ? status : dike_nodes_rebind(mount, id, inode, attr);
}

int dike_revive(struct dike_mount_state *mount, fuse_ino_t id, const struct dikefs_user *user)
{
    struct stat attr;

    return find_again(mount, id, user, 0, &attr);
}

static bool same_time(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

static bool same_version(const struct stat *a, const struct stat *b)
{
    return a->st_size == b->st_size && a->st_mode == b->st_mode &&
           same_time(a->st_mtim, b->st_mtim) && same_time(a->st_ctim, b->st_ctim);
}

static bool was_renamed(const struct dike_call *call, const struct dike_mount_facts *facts)
{
    return facts->renamed_at != 0 && call->began - facts->renamed_at < RELIANCE_MS;
}

static bool may_be_cached(const struct dike_call *call, const struct dike_mount_facts *facts)
{
    return facts->name.parent != 0 && call->began - facts->named_at < RELIANCE_MS;
}

/*
 * Confirms in one request the run of cached names that ends at `id`. Moves `id` to the folder in
 * which the run starts, unless the names have to be confirmed one by one.
 */
static int confirm_run(struct dike_call *call, fuse_ino_t *id, fuse_ino_t known_good)
{
    struct dike_mount_facts facts[DIKEFS_PEEK_MAX];
    const char *names[DIKEFS_PEEK_MAX];
    struct stat attrs[DIKEFS_PEEK_MAX];
    size_t first = DIKEFS_PEEK_MAX;
    fuse_ino_t top = *id;

    for (; first > 0 && top != known_good; top = facts[--first].name.parent) {
        facts[first - 1] = dike_nodes_facts(call->mount, top);
        names[first - 1] = facts[first - 1].name.text;
        if (was_renamed(call, &facts[first - 1]) || !may_be_cached(call, &facts[first - 1]))
            break;
    }

    size_t count = DIKEFS_PEEK_MAX - first;
    struct dikefs_inode *folder = count > 1 ? dike_nodes_inode(call->mount, top) : NULL;
    int status =
        folder ? dikefs_ll_peek(folder, names + first, count, attrs + first, call->user) : -ESTALE;
    bool same = status == 0;
    dikefs_ll_put(folder);
    for (size_t i = first; same && i < DIKEFS_PEEK_MAX; i++)
        same = attrs[i].st_ino == facts[i].attr.st_ino && attrs[i].st_dev == facts[i].attr.st_dev;
    if (same && *id == call->ids[0])
        call->current = same_version(&attrs[DIKEFS_PEEK_MAX - 1], &facts[DIKEFS_PEEK_MAX - 1].attr);
    if (same)
        *id = top;
    return status == -ENOENT || status == -EACCES ? -ESTALE : 0;
}

/* Climbs from a node to the root, or to `known_good`, over the names that may still be cached. */
static int confirm_path(struct dike_call *call, fuse_ino_t id, fuse_ino_t known_good)
{
    if (id != 0 && confirm_run(call, &id, known_good) < 0)
        return -ESTALE;
    for (unsigned depth = 0; id != 0 && id != known_good && depth < DIKE_MOUNT_DEPTH_MAX; depth++) {
        struct dike_mount_facts facts = dike_nodes_facts(call->mount, id);
        struct stat attr;

        /* The kernel may have come by a name that is no longer on record. */
        if (was_renamed(call, &facts))
            return -ESTALE;
        if (may_be_cached(call, &facts)) {
            int status = find_again(call->mount, id, call->user, 0, &attr);

            if (status < 0)
                return status;
            if (id == call->ids[0])
                call->current = same_version(&attr, &facts.attr);
        }
        id = facts.name.parent;
    }
    return 0;
}

/* Takes the thread's refusal off the list, and with it those that have lapsed. */
static struct dike_mount_refusal take_refusal(struct dike_mount_state *mount, pid_t thread,
                                              int64_t now)
{
    struct dike_mount_refusal found = {0};

    pthread_mutex_lock(&mount->lock);
    for (struct dike_mount_refusal **at = &mount->refusals; *at;) {
        struct dike_mount_refusal *refusal = *at;
        bool lapsed = now - refusal->time > RETURN_MS;

        if (!lapsed && refusal->thread != thread) {
            at = &refusal->next;
            continue;
        }
        if (!lapsed)
            found = *refusal;
        *at = refusal->next;
        free(refusal);
    }
    pthread_mutex_unlock(&mount->lock);
    return found;
}

static int refuse(struct dike_mount_state *mount, pid_t thread, fuse_ino_t id)
{
    struct dike_mount_refusal *refusal = malloc(sizeof(*refusal));

    if (!refusal)
        return -ENOMEM;
    *refusal = (struct dike_mount_refusal){.thread = thread, .id = id, .time = dike_uptime_ms()};
    pthread_mutex_lock(&mount->lock);
    LL_PREPEND(mount->refusals, refusal);
    pthread_mutex_unlock(&mount->lock);
    return -ESTALE;
}

int dike_confirm(struct dike_call *call)
{
    pid_t thread = fuse_req_ctx(call->request)->pid;
    fuse_ino_t id = call->ids[0];
    struct dike_mount_refusal earlier = take_refusal(call->mount, thread, call->began);
    int status = confirm_path(call, id, FUSE_ROOT_ID);

    if (status == 0)
        status = confirm_path(call, call->ids[1], id);
    if (status != -ESTALE)
        return status;
    /* The fresh walk ends at the same inode, or at one that it has just looked up. */
    if (earlier.id == id ||
        (earlier.id != 0 && dike_nodes_facts(call->mount, id).named_at >= earlier.time))
        return 0;
    return refuse(call->mount, thread, id);
}

void dike_confirm_stop(struct dike_mount_state *mount)
{
    take_refusal(mount, 0, INT64_MAX);
}
