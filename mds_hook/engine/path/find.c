#include "mds_hook/engine/path/find.h"

#include <errno.h>

#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/path/view.h"
#include "mds_hook/store/locate.h"
#include "protocol/payload.h"

enum {
    FOUND = 1
};

struct finder {
    struct dike_call *call;
    struct dike_inode *inode;
    dike_resolved_test *test;
    struct dike_resolved *resolved;
    bool located; /* some name of it is known, whether or not that will do */
    struct dike_search search;
};

static bool means_absent(int status)
{
    return status == -ENOENT || status == -ESTALE || status == -ENOTDIR || status == -ENAMETOOLONG;
}

static int admit(struct dike_call *call, struct dike_resolved *resolved)
{
    for (size_t at = 1; at < resolved->access.path.length; at++) {
        if (dike_store_reserves(resolved->inodes[at - 1], resolved->access.path.links[at].name))
            return -ENOENT;
    }
    return dike_view_admit(call, resolved);
}

/* This and the other tries return FOUND, 0 to go on, or a negative errno. */
static int try_name(struct finder *finder, const struct dike_name *name)
{
    struct dike_call *call = finder->call;
    int status = dike_resolve_by_name(call, finder->inode, name, DIKE_CURRENT, finder->resolved);

    finder->located |= status == 0 && !finder->resolved->lost;
    if (status == 0)
        status = admit(call, finder->resolved);
    if (status == 0)
        status = finder->test(call, finder->resolved, name && name->state == DIKE_NAME_DELETED);
    return status == 0 ? FOUND : means_absent(status) ? 0 : status;
}

static int try_known_names(struct finder *finder)
{
    struct dike_name *names[DIKE_NAMES_MAX] = {NULL};
    bool is_root = finder->inode == finder->call->store->inodes.root;
    int count = is_root ? 1 : dike_resolve_names(finder->call, finder->inode, names);
    int status = count < 0 && !means_absent(count) ? count : 0;

    for (int i = 0; status == 0 && i < count; i++)
        status = try_name(finder, names[i]);
    return status;
}

/* A client may hint at any folder. A pass-through one is not the caller's to have listed. */
static int admit_folder(struct dike_call *call, struct dike_inode *folder, bool listing)
{
    size_t mark = dike_cleanup_mark(&call->cleanup);
    struct dike_resolved resolved;
    int status = dike_resolve(call, folder, DIKE_RECENT, &resolved);

    if (status == 0)
        status = admit(call, &resolved);
    if (status == 0 && listing && resolved.passing)
        status = -ENOENT;
    dike_cleanup_unwind(&call->cleanup, mark);
    return status;
}

/* The inode `ino`, if the folder has it under that name, or with NULL under any. */
static int look_in(struct dike_call *call, uint64_t folder_ino, const char *name, uint64_t ino,
                   struct dike_inode **inode)
{
    struct dike_inode *folder;
    struct ceph_statx status;
    int result = dike_name_find_folder(&call->store->inodes, folder_ino, &folder);

    if (result < 0)
        return result;
    result = admit_folder(call, folder, !name);
    if (result == 0)
        result = name ? dike_name_look_up(folder, name, inode, &status)
                      : dike_name_search(folder, ino, inode);
    dike_inode_put(folder);
    if (result == 0)
        result = dike_cleanup_add_inode(&call->cleanup, *inode);
    return result == 0 && ((*inode)->key.ino != ino || (*inode)->key.snap != 0) ? -ENOENT : result;
}

static int try_folder(uint64_t folder, const char *name, void *context)
{
    struct finder *finder = context;
    struct dike_inode *inode;
    int status = look_in(finder->call, folder, name, finder->inode->key.ino, &inode);

    return status == 0 ? try_known_names(finder) : means_absent(status) ? 0 : status;
}

static int try_below(struct dike_call *call, const struct dike_resolved *anchor, void *context)
{
    struct finder *finder = context;

    if (anchor->inode == finder->inode)
        return try_known_names(finder);
    if (!S_ISDIR(anchor->inode->type))
        return 0;
    return dike_locate_below(call->volume, anchor->inode->key.ino, &finder->search);
}

/* Ceph knows one name of a file at most, and its later releases do not tell even that. */
static int try_searching(struct finder *finder)
{
    struct dike_call *call = finder->call;
    const struct dike_rados_pool *rados = call->engine->config.rados;
    struct dike_resolved root;
    uint64_t folder;
    int status = call->request->length ? try_folder(call->request->length, NULL, finder) : 0;

    if (status == 0 && rados && !finder->located &&
        dike_locate_backtrace(rados, finder->inode->key.ino, &folder) == 0)
        status = try_folder(folder, NULL, finder);
    if (status != 0)
        return status;
    finder->search = (struct dike_search){.ino = finder->inode->key.ino,
                                          .budget = DIKE_SEARCH_MAX,
                                          .found = try_folder,
                                          .context = finder};
    root = (struct dike_resolved){.inode = call->store->inodes.root};
    if (dike_tid_is_provider(&call->caller.tid))
        return try_below(call, &root, finder);
    status = dike_view_anchors(call, try_below, finder);
    /* What that walk took has been released. */
    return status == FOUND ? try_known_names(finder) : status;
}

static int try_everything(struct finder *finder)
{
    struct dike_inode *inode = finder->inode;
    struct ceph_statx status;
    int result = try_known_names(finder);

    if (result != 0)
        return result;
    /* Another engine may just have moved it. */
    finder->call->ancestors = DIKE_CURRENT;
    finder->located = false;
    result = try_known_names(finder);
    if (result != 0 || S_ISDIR(inode->type))
        return result;
    result = dike_volume_stat(&finder->call->store->volume, inode->ceph, &status);
    if (result < 0)
        return result;
    return dike_inode_links(inode, &status) > (finder->located ? 1 : 0) ? try_searching(finder) : 0;
}

int dike_find(struct dike_call *call, uint64_t ino, dike_resolved_test *test,
              struct dike_resolved *resolved)
{
    struct finder finder = {.call = call, .test = test, .resolved = resolved};
    int status = -ENOENT;

    if (call->request->length != 0 && dike_component_check(call->name) == 0)
        status = look_in(call, call->request->length, call->name, ino, &finder.inode);
    if (means_absent(status)) {
        status = dike_name_find_inode(&call->store->inodes, ino, &finder.inode);
        if (status == 0)
            status = dike_cleanup_add_inode(&call->cleanup, finder.inode);
    }
    if (status == 0)
        status = try_everything(&finder);
    if (status == FOUND)
        return 0;
    *resolved = (struct dike_resolved){0};
    if (status < 0 && !means_absent(status))
        return status;
    call->pause_ms = dike_account_refused(call->session->account);
    return dike_fail(call->error, -ESTALE, "it has been deleted, or is out of your reach");
}
