#include "mds_hook/store/index.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>

#include "common/base/text.h"

#define TO_PREFIX "to."
#define FROM_PREFIX "from."

enum {
    KEY_SIZE = 64
};

static int open_list(struct dike_store *store, enum dike_index_side side,
                     const struct dike_tid *tid, bool make, Inode **list)
{
    char hex[DIKE_TID_TEXT_SIZE];
    char name[KEY_SIZE];

    snprintf(name, sizeof(name), "%s%s", side == DIKE_INDEX_TO ? TO_PREFIX : FROM_PREFIX,
             tid ? dike_hex_format(tid->bytes, DIKE_TID_SIZE, hex) : "all");
    return dike_store_folder(store, store->index, name, make, list);
}

static const char *entry_key(const struct dike_index_entry *entry, char key[KEY_SIZE])
{
    snprintf(key, KEY_SIZE, "%" PRIx64 ".%" PRIx64, entry->ino, entry->folder);
    return key;
}

int dike_index_add(struct dike_store *store, enum dike_index_side side, const struct dike_tid *tid,
                   const struct dike_index_entry *entry)
{
    char key[KEY_SIZE];
    Inode *list;
    int status = open_list(store, side, tid, true, &list);

    if (status < 0)
        return status;
    status = dike_store_add_value(store, list, entry_key(entry, key),
                                  strlen(entry->path) < PATH_MAX ? entry->path : "/");
    dike_volume_put(&store->volume, list);
    return status == -EEXIST ? 0 : status;
}

int64_t dike_index_count(struct dike_store *store, enum dike_index_side side,
                         const struct dike_tid *tid)
{
    struct ceph_statx status;
    Inode *list;
    int result = open_list(store, side, tid, false, &list);

    if (result < 0)
        return result == -ENOENT ? 0 : result;
    result = dike_volume_stat(&store->volume, list, &status);
    dike_volume_put(&store->volume, list);
    return result < 0 ? result : (int64_t)status.stx_size;
}

int dike_index_remove(struct dike_store *store, enum dike_index_side side,
                      const struct dike_tid *tid, const struct dike_index_entry *entry)
{
    char key[KEY_SIZE];
    Inode *list;
    int status = open_list(store, side, tid, false, &list);

    if (status == 0) {
        status =
            ceph_ll_unlink(store->volume.ceph, list, entry_key(entry, key), store->volume.root);
        dike_volume_put(&store->volume, list);
    }
    return status == -ENOENT ? 0 : status;
}

int dike_index_has(struct dike_store *store, enum dike_index_side side, const struct dike_tid *tid,
                   const struct dike_index_entry *entry)
{
    char key[KEY_SIZE];
    char path[PATH_MAX];
    Inode *list;
    int status = open_list(store, side, tid, false, &list);

    if (status == 0) {
        status = dike_store_read_value(store, list, entry_key(entry, key), path, sizeof(path));
        dike_volume_put(&store->volume, list);
    }
    return status == -ENOENT ? 0 : status < 0 ? status : 1;
}

int dike_index_lists(struct dike_store *store, struct dike_writer *names)
{
    return dike_volume_names(&store->volume, store->index, names);
}

bool dike_index_parse_list(const char *name, enum dike_index_side *side,
                           const struct dike_tid **tid, struct dike_tid *storage)
{
    bool from = strncmp(name, FROM_PREFIX, strlen(FROM_PREFIX)) == 0;

    if (!from && strncmp(name, TO_PREFIX, strlen(TO_PREFIX)) != 0)
        return false;
    name += strlen(from ? FROM_PREFIX : TO_PREFIX);
    *side = from ? DIKE_INDEX_FROM : DIKE_INDEX_TO;
    *tid = !from && strcmp(name, "all") == 0 ? NULL : storage;
    return !*tid || dike_hex_parse(name, strlen(name), storage->bytes, DIKE_TID_SIZE);
}

struct walk {
    struct dike_store *store;
    Inode *list;
    /* One of these two. */
    int (*visit)(struct dike_inode *inode, void *context);
    int (*scan)(const struct dike_index_entry *entry, struct dike_inode *inode, void *context);
    void *context;
};

/* The inode at the path that the entry remembers, if that is still the entry's. */
static struct dike_inode *follow_path(const struct walk *walk, const char *key, uint64_t ino)
{
    struct dike_inode *inode = dike_inode_get(walk->store->inodes.root);
    char path[PATH_MAX];
    char *rest = NULL;

    if (dike_store_read_value(walk->store, walk->list, key, path, sizeof(path)) < 0)
        path[0] = '\0';
    for (char *name = strtok_r(path, "/", &rest); name && inode;
         name = strtok_r(NULL, "/", &rest)) {
        struct dike_inode *child;
        struct ceph_statx status;

        if (dike_name_is_dots(name) || dike_name_look_up(inode, name, &child, &status) < 0)
            child = NULL;
        dike_inode_put(inode);
        inode = child;
    }
    if (inode && inode->key.ino == ino && inode->key.snap == 0)
        return inode;
    dike_inode_put(inode);
    return NULL;
}

static bool has_name_in(struct dike_inode *file, uint64_t folder)
{
    struct dike_name *names[DIKE_NAMES_MAX];
    int count = dike_names_of(file, DIKE_RECENT, names);
    bool found = false;

    for (int i = 0; i < count; i++) {
        found |= names[i]->state == DIKE_NAME_LIVE && names[i]->folder->key.ino == folder;
        dike_name_put(names[i]);
    }
    return found;
}

static int locate(const struct walk *walk, const char *key, const struct dike_index_entry *entry,
                  struct dike_inode **inode)
{
    struct dike_inodes *inodes = &walk->store->inodes;
    struct dike_inode *folder;

    *inode = dike_inode_in_use(inodes, entry->ino);
    if (*inode && (entry->folder == 0 || has_name_in(*inode, entry->folder)))
        return 0;
    dike_inode_put(*inode);
    *inode = follow_path(walk, key, entry->ino);
    if (*inode)
        return 0;
    if (entry->folder == 0)
        return dike_name_find_folder(inodes, entry->ino, inode);

    int status = dike_name_find_folder(inodes, entry->folder, &folder);
    if (status == 0) {
        status = dike_name_search(folder, entry->ino, inode);
        dike_inode_put(folder);
    }
    return status;
}

static int visit_entry(const struct dirent *found, void *context)
{
    const struct walk *walk = context;
    struct dike_reader in = dike_reader_of(dike_bytes_of(found->d_name));
    struct dike_index_entry entry = {.ino = dike_read_number(&in, '.', 16, DIKE_ILOCK_TREE - 1)};
    struct dike_inode *inode = NULL;
    struct dike_ilock *ilock = NULL;

    entry.folder = dike_read_number(&in, '.', 16, UINT64_MAX);
    if (!dike_reader_done(&in))
        return 0;

    int status = walk->scan
                     ? dike_ilock_take(walk->store->ilocks, entry.ino, DIKE_ILOCK_EXCLUSIVE, &ilock)
                     : 0;
    if (status == 0)
        status = locate(walk, found->d_name, &entry, &inode);
    if (status == 0) {
        status = walk->scan ? walk->scan(&entry, inode, walk->context)
                            : walk->visit(inode, walk->context);
        dike_inode_put(inode);
    } else if (status == -ENOENT || status == -ESTALE || status == -ENOTDIR) {
        status = walk->scan ? walk->scan(&entry, NULL, walk->context) : 0;
    }
    if (ilock)
        dike_ilock_release(ilock);
    return status;
}

/* Visits the list that opening gave with `status`, and lets go of it. */
static int visit_list(struct walk *walk, int status)
{
    if (status < 0)
        return status == -ENOENT ? 0 : status;
    status = dike_volume_list(&walk->store->volume, walk->list, visit_entry, walk);
    dike_volume_put(&walk->store->volume, walk->list);
    return status;
}

static int visit_if_from(const struct dirent *found, void *context)
{
    struct walk *walk = context;

    if (strncmp(found->d_name, FROM_PREFIX, strlen(FROM_PREFIX)) != 0)
        return 0;
    return visit_list(walk, dike_store_folder(walk->store, walk->store->index, found->d_name, false,
                                              &walk->list));
}

int dike_index_visit(struct dike_store *store, enum dike_index_side side,
                     const struct dike_tid *tid,
                     int (*visit)(struct dike_inode *inode, void *context), void *context)
{
    struct walk walk = {.store = store, .visit = visit, .context = context};

    if (side == DIKE_INDEX_FROM && !tid)
        return dike_volume_list(&store->volume, store->index, visit_if_from, &walk);
    return visit_list(&walk, open_list(store, side, tid, false, &walk.list));
}

int dike_index_scan(struct dike_store *store, enum dike_index_side side, const struct dike_tid *tid,
                    int (*visit)(const struct dike_index_entry *entry, struct dike_inode *inode,
                                 void *context),
                    void *context)
{
    struct walk walk = {.store = store, .scan = visit, .context = context};

    return visit_list(&walk, open_list(store, side, tid, false, &walk.list));
}
