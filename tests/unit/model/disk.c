#include "tests/unit/model/disk.h"

#include <errno.h>
#include <stdio.h>

#include "mds_hook/policy/change.h"
#include "mds_hook/policy/rules.h"
#include "tests/support/suite.h"

/* An inode as one request finds it. */
struct found {
    struct dike_link links[DENTRIES];
    struct dike_path path;
    struct dike_caller caller;
    struct dike_access access;
    int inode;
};

static struct dike_tid tid_of(int tenant)
{
    return (struct dike_tid){{(uint8_t)tenant}};
}

static const char *name_tenant(void *context, const struct dike_tid *tid, char name[DIKE_NAME_SIZE])
{
    (void)context;
    snprintf(name, DIKE_NAME_SIZE, "tenant-%u", tid->bytes[0]);
    return name;
}

static void forget_records(struct disk_inode *inode)
{
    while (inode->record_count > 0)
        dike_record_clear(&inode->records[--inode->record_count]);
}

static void wipe(struct disk_inode *inode)
{
    forget_records(inode);
    for (int tenant = 0; tenant < TENANTS; tenant++)
        dike_writer_free(&inode->xattrs[tenant]);
}

/* Ends the life of everything that borrows from the inode's records. */
static void store(struct disk *disk, int number, const struct dike_record *records, size_t count)
{
    struct disk_inode *inode = &disk->inodes[number];

    for (size_t i = 0; i < count; i++, disk->writes++) {
        struct dike_writer *xattr = &inode->xattrs[records[i].tid.bytes[0]];

        xattr->size = 0;
        if (!dike_record_empty(&records[i]))
            dike_record_format(xattr, &records[i]);
    }
    forget_records(inode);
    for (int tenant = 0; tenant < TENANTS; tenant++) {
        /* Xattrs come in no particular order. */
        int next = number % 2 ? tenant : TENANTS - 1 - tenant;
        struct dike_bytes text = dike_writer_bytes(&inode->xattrs[next]);
        struct dike_tid tid = tid_of(next);

        if (text.size && dike_record_parse(&tid, text, &inode->records[inode->record_count++]) < 0)
            ck_abort_msg("the policy wrote the unreadable record %s", text.data);
    }
}

void disk_start(struct disk *disk, uint32_t tree_mode)
{
    *disk = (struct disk){0};
    disk->inodes[ROOT].native = (struct dike_entry){.set = true, .mode = 0755};
    disk->inodes[PUBLIC].native = disk->inodes[ROOT].native;
    for (int tree = ACME_TREE; tree <= GLOBEX_TREE; tree++) {
        struct dike_record record = {
            .tid = tid_of(tree == ACME_TREE ? ACME : GLOBEX),
            .tree = true,
            .entries[DIKE_SLOT_FOLDER] = {.set = true, .mode = tree_mode},
            .entries[DIKE_SLOT_FILE] = {.set = true, .mode = tree_mode & DEFFILEMODE},
        };

        disk->inodes[tree].native = (struct dike_entry){.set = true, .mode = 0700};
        store(disk, tree, &record, 1);
    }
}

void disk_free(struct disk *disk)
{
    for (int inode = 0; inode < DENTRIES; inode++)
        wipe(&disk->inodes[inode]);
}

static bool update_maker(const void *source, const struct dike_tid *tid, struct dike_user *maker)
{
    const struct world *world = source;

    if (tid->bytes[0] != ACME || maker->uid != 1000)
        return true;
    if (world->alice_now)
        *maker = *world->alice_now;
    return !world->alice_disabled;
}

static size_t walk(const struct disk *disk, const struct world *world, int dentry,
                   struct dike_link *links)
{
    const struct dentry *here = &world->dentries[dentry];
    const struct disk_inode *inode = &disk->inodes[here->inode];
    size_t at = dentry == ROOT ? 0 : walk(disk, world, here->parent, links);

    links[at] = (struct dike_link){
        .ino = (uint64_t)here->inode + 1,
        .name = "name",
        .type = here->type,
        .native = inode->native,
        .records = inode->records,
        .record_count = inode->record_count,
        .makers = {update_maker, world},
    };
    dike_link_derive(links, at);
    return at + 1;
}

static void stand(struct found *found, const struct world *world, const struct actor *actor)
{
    found->caller =
        (struct dike_caller){tid_of(actor->tenant), actor->user, world->now, name_tenant, NULL};
    found->access = dike_access_of(&found->caller, found->path);
}

static const struct dike_access *find(struct found *found, const struct disk *disk,
                                      const struct world *world, const struct actor *actor,
                                      int dentry)
{
    found->inode = world->dentries[dentry].inode;
    found->path = (struct dike_path){found->links, walk(disk, world, dentry, found->links)};
    stand(found, world, actor);
    return &found->access;
}

void disk_views(const struct disk *disk, const struct world *world, int dentry,
                const struct actor *actors, size_t count, struct view *views)
{
    struct found found;
    const struct dike_access *access = find(&found, disk, world, actors, dentry);

    for (size_t i = 0; i < count; i++) {
        stand(&found, world, &actors[i]);
        views[i] = (struct view){
            .visible = access->relation != DIKE_STRANGER,
            .anchor = access->anchor,
            .passable = dike_access_may_pass(access),
            .owned = access->owned,
            .bound = dike_access_bound(access),
            .shown = {true, access->entry.uid, access->entry.gid, dike_access_mode(access)},
        };
        for (unsigned right = X_OK; right <= R_OK; right <<= 1)
            views[i].rights |= dike_access_allows(access, right) ? right : 0;
    }
}

struct perm disk_entry(const struct disk *disk, int inode, int tenant, enum dike_slot slot)
{
    for (size_t i = 0; i < disk->inodes[inode].record_count; i++) {
        const struct dike_record *record = &disk->inodes[inode].records[i];
        const struct dike_entry *entry = &record->entries[slot];

        if (record->tid.bytes[0] == tenant)
            return (struct perm){entry->set, entry->uid, entry->gid, entry->mode};
    }
    return (struct perm){0};
}

/* Ends a folder's freshness, and finds it again. */
static void settle(struct disk *disk, const struct world *world, const struct step *step,
                   int dentry, uint32_t mode, struct found *folder)
{
    struct dike_entry *native = &disk->inodes[folder->inode].native;
    struct dike_record record;

    if (!S_ISDIR(world->dentries[dentry].type) || !(native->mode & DIKE_MARK_FRESH))
        return;
    if (dike_change_adopt(&folder->access, mode, step->umask, &record))
        store(disk, folder->inode, &record, 1);
    native->mode &= ~DIKE_MARK_FRESH;
    find(folder, disk, world, step->actor, dentry);
}

static int create(struct disk *disk, const struct world *world, const struct step *step,
                  struct found *folder, struct dike_error *error)
{
    int status = dike_may_create(&folder->access, step->mode & S_IFMT, error);

    if (status < 0)
        return status;
    settle(disk, world, step, step->dentry, step->mode, folder);

    struct dike_birth birth = dike_change_create(&folder->access, step->mode, step->umask);
    wipe(&disk->inodes[step->new_inode]);
    disk->inodes[step->new_inode].native = birth.native;
    if (dike_record_empty(&birth.record))
        return 0;
    if (step->crash)
        return -EINTR;
    store(disk, step->new_inode, &birth.record, 1);
    return 0;
}

static int change(struct disk *disk, const struct step *step, struct found *found,
                  struct dike_error *error)
{
    static const enum dike_scope scopes[VERBS] = {[CHANGE] = DIKE_SCOPE_INODE,
                                                  [TREE_FOLDERS] = DIKE_SCOPE_TREE_FOLDERS,
                                                  [TREE_FILES] = DIKE_SCOPE_TREE_FILES};
    enum dike_scope scope = scopes[step->verb];
    struct dike_edit edit = {(step->set_mode ? DIKE_SET_MODE : 0) |
                                 (step->set_uid ? DIKE_SET_UID : 0) |
                                 (step->set_gid ? DIKE_SET_GID : 0),
                             step->mode, step->uid, step->gid};
    struct dike_entry entry = dike_scope_entry(&found->access, scope);
    int status = dike_may_assign(&found->access, error);

    if (status == 0)
        status = dike_change_entry(&found->access, scope, &edit, &entry, error);
    if (status < 0)
        return status;

    struct dike_record record = dike_change_assign(&found->access, scope, &entry, step->set_uid);
    store(disk, found->inode, &record, 1);
    return 0;
}

void disk_settle(struct disk *disk, const struct world *world, const struct step *step)
{
    struct found found;

    if (dike_may_assign(find(&found, disk, world, step->actor, step->dentry), NULL) == 0)
        settle(disk, world, step, step->dentry, 0, &found);
}

static int share(struct disk *disk, const struct world *world, const struct step *step,
                 struct found *found, struct dike_error *error)
{
    struct dike_share shares[TENANTS];
    size_t count = 0;
    int status = dike_may_share(&found->access, error);

    if (status < 0)
        return status;
    if (step->verb == SHARE) {
        settle(disk, world, step, step->dentry, 0, found);
        shares[count++] = (struct dike_share){++disk->shares_made, step->with == EVERYONE,
                                              tid_of(step->with),  step->ceiling,
                                              step->until,         step->actor->user};
    }

    struct dike_record record = dike_link_draft(dike_path_last(found->path), &found->caller.tid);
    for (size_t i = 0; i < record.share_count; i++) {
        if (record.shares[i].with.bytes[0] != step->with)
            shares[count++] = record.shares[i];
    }
    record.shares = shares;
    record.share_count = count;
    store(disk, found->inode, &record, 1);
    return 0;
}

/* The move of `inner`, which is `moved` or below it. `links` holds the new path. */
static struct dike_move move_of(const struct found *moved, const struct found *inner,
                                const struct found *folder, bool keeps_name,
                                struct dike_link *links)
{
    size_t length = folder->path.length;

    memcpy(links, folder->links, length * sizeof(*links));
    for (size_t at = moved->path.length - 1; at < inner->path.length; at++)
        links[length++] = inner->links[at];
    return (struct dike_move){&moved->access, inner->path, {links, length}, keeps_name};
}

static int check_exposure(struct disk *disk, const struct world *world, const struct step *step,
                          const struct found *moved, const struct found *folder,
                          struct dike_error *error)
{
    struct dike_link links[DENTRIES + 1];
    struct dike_move move = move_of(
        moved, moved, folder, step->verb == LINK || has_other_name(world, step->dentry), links);
    int status = dike_may_expose(&move, error);

    if (status < 0 || !(dike_move_needs_scan(&move) || dike_move_may_wake_shares(&move)))
        return status;
    disk->scans++;
    for (int dentry = FIRST_FREE; dentry < DENTRIES && status == 0; dentry++) {
        struct found inner;

        if (!within(world, dentry, step->dentry))
            continue;
        find(&inner, disk, world, step->actor, dentry);
        move = move_of(moved, &inner, folder, has_other_name(world, dentry), links);
        status = dike_may_expose(&move, error);
    }
    return status;
}

static int move(struct disk *disk, const struct world *world, const struct step *step,
                struct found *moved, struct dike_error *error)
{
    const struct dentry *dentry = &world->dentries[step->dentry];
    struct dike_record pins[DIKE_PINS_MAX];
    struct found from;
    struct found to;

    find(&from, disk, world, step->actor, dentry->parent);
    find(&to, disk, world, step->actor, step->folder);

    int status = dike_may_cross(from.path, to.path, error);
    if (status == 0)
        status = step->verb == LINK ? dike_may_link(&moved->access, error)
                                    : dike_may_remove(&from.access, &moved->access, error);
    if (status == 0)
        status = dike_may_create(&to.access, dentry->type, error);
    if (status == 0)
        status = check_exposure(disk, world, step, moved, &to, error);
    if (status < 0)
        return status;
    settle(disk, world, step, step->folder, 0, &to);
    store(disk, moved->inode, pins,
          dike_change_move(&moved->access, step->verb == LINK ? NULL : &to.access, pins));
    return 0;
}

int disk_step(struct disk *disk, const struct world *world, const struct step *step,
              struct dike_error *error)
{
    struct found found;
    struct found folder;

    find(&found, disk, world, step->actor, step->dentry);
    switch (step->verb) {
    case CREATE:
        return create(disk, world, step, &found, error);
    case CHANGE:
    case TREE_FOLDERS:
    case TREE_FILES:
        return change(disk, step, &found, error);
    case SHARE:
    case UNSHARE:
        return share(disk, world, step, &found, error);
    case RENAME:
    case LINK:
        return move(disk, world, step, &found, error);
    case UNLINK:
        find(&folder, disk, world, step->actor, world->dentries[step->dentry].parent);
        return dike_may_remove(&folder.access, &found.access, error);
    default:
        return 0;
    }
}
