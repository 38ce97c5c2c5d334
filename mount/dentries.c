#include "mount/dentries.h"

#include <errno.h>
#include <limits.h>
#include <linux/fuse.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

#include "common/base/clock.h"
#include "common/codec/writer.h"
#include "mount/nodes.h"

enum {
    LAPSE_MS = 1000,
    /* A request may have walked through a name just before it lapsed. */
    KEEP_MS = 2 * LAPSE_MS,
    /* Names that others have moved can form a loop. */
    PEEKS_MAX = PATH_MAX / 2 / DIKEFS_PEEK_MAX,
};

struct name {
    fuse_ino_t parent;
    char text[NAME_MAX + 1];
};

/* Both tables run from the oldest to the newest. */
struct dike_cached_name {
    fuse_ino_t id;
    ino_t ino; /* as shown */
    struct name name;
    uint64_t serial;
    int64_t added_at;
    UT_hash_handle by_id;
    UT_hash_handle by_name;
};

/* Notices on their way to the kernel. */
struct expiry {
    struct dike_mount_state *mount;
    struct dike_writer notices;
};

/* Returns how many bytes of it are the key. */
static unsigned set_name(struct name *name, fuse_ino_t parent, const char *text)
{
    size_t length = strnlen(text, NAME_MAX);

    *name = (struct name){.parent = parent};
    memcpy(name->text, text, length);
    return (unsigned)(offsetof(struct name, text) + length);
}

/* Down to dike_dentries_add(), hold the mount's lock. */

static struct dike_cached_name *find_id(struct dike_mount_state *mount, fuse_ino_t id)
{
    struct dike_cached_name *found;

    /* NOLINTNEXTLINE(clang-analyzer-core.Undefined*): it cannot read a number as bytes. */
    HASH_FIND(by_id, mount->names_by_id, &id, sizeof(id), found);
    return found;
}

static struct dike_cached_name *find_name(struct dike_mount_state *mount, fuse_ino_t parent,
                                          const char *text)
{
    struct dike_cached_name *found;
    struct name key;
    unsigned size = set_name(&key, parent, text);

    HASH_FIND(by_name, mount->names, &key, size, found);
    return found;
}

static void drop(struct dike_mount_state *mount, struct dike_cached_name *cached)
{
    if (!cached)
        return;
    HASH_DELETE(by_id, mount->names_by_id, cached);
    HASH_DELETE(by_name, mount->names, cached);
    free(cached);
}

static void drop_older(struct dike_mount_state *mount, int64_t time)
{
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it loses track of the table's head. */
    while (mount->names && mount->names->added_at < time)
        drop(mount, mount->names);
}

static bool insert(struct dike_mount_state *mount, fuse_ino_t parent, const char *text,
                   fuse_ino_t id, ino_t ino)
{
    struct dike_cached_name *cached = malloc(sizeof(*cached));

    if (!cached)
        return false;
    *cached = (struct dike_cached_name){
        .id = id, .ino = ino, .serial = ++mount->names_added, .added_at = dike_uptime_ms()};

    unsigned size = set_name(&cached->name, parent, text);
    HASH_ADD(by_id, mount->names_by_id, id, sizeof(id), cached);
    if (cached->by_id.tbl) {
        HASH_ADD(by_name, mount->names, name, size, cached);
        if (cached->by_name.tbl)
            return true;
        HASH_DELETE(by_id, mount->names_by_id, cached);
    }
    free(cached);
    return false;
}

bool dike_dentries_add(struct dike_mount_state *mount, fuse_ino_t parent, const char *name,
                       const struct fuse_entry_param *entry, uint64_t locks_taken)
{
    pthread_mutex_lock(&mount->lock);

    int64_t now = dike_uptime_ms();
    drop_older(mount, now - KEEP_MS);
    drop(mount, find_name(mount, parent, name));
    /* A folder has one name in the kernel, which moves. */
    if (S_ISDIR(entry->attr.st_mode))
        drop(mount, find_id(mount, entry->ino));

    bool added = mount->expires_names && !mount->ending && mount->suspensions == 0 &&
                 now >= mount->suspended_until && locks_taken == mount->locks_taken &&
                 !find_id(mount, entry->ino) &&
                 insert(mount, parent, name, entry->ino, entry->attr.st_ino);
    pthread_mutex_unlock(&mount->lock);
    return added;
}

void dike_dentries_remove(struct dike_mount_state *mount, fuse_ino_t parent, const char *name)
{
    pthread_mutex_lock(&mount->lock);
    drop(mount, find_name(mount, parent, name));
    pthread_mutex_unlock(&mount->lock);
}

void dike_dentries_move(struct dike_mount_state *mount, fuse_ino_t parent, const char *name,
                        fuse_ino_t new_parent, const char *new_name)
{
    pthread_mutex_lock(&mount->lock);

    struct dike_cached_name *moved = find_name(mount, parent, name);
    fuse_ino_t id = moved ? moved->id : 0;
    ino_t ino = moved ? moved->ino : 0;

    drop(mount, moved);
    drop(mount, find_name(mount, new_parent, new_name));
    if (id != 0)
        insert(mount, new_parent, new_name, id, ino);
    pthread_mutex_unlock(&mount->lock);
}

/* The cached names that end at one node, from `first` to the end of the arrays. */
struct run {
    size_t first;
    ino_t inos[DIKEFS_PEEK_MAX];
    struct name names[DIKEFS_PEEK_MAX];
};

static void collect(struct dike_mount_state *mount, fuse_ino_t id, struct run *run)
{
    const struct dike_cached_name *cached;

    pthread_mutex_lock(&mount->lock);
    drop_older(mount, dike_uptime_ms() - KEEP_MS);
    for (run->first = DIKEFS_PEEK_MAX; run->first > 0 && (cached = find_id(mount, id));) {
        run->inos[--run->first] = cached->ino;
        run->names[run->first] = cached->name;
        id = cached->name.parent;
    }
    pthread_mutex_unlock(&mount->lock);
}

static int confirm_run(struct dike_mount_state *mount, const struct run *run,
                       const struct dikefs_user *user)
{
    const char *texts[DIKEFS_PEEK_MAX];
    struct stat attrs[DIKEFS_PEEK_MAX];
    struct dikefs_inode *top = dike_node_get(mount, run->names[run->first].parent);
    size_t count = DIKEFS_PEEK_MAX - run->first;

    for (size_t i = 0; i < count; i++)
        texts[i] = run->names[run->first + i].text;

    int status = top ? dikefs_ll_peek(top, texts, count, attrs, user) : -ESTALE;
    dikefs_ll_put(top);
    for (size_t i = 0; status == 0 && i < count; i++) {
        if (dike_attr_shown(&attrs[i]).st_ino != run->inos[run->first + i])
            status = -ESTALE;
    }
    return status == -ENOENT || status == -EACCES || status == -ENOTDIR ? -ESTALE : status;
}

int dike_dentries_confirm(struct dike_mount_state *mount, fuse_ino_t id,
                          const struct dikefs_user *user)
{
    struct run run;

    for (int peeks = 0; peeks < PEEKS_MAX; peeks++) {
        collect(mount, id, &run);
        if (run.first == DIKEFS_PEEK_MAX)
            return 0;

        int status = confirm_run(mount, &run, user);
        if (status < 0 || run.first > 0)
            return status;
        id = run.names[0].parent;
    }
    return -ESTALE;
}

/* libfuse's call for this has changed its arguments between versions. */
static void write_notice(struct dike_writer *out, const struct name *name)
{
    struct fuse_notify_inval_entry_out body = {
        .parent = name->parent, .namelen = (uint32_t)strlen(name->text), .flags = FUSE_EXPIRE_ONLY};
    struct fuse_out_header header = {.len = (uint32_t)(sizeof(header) + sizeof(body)) +
                                            body.namelen + 1,
                                     .error = FUSE_NOTIFY_INVAL_ENTRY};

    dike_write_bytes(out, &header, sizeof(header));
    dike_write_bytes(out, &body, sizeof(body));
    dike_write_bytes(out, name->text, body.namelen + 1);
}

static void end_expiry(struct dike_mount_state *mount)
{
    pthread_mutex_lock(&mount->lock);
    mount->expiries--;
    pthread_cond_broadcast(&mount->expired);
    pthread_mutex_unlock(&mount->lock);
}

static void *send_notices(void *context)
{
    struct expiry *expiry = context;
    struct dike_mount_state *mount = expiry->mount;
    struct fuse_out_header header;

    pthread_rwlock_rdlock(&mount->dropping);
    for (size_t at = 0; at < expiry->notices.size; at += header.len) {
        memcpy(&header, expiry->notices.data + at, sizeof(header));

        /* It fails if the kernel has dropped the name by itself. */
        ssize_t ignored =
            write(fuse_session_fd(mount->session), expiry->notices.data + at, header.len);
        (void)ignored;
    }
    pthread_rwlock_unlock(&mount->dropping);
    dike_writer_free(&expiry->notices);
    free(expiry);
    end_expiry(mount);
    return NULL;
}

/*
 * The kernel takes each folder's lock for this, and its holder may be waiting for our own request.
 * So another thread sends the notices, and this one waits no longer than until the names lapse.
 * Takes over the notices.
 */
static void notify(struct dike_mount_state *mount, struct dike_writer *notices, int64_t lapse)
{
    int64_t left = MAX(lapse - dike_uptime_ms(), 0);
    struct expiry *expiry = malloc(sizeof(*expiry));
    struct timespec until;
    pthread_t thread;

    pthread_mutex_lock(&mount->lock);
    bool possible = expiry && !notices->failed && !mount->ending;
    mount->expiries++;
    pthread_mutex_unlock(&mount->lock);
    if (possible)
        *expiry = (struct expiry){mount, *notices};
    if (!possible || pthread_create(&thread, NULL, send_notices, expiry) != 0) {
        free(expiry);
        dike_writer_free(notices);
        end_expiry(mount);
        dike_sleep_ms(left);
        return;
    }
    clock_gettime(CLOCK_REALTIME, &until);
    left += until.tv_nsec / 1000000;
    until = (struct timespec){until.tv_sec + left / 1000, left % 1000 * 1000000};
    if (pthread_timedjoin_np(thread, NULL, &until) != 0)
        pthread_detach(thread);
}

static struct dike_cached_name *first_of(struct dike_mount_state *mount, fuse_ino_t id)
{
    return id != 0 ? find_id(mount, id) : mount->names;
}

/* The node's name, or with `id` 0 all but those in `locked`. They are confirmed until it is done.
 */
static void expire(struct dike_mount_state *mount, fuse_ino_t id, fuse_ino_t locked)
{
    struct dike_writer notices = {0};
    struct dike_cached_name *each, *next;
    int64_t lapse = 0;

    pthread_mutex_lock(&mount->lock);
    uint64_t newest = mount->names_added;
    int64_t now = dike_uptime_ms();
    for (each = first_of(mount, id); each; each = id != 0 ? NULL : each->by_name.next) {
        if (each->name.parent != locked && each->added_at + LAPSE_MS > now) {
            write_notice(&notices, &each->name);
            lapse = each->added_at + LAPSE_MS;
        }
    }
    pthread_mutex_unlock(&mount->lock);

    if (lapse != 0)
        notify(mount, &notices, lapse);

    pthread_mutex_lock(&mount->lock);
    for (each = first_of(mount, id); each && each->serial <= newest; each = next) {
        next = id != 0 ? NULL : each->by_name.next;
        if (each->name.parent != locked)
            drop(mount, each);
    }
    pthread_mutex_unlock(&mount->lock);
}

void dike_dentries_expire(struct dike_mount_state *mount, fuse_ino_t id)
{
    expire(mount, id, 0);
}

void dike_dentries_expire_all(struct dike_mount_state *mount)
{
    expire(mount, 0, 0);
}

void dike_dentries_suspend(struct dike_mount_state *mount, fuse_ino_t locked)
{
    pthread_mutex_lock(&mount->lock);
    mount->suspensions++;
    pthread_mutex_unlock(&mount->lock);

    expire(mount, 0, locked);

    pthread_mutex_lock(&mount->lock);
    mount->suspensions--;
    mount->suspended_until = dike_uptime_ms() + LAPSE_MS;
    pthread_mutex_unlock(&mount->lock);
}

void dike_dentries_stop(struct dike_mount_state *mount)
{
    pthread_mutex_lock(&mount->lock);
    while (mount->expiries > 0)
        pthread_cond_wait(&mount->expired, &mount->lock);
    drop_older(mount, INT64_MAX);
    pthread_mutex_unlock(&mount->lock);
}
