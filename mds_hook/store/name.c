#include "mds_hook/store/name.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <utlist.h>

#include "common/base/clock.h"
#include "mds_hook/store/locate.h"
#include "mds_hook/store/orphans.h"

enum {
    /* After a search that fails, the next waits this many times as long as that one took. */
    SEARCH_REST = 20
};

struct dike_moment dike_moment_now(const struct dike_inodes *inodes)
{
    return (struct dike_moment){inodes->moves, dike_uptime_ms()};
}

static bool name_is(const struct dike_name *name, const struct dike_inode *folder, const char *text)
{
    return name->folder == folder && strcmp(name->text, text) == 0;
}

/* Moves the name at `link` to the list `dropped`, which is freed once the lock is let go. */
static void drop_locked(struct dike_name **link, struct dike_name **dropped)
{
    struct dike_name *name = *link;

    *link = name->next;
    name->next = *dropped;
    *dropped = name;
}

/* If `folder` seems to lie below `inode`, a name on the way is out of date. No loop may form. */
static void break_loop_locked(const struct dike_inode *inode, struct dike_inode *folder,
                              struct dike_name **dropped)
{
    for (; folder->names; folder = folder->names->folder) {
        if (folder->names->folder == inode) {
            drop_locked(&folder->names, dropped);
            return;
        }
    }
}

static int add_locked(struct dike_inode *inode, struct dike_inode *folder, const char *text,
                      struct dike_name **dropped)
{
    size_t size = strlen(text) + 1;
    struct dike_name *name = malloc(sizeof(*name) + size);
    size_t kept = 1;

    if (!name)
        return -ENOMEM;
    if (S_ISDIR(inode->type))
        break_loop_locked(inode, folder, dropped);
    *name =
        (struct dike_name){.folder = folder, .strong = true, .references = 1, .next = inode->names};
    memcpy(name->text, text, size);
    folder->references++;
    folder->strong++;
    inode->names = name;
    inode->orphaned = false;
    for (struct dike_name **link = &name->next; *link;) {
        if (S_ISDIR(inode->type) || (*link)->state != DIKE_NAME_LIVE || kept == DIKE_NAMES_MAX) {
            drop_locked(link, dropped);
        } else {
            link = &(*link)->next;
            kept++;
        }
    }
    return 0;
}

int dike_name_note(struct dike_inode *inode, struct dike_inode *folder, const char *text,
                   struct dike_moment asked)
{
    struct dike_inodes *inodes = inode->inodes;
    struct dike_name *dropped = NULL;
    struct dike_name *name;
    int status = 0;

    pthread_mutex_lock(&inodes->lock);
    for (name = inode->names; name && !name_is(name, folder, text);)
        name = name->next;
    /* If a name has gone since libcephfs gave this one, it may be this one: check before use. */
    bool certain = asked.moves == inodes->moves;
    if (!name && (status = add_locked(inode, folder, text, &dropped)) == 0)
        name = inode->names;
    if (name && certain && asked.at >= name->checked_at) {
        name->state = DIKE_NAME_LIVE;
        name->checked_at = asked.at;
    } else if (name && name->state != DIKE_NAME_LIVE) {
        name->checked_at = 0;
    }
    pthread_mutex_unlock(&inodes->lock);
    dike_names_put(dropped);
    return status;
}

static void end_name(struct dike_inode *inode, const struct dike_inode *folder, const char *text,
                     enum dike_name_state state, int64_t checked_at)
{
    struct dike_name *dropped = NULL;

    pthread_mutex_lock(&inode->inodes->lock);
    for (struct dike_name **link = &inode->names; *link; link = &(*link)->next) {
        struct dike_name *name = *link;

        if (!name_is(name, folder, text))
            continue;
        if (name->state != DIKE_NAME_DELETED)
            name->state = state;
        name->checked_at = checked_at;
        if (inode->names->next)
            drop_locked(link, &dropped);
        break;
    }
    pthread_mutex_unlock(&inode->inodes->lock);
    dike_names_put(dropped);
    dike_inode_reshaped(inode);
}

void dike_name_remove(struct dike_inode *inode, const struct dike_inode *folder, const char *text,
                      bool last)
{
    inode->inodes->moves++;
    end_name(inode, folder, text, last ? DIKE_NAME_DELETED : DIKE_NAME_LOST, 0);
}

int dike_name_orphan(struct dike_inode *inode, struct dike_inode *folder, const char *text,
                     enum dike_name_state state)
{
    int status = dike_name_note(inode, folder, text, (struct dike_moment){0});

    end_name(inode, folder, text, state, dike_uptime_ms());
    inode->orphaned = true;
    return status;
}

int dike_name_look_up(struct dike_inode *folder, const char *text, struct dike_inode **inode,
                      struct ceph_statx *status)
{
    struct dike_inodes *inodes = folder->inodes;
    struct dike_moment asked = dike_moment_now(inodes);
    Inode *ceph;

    int result = ceph_ll_lookup(inodes->volume->ceph, folder->ceph, text, &ceph, status,
                                DIKE_STATX_ALL, 0, inodes->volume->root);
    if (result < 0)
        return result;
    *inode = dike_inode_enter(inodes, folder, ceph, status);
    result = *inode ? dike_name_note(*inode, folder, text, asked) : -ENOMEM;
    if (result < 0)
        dike_inode_put(*inode);
    return result;
}

struct search {
    uint64_t ino;
    char text[NAME_MAX + 1];
};

static int match(const struct dirent *entry, void *context)
{
    struct search *search = context;

    if (entry->d_ino != search->ino)
        return 0;
    memcpy(search->text, entry->d_name, sizeof(search->text));
    return 1;
}

int dike_name_search(struct dike_inode *folder, uint64_t ino, struct dike_inode **inode)
{
    struct search search = {.ino = ino};
    struct ceph_statx status;

    int result = dike_volume_list(folder->inodes->volume, folder->ceph, match, &search);
    if (result <= 0)
        return result < 0 ? result : -ENOENT;
    result = dike_name_look_up(folder, search.text, inode, &status);
    if (result == 0 && (*inode)->key.ino != ino) {
        dike_inode_put(*inode);
        return -ENOENT;
    }
    return result;
}

int dike_name_find_inode(struct dike_inodes *inodes, uint64_t ino, struct dike_inode **inode)
{
    struct ceph_statx status;
    Inode *ceph;

    if (!dike_ino_is_ordinary(ino))
        return -ESTALE;
    *inode = dike_inode_in_use(inodes, ino);
    if (*inode)
        return 0;

    int result = ceph_ll_lookup_inode(inodes->volume->ceph, (inodeno_t){ino}, &ceph);
    if (result < 0)
        return result;
    result = dike_volume_stat(inodes->volume, ceph, &status);
    if (result < 0) {
        dike_volume_put(inodes->volume, ceph);
        return result;
    }
    *inode = dike_inode_enter(inodes, NULL, ceph, &status);
    return *inode ? 0 : -ENOMEM;
}

/* NOLINTBEGIN(misc-no-recursion): it climbs only within a snapshot, whose depth lookups limit. */
static int acquire_by_name(struct dike_inode *inode)
{
    struct dike_inode *found = NULL;
    struct ceph_statx status;

    pthread_mutex_lock(&inode->inodes->lock);
    struct dike_name *name = inode->names;
    if (name)
        name->references++;
    pthread_mutex_unlock(&inode->inodes->lock);
    if (!name)
        return -ESTALE;

    int result = dike_name_acquire(name->folder);
    if (result == 0) {
        result = dike_name_look_up(name->folder, name->text, &found, &status);
        dike_inode_put(name->folder);
    }
    dike_name_put(name);
    if (result == 0 && found != inode) {
        dike_inode_put(found);
        return -ESTALE;
    }
    return result;
}

/* By name where it can, since finding a file by number costs ceph-mds a read from an OSD. */
int dike_name_acquire(struct dike_inode *inode)
{
    bool live = inode->key.snap == 0;
    struct dike_inode *same;

    if (dike_inode_try_get(inode))
        return 0;

    int status = live && S_ISDIR(inode->type) ? -ESTALE : acquire_by_name(inode);
    if (live && (status == -ESTALE || status == -ENOENT))
        status = dike_name_find_inode(inode->inodes, inode->key.ino, &same);
    return status == -ENOENT ? -ESTALE : status;
}
/* NOLINTEND(misc-no-recursion) */

int dike_name_find_folder(struct dike_inodes *inodes, uint64_t ino, struct dike_inode **folder)
{
    int status = dike_name_find_inode(inodes, ino, folder);

    if (status < 0)
        return status;
    if (S_ISDIR((*folder)->type))
        return 0;
    dike_inode_put(*folder);
    return -ENOTDIR;
}

/* Whether the folder has a name for `inode`, which is then noted. */
static bool found_in(uint64_t folder_ino, const struct dike_inode *inode)
{
    struct dike_inode *folder;
    struct dike_inode *found;

    if (dike_name_find_folder(inode->inodes, folder_ino, &folder) < 0)
        return false;

    bool there = dike_name_search(folder, inode->key.ino, &found) == 0;
    if (there)
        dike_inode_put(found);
    dike_inode_put(folder);
    return there;
}

static bool ask_ceph(struct dike_inode *inode)
{
    const struct dike_volume *volume = inode->inodes->volume;
    uint64_t folder;

    return dike_locate_parent(volume, inode->ceph, inode->key.ino, &folder) == 0 &&
           (found_in(folder, inode) ||
            (dike_volume_ask_parent(volume, inode->key.ino, &folder) == 0 &&
             found_in(folder, inode)));
}

static int note_found(uint64_t folder, const char *text, void *inode)
{
    (void)text;
    return found_in(folder, inode);
}

/* A weak reference to the folder above, or NULL. */
static struct dike_inode *known_parent(const struct dike_inode *folder)
{
    pthread_mutex_lock(&folder->inodes->lock);
    struct dike_inode *above = folder->names ? folder->names->folder : NULL;
    if (above)
        above->references++;
    pthread_mutex_unlock(&folder->inodes->lock);
    return above;
}

/* Looks below the last folder, then below each above it but the root: no move leaves a tree. */
static void search_around(struct dike_inode *inode, struct dike_name *last)
{
    struct dike_search search = {
        .ino = inode->key.ino, .budget = DIKE_SEARCH_MAX, .found = note_found, .context = inode};
    struct dike_inode *top = dike_inode_get_weak(last->folder);
    int64_t began = dike_uptime_ms();
    int status = 0;

    while (status == 0 && top && top != inode->inodes->root) {
        struct dike_inode *above = known_parent(top);

        status = dike_locate_below(inode->inodes->volume, top->key.ino, &search);
        search.skip = top->key.ino;
        dike_inode_put_weak(top);
        top = above;
    }
    dike_inode_put_weak(top);
    /* A file that cannot be found must not keep the engine searching. */
    if (status <= 0)
        last->search_at = began + (dike_uptime_ms() - began) * SEARCH_REST;
}

static bool orphan_in(struct dike_inode *inode, uint64_t folder_ino, const char *text,
                      enum dike_name_state state)
{
    struct dike_inode *folder;
    struct ceph_statx status;

    if (dike_name_find_folder(inode->inodes, folder_ino, &folder) < 0)
        return false;

    bool there = dike_volume_stat(inode->inodes->volume, folder->ceph, &status) == 0 &&
                 status.stx_nlink > 0 && dike_name_orphan(inode, folder, text, state) == 0;
    dike_inode_put(folder);
    return there;
}

/* Finds a name again. `last` is the one that it had, or NULL. */
static void relocate(struct dike_inode *inode, struct dike_name *last)
{
    const struct dike_inodes *inodes = inode->inodes;
    struct dike_orphan orphan;
    struct ceph_statx status;

    if (inode->key.snap != 0 || dike_volume_stat(inodes->volume, inode->ceph, &status) < 0 ||
        status.stx_nlink == 0)
        return;

    bool orphaned = S_ISREG(inode->type) &&
                    dike_orphan_find(inodes->volume, inodes->orphans, inode->key.ino, &orphan) == 0;
    if (orphaned && status.stx_nlink == 1) {
        /* Once its folder has gone too, nothing says which shares it was in. */
        if (!orphan_in(inode, orphan.folder, orphan.name, DIKE_NAME_DELETED))
            orphan_in(inode, orphan.tree, orphan.name, DIKE_NAME_LOST);
        return;
    }
    if (!orphaned && ask_ceph(inode))
        return;
    if (last && !S_ISDIR(inode->type) && !found_in(last->folder->key.ino, inode) &&
        dike_uptime_ms() >= last->search_at)
        search_around(inode, last);
}

static int check(struct dike_inode *inode, const struct dike_name *name)
{
    struct dike_inode *found = NULL;
    struct ceph_statx status;

    int result = dike_name_look_up(name->folder, name->text, &found, &status);
    if (result < 0 && result != -ENOENT && result != -ESTALE)
        return result;
    if (result == 0)
        dike_inode_put(found);
    if ((result < 0 || found != inode) && !inode->moving)
        end_name(inode, name->folder, name->text, DIKE_NAME_LOST, dike_uptime_ms());
    return 0;
}

/* Gets the folder of `name` again, if need be. A name whose folder has been deleted is dropped. */
static int strengthen(struct dike_inode *inode, struct dike_name *name)
{
    struct dike_name *dropped = NULL;
    int status = dike_name_acquire(name->folder);

    /* The name has one reference to its folder, so it gives up the one that it had. */
    if (status == 0)
        dike_names_put(dike_inode_release(name->folder, atomic_exchange(&name->strong, true)));
    if (status != -ESTALE)
        return status;
    pthread_mutex_lock(&inode->inodes->lock);
    for (struct dike_name **link = &inode->names; *link; link = &(*link)->next) {
        if (*link == name) {
            drop_locked(link, &dropped);
            break;
        }
    }
    pthread_mutex_unlock(&inode->inodes->lock);
    dike_names_put(dropped);
    return 0;
}

/* None becomes weak again while the caller has its reference to the inode. */
static int strengthen_all(struct dike_inode *inode)
{
    int status = 0;

    while (status == 0) {
        pthread_mutex_lock(&inode->inodes->lock);
        struct dike_name *name = inode->names;
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it does not count references. */
        while (name && name->strong)
            name = name->next;
        if (name)
            name->references++;
        pthread_mutex_unlock(&inode->inodes->lock);
        if (!name)
            break;
        status = strengthen(inode, name);
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it does not count references. */
        dike_name_put(name);
    }
    return status;
}

/* Takes references to the names, and sets a bit in `due` for each that needs checking. */
static size_t gather(struct dike_inode *inode, enum dike_age age,
                     struct dike_name *names[DIKE_NAMES_MAX], uint64_t *due)
{
    int64_t now = dike_uptime_ms();
    size_t count = 0;

    *due = 0;
    pthread_mutex_lock(&inode->inodes->lock);
    for (struct dike_name *name = inode->names; name; name = name->next) {
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): the list has a reference of its own. */
        if (name->state != DIKE_NAME_DELETED && (age == DIKE_CURRENT || name->checked_at == 0 ||
                                                 now - name->checked_at >= DIKE_CACHE_MS))
            *due |= UINT64_C(1) << count;
        name->references++;
        names[count++] = name;
    }
    pthread_mutex_unlock(&inode->inodes->lock);
    return count;
}

int dike_names_of(struct dike_inode *inode, enum dike_age age,
                  struct dike_name *names[DIKE_NAMES_MAX])
{
    uint64_t due;
    bool any_live = false;
    int status = strengthen_all(inode);

    if (status < 0)
        return status;

    size_t count = gather(inode, age, names, &due);
    if (count > 0 && due == 0)
        return (int)count;
    for (size_t i = 0; i < count; i++) {
        if (status == 0 && (due >> i & 1))
            status = check(inode, names[i]);
        any_live |= names[i]->state == DIKE_NAME_LIVE;
    }
    if (status == 0 && !any_live)
        relocate(inode, count > 0 ? names[0] : NULL);
    for (size_t i = 0; i < count; i++)
        dike_name_put(names[i]);
    if (status < 0)
        return status;
    count = gather(inode, age, names, &due);
    return count > 0 ? (int)count : -ESTALE;
}
