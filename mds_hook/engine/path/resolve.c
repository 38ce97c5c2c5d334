#include "mds_hook/engine/path/resolve.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "common/base/clock.h"
#include "mds_hook/engine/records/makers.h"
#include "mds_hook/policy/explain.h"
#include "mds_hook/store/io.h"

static enum dike_epoch epoch_of(const struct dike_inode *inode, const struct dike_link *parent)
{
    if (inode->key.snap == 0)
        return DIKE_LIVE;
    if (inode->key.snap == DIKE_SNAP_FOLDER_ID)
        return DIKE_SNAP_FOLDER;
    return parent->epoch == DIKE_SNAP_FOLDER ? DIKE_SNAP_ROOT : DIKE_SNAP_INNER;
}

/* Fills in links[at], whose name is already there. */
static int read_link(struct dike_call *call, struct dike_link *links, size_t at,
                     struct dike_inode *inode, enum dike_age age, const struct ceph_statx *status)
{
    struct dike_link *link = &links[at];
    struct dike_metadata *metadata;

    *link = (struct dike_link){.ino = inode->key.ino,
                               .name = link->name,
                               .type = inode->type,
                               .snapshot = inode->key.snap,
                               .epoch = at > 0 ? epoch_of(inode, link - 1) : DIKE_LIVE};
    if (link->epoch != DIKE_SNAP_FOLDER) {
        int result = dike_inode_metadata(inode, age, status, &metadata);

        if (result < 0 || (result = dike_cleanup_add_metadata(&call->cleanup, metadata)) < 0)
            return result;
        link->native = metadata->native;
        link->records = metadata->records;
        link->record_count = metadata->record_count;
        link->unreadable = metadata->unreadable;
    }
    dike_link_derive(links, at);
    return dike_makers_attach(call, link);
}

/*
 * Rule 3 closes an inode until its record is there, and a racing program should not notice. Its
 * maker has the folder locked until then. A call with locks of its own must not wait out of order,
 * and need not: it has locked the names that it changes.
 */
static int read_born_link(struct dike_call *call, struct dike_link *links, size_t at,
                          struct dike_inode *inode, enum dike_age age,
                          const struct ceph_statx *status)
{
    size_t mark = dike_cleanup_mark(&call->cleanup);
    struct dike_ilock *ilock;
    int result = read_link(call, links, at, inode, age, status);

    if (result < 0 || at == 0 || links[at].closure != DIKE_UNFINISHED)
        return result;
    if (inode->key.snap == 0 && !dike_ilocks_any_mine()) {
        result =
            dike_ilock_take(call->store->ilocks, links[at - 1].ino, DIKE_ILOCK_EXCLUSIVE, &ilock);
        if (result < 0)
            return result;
        dike_ilock_release(ilock);
    }
    dike_cleanup_unwind(&call->cleanup, mark);
    return read_link(call, links, at, inode, DIKE_CURRENT, NULL);
}

int dike_resolve_names(struct dike_call *call, struct dike_inode *inode,
                       struct dike_name *names[DIKE_NAMES_MAX])
{
    int count = dike_names_of(inode, call->ancestors, names);
    int status = count;

    for (int i = 0; i < count; i++) {
        if (dike_cleanup_add_name(&call->cleanup, names[i]) < 0)
            status = -ENOMEM;
    }
    return status;
}

static int too_deep(struct dike_call *call)
{
    return dike_fail(call->error, -ENAMETOOLONG, "folders can be nested %d deep and no more",
                     DIKE_DEPTH_MAX);
}

/* Appends `name` and the names of the folders above it to `names`, as pointers. */
static int climb(struct dike_call *call, const struct dike_name *name, struct dike_writer *names)
{
    struct dike_name *above[DIKE_NAMES_MAX];

    for (size_t depth = 1; name; depth++) {
        if (depth > DIKE_DEPTH_MAX)
            return too_deep(call);
        dike_write_bytes(names, &name, sizeof(struct dike_name *));
        if (name->folder == call->store->inodes.root)
            break;

        int status = dike_resolve_names(call, name->folder, above);
        if (status < 0)
            return status;
        name = above[0];
    }
    return names->failed ? -ENOMEM : 0;
}

static struct dike_link *make_room(struct dike_call *call, size_t length,
                                   struct dike_resolved *resolved)
{
    struct dike_link *links =
        dike_cleanup_alloc(&call->cleanup, length, sizeof(*links) + sizeof(struct dike_inode *));

    *resolved = (struct dike_resolved){.inodes = links ? (void *)(links + length) : NULL};
    return links;
}

static int descend(struct dike_call *call, struct dike_inode *inode,
                   const struct dike_name *const *names, size_t depth, enum dike_age age,
                   struct dike_resolved *resolved)
{
    struct dike_link *links = make_room(call, depth + 1, resolved);

    if (!links)
        return -ENOMEM;
    for (size_t at = 0; at <= depth; at++) {
        const struct dike_name *name = at > 0 ? names[depth - at] : NULL;

        resolved->inodes[at] = at == depth ? inode : names[depth - at - 1]->folder;
        resolved->lost |= name && name->state == DIKE_NAME_LOST;
        links[at].name = name ? name->text : "";

        int status = read_born_link(call, links, at, resolved->inodes[at],
                                    at == depth ? age : call->ancestors, NULL);
        if (status == 0)
            status = call->trace_snapshot(call, links, resolved->inodes, at);
        if (status < 0)
            return status;
    }
    resolved->inode = inode;
    resolved->access = dike_access_of(&call->caller, (struct dike_path){links, depth + 1});
    return 0;
}

int dike_resolve_by_name(struct dike_call *call, struct dike_inode *inode,
                         const struct dike_name *name, enum dike_age age,
                         struct dike_resolved *resolved)
{
    struct dike_writer names = {0};
    int status = climb(call, name, &names);

    if (status == 0)
        status = descend(call, inode, (const void *)names.data,
                         names.size / sizeof(struct dike_name *), age, resolved);
    dike_writer_free(&names);
    return status;
}

/* Higher for a path that gives the caller more. */
static unsigned worth(const struct dike_resolved *resolved)
{
    const struct dike_access *access = &resolved->access;
    unsigned sum = dike_access_bound(access);

    if (access->relation == DIKE_STRANGER)
        return 0;
    for (unsigned right = X_OK; right <= R_OK; right <<= 1)
        sum += dike_access_allows(access, right) ? right << 3 : 0;
    return sum + (resolved->lost ? 1 : 1U << 7);
}

int dike_resolve(struct dike_call *call, struct dike_inode *inode, enum dike_age age,
                 struct dike_resolved *resolved)
{
    struct dike_name *names[DIKE_NAMES_MAX];

    if (inode == call->store->inodes.root)
        return dike_resolve_by_name(call, inode, NULL, age, resolved);

    int count = dike_resolve_names(call, inode, names);
    int status = count < 0 ? count : dike_resolve_by_name(call, inode, names[0], age, resolved);
    for (int i = 1; status == 0 && i < count; i++) {
        struct dike_resolved other;

        /* A link pins the owning tenant's entry, so all of a file's names are alike to it. */
        if (resolved->access.relation >= DIKE_TREE_OWNER && !resolved->lost)
            break;
        status = dike_resolve_by_name(call, inode, names[i], DIKE_RECENT, &other);
        if (status == 0 && worth(&other) > worth(resolved))
            *resolved = other;
    }
    return status;
}

int dike_resolve_child(struct dike_call *call, const struct dike_resolved *folder, const char *name,
                       struct dike_inode *inode, const struct ceph_statx *status,
                       struct dike_resolved *resolved)
{
    size_t at = folder->access.path.length;

    if (at > DIKE_DEPTH_MAX)
        return too_deep(call);

    struct dike_link *links = make_room(call, at + 1, resolved);
    if (!links)
        return -ENOMEM;
    memcpy(links, folder->access.path.links, at * sizeof(*links));
    memcpy(resolved->inodes, folder->inodes, at * sizeof(struct dike_inode *));
    resolved->inode = resolved->inodes[at] = inode;
    resolved->lost = folder->lost;
    links[at].name = name;

    int result = read_born_link(call, links, at, inode, DIKE_CURRENT, status);
    if (result == 0)
        result = call->trace_snapshot(call, links, resolved->inodes, at);
    if (result == 0)
        resolved->access = dike_access_of(&call->caller, (struct dike_path){links, at + 1});
    return result;
}

int dike_resolve_lookup(struct dike_call *call, const struct dike_resolved *folder,
                        const char *name, struct dike_resolved *resolved, struct ceph_statx *status)
{
    struct dike_inode *inode;

    if (dike_store_reserves(folder->inode, name))
        return -ENOENT;

    int result = dike_name_look_up(folder->inode, name, &inode, status);
    if (result == 0)
        result = dike_cleanup_add_inode(&call->cleanup, inode);
    return result < 0 ? result : dike_resolve_child(call, folder, name, inode, status, resolved);
}

struct dike_resolved dike_resolved_parent(const struct dike_resolved *resolved)
{
    struct dike_path path = resolved->access.path;

    if (path.length > 1)
        path = dike_path_parent(path);
    return (struct dike_resolved){.inode = resolved->inodes[path.length - 1],
                                  .inodes = resolved->inodes,
                                  .access = dike_access_of(resolved->access.caller, path),
                                  .lost = resolved->lost};
}

bool dike_resolved_is_tree(const struct dike_resolved *resolved)
{
    size_t root = dike_resolved_link(resolved)->tree;

    return root != 0 && root == resolved->access.path.length - 1;
}

uint64_t dike_resolved_tree(const struct dike_resolved *resolved)
{
    return resolved->access.path.links[dike_resolved_link(resolved)->tree].ino;
}

/* libcephfs gives the newest snapshot of an inode's own realm, and not of those above. */
static uint64_t snap_seq(const struct dike_volume *volume, const struct dike_resolved *resolved)
{
    uint64_t newest = 0;

    for (size_t at = 0; at < resolved->access.path.length; at++)
        newest = MAX(newest, dike_io_snap_seq(volume, resolved->inodes[at]->ceph));
    return newest;
}

uint64_t dike_resolved_snap_seq(const struct dike_call *call, const struct dike_resolved *resolved)
{
    return snap_seq(call->volume, resolved);
}

/* A new filesystem's root has the sequence number 1, and snapshots count from 2. */
bool dike_resolved_snapshotted(const struct dike_resolved *resolved)
{
    return snap_seq(resolved->inode->inodes->volume, resolved) > 1;
}

bool dike_resolved_is_below(const struct dike_resolved *resolved,
                            const struct dike_resolved *folder)
{
    size_t length = folder->access.path.length;

    return !resolved->lost && resolved->access.path.length > length &&
           resolved->inodes[length - 1] == folder->inode;
}

const char *dike_path_text(struct dike_call *call, struct dike_path path)
{
    struct dike_writer text = {0};

    dike_path_format(&text, path, false);
    if (text.failed) {
        dike_writer_free(&text);
        return NULL;
    }
    return dike_cleanup_add(&call->cleanup, text.data, free) == 0 ? (const char *)text.data : NULL;
}
