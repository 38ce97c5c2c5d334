#include "mds_hook/engine/records/indexing.h"

#include <errno.h>

#include "mds_hook/engine/path/resolve.h"

enum {
    /* Each view is worked out from the index, so one tenant must not make it endless for others. */
    SHARED_INODES_MAX = 10000
};

/* Steps through whom the path's last inode is given to: its tree's tenant, then each share's. */
struct givings {
    struct dike_share_walk walk;
    bool tree_done;
    const struct dike_tid *with; /* NULL for all */
};

static struct givings givings_of(struct dike_path path)
{
    return (struct givings){.walk = {.path = path, .at = path.length - 1}};
}

static bool next_giving(struct givings *givings)
{
    struct dike_path path = givings->walk.path;
    const struct dike_link *link = dike_path_last(path);

    if (!givings->tree_done) {
        givings->tree_done = true;
        givings->with = &link->tree_owner;
        if (link->tree > 0 && link->tree == path.length - 1)
            return true;
    }

    const struct dike_share *share = dike_share_next(&givings->walk);
    givings->with = share && !share->with_all ? &share->with : NULL;
    return share != NULL;
}

static bool is_given_to(struct dike_path path, const struct dike_tid *with)
{
    for (struct givings givings = givings_of(path); next_giving(&givings);) {
        if (with && givings.with ? dike_tid_equal(with, givings.with) : with == givings.with)
            return true;
    }
    return false;
}

static bool is_given(struct dike_path path)
{
    struct givings givings = givings_of(path);

    return next_giving(&givings);
}

int dike_indexing_check_room(struct dike_call *call, struct dike_path path)
{
    const struct dike_tid *tree_owner = &dike_path_last(path)->tree_owner;

    if (is_given(path) || dike_tid_is_provider(tree_owner) ||
        dike_index_count(call->store, DIKE_INDEX_FROM, tree_owner) <= SHARED_INODES_MAX)
        return 0;
    return dike_fail(call->error, -ENOSPC,
                     "a tenant can share %d files and folders; withdraw a share, or share the "
                     "folder above instead",
                     SHARED_INODES_MAX);
}

static struct dike_index_entry entry_of(struct dike_path path)
{
    const struct dike_link *link = dike_path_last(path);

    return (struct dike_index_entry){.ino = link->ino,
                                     .folder = S_ISDIR(link->type) ? 0 : link[-1].ino};
}

int dike_indexing_add(struct dike_call *call, struct dike_path path, const struct dike_tid *with)
{
    struct dike_index_entry entry = entry_of(path);

    entry.path = dike_path_text(call, path);
    if (!entry.path)
        return -ENOMEM;

    int status =
        dike_index_add(call->store, DIKE_INDEX_FROM, &dike_path_last(path)->tree_owner, &entry);
    return status < 0 ? status : dike_index_add(call->store, DIKE_INDEX_TO, with, &entry);
}

int dike_indexing_add_name(struct dike_call *call, struct dike_path path)
{
    int status = 0;

    for (struct givings givings = givings_of(path); status == 0 && next_giving(&givings);)
        status = dike_indexing_add(call, path, givings.with);
    return status;
}

int dike_indexing_is_complete(struct dike_call *call, struct dike_path path)
{
    if (!is_given(path))
        return 1;

    struct dike_index_entry entry = entry_of(path);
    int found =
        dike_index_has(call->store, DIKE_INDEX_FROM, &dike_path_last(path)->tree_owner, &entry);
    for (struct givings givings = givings_of(path); found > 0 && next_giving(&givings);)
        found = dike_index_has(call->store, DIKE_INDEX_TO, givings.with, &entry);
    return found;
}

bool dike_indexing_calls_for(struct dike_path path, enum dike_index_side side,
                             const struct dike_tid *tid, const struct dike_index_entry *entry)
{
    if (entry_of(path).folder != entry->folder)
        return false;
    return side == DIKE_INDEX_TO
               ? is_given_to(path, tid)
               : is_given(path) && dike_tid_equal(tid, &dike_path_last(path)->tree_owner);
}

/* Removes what `before` was listed for and `after`, which may be NULL, is not. */
static int remove_lapsed(struct dike_call *call, struct dike_path before,
                         const struct dike_path *after)
{
    struct dike_index_entry entry = entry_of(before);
    const struct dike_tid *tree_owner = &dike_path_last(before)->tree_owner;
    int status = 0;

    if (!is_given(before))
        return 0;
    for (struct givings givings = givings_of(before); status == 0 && next_giving(&givings);) {
        if (!after || !is_given_to(*after, givings.with))
            status = dike_index_remove(call->store, DIKE_INDEX_TO, givings.with, &entry);
    }
    if (status == 0 && (!after || !is_given(*after) ||
                        !dike_tid_equal(tree_owner, &dike_path_last(*after)->tree_owner)))
        status = dike_index_remove(call->store, DIKE_INDEX_FROM, tree_owner, &entry);
    call->store->inodes.reshaped++;
    return status;
}

int dike_indexing_tidy(struct dike_call *call, const struct dike_resolved *before)
{
    struct dike_resolved after;
    int status = dike_resolve(call, before->inode, DIKE_CURRENT, &after);

    call->store->inodes.reshaped++;
    return status < 0 ? status : remove_lapsed(call, before->access.path, &after.access.path);
}

int dike_indexing_remove_name(struct dike_call *call, const struct dike_resolved *resolved)
{
    return remove_lapsed(call, resolved->access.path, NULL);
}

struct search {
    struct dike_call *call;
    const struct dike_resolved *folder;
};

static int is_given_below(struct dike_inode *inode, void *context)
{
    const struct search *search = context;
    size_t mark = dike_cleanup_mark(&search->call->cleanup);
    struct dike_resolved resolved;

    int status = dike_resolve(search->call, inode, search->call->ancestors, &resolved);
    if (status == 0)
        status =
            dike_resolved_is_below(&resolved, search->folder) && is_given(resolved.access.path);
    dike_cleanup_unwind(&search->call->cleanup, mark);
    return status == -ESTALE || status == -ENAMETOOLONG ? 0 : status;
}

int dike_indexing_any_below(struct dike_call *call, const struct dike_resolved *folder,
                            const struct dike_tid *tree_owner)
{
    return dike_index_visit(call->store, DIKE_INDEX_FROM, tree_owner, is_given_below,
                            &(struct search){call, folder});
}
