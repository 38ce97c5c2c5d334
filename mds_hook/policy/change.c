#include "mds_hook/policy/change.h"

#include <errno.h>

uint32_t dike_marks(uint32_t type)
{
    return S_ISDIR(type) ? DIKE_MARK_RECORDED | DIKE_MARK_FRESH : DIKE_MARK_RECORDED;
}

/* Whether an inode of `type` that inherits `inherited`, which may be NULL, has `wanted`. */
static bool inherits(const struct dike_entry *inherited, const struct dike_entry *wanted,
                     uint32_t type)
{
    if (inherited && S_ISLNK(type))
        return inherited->uid == wanted->uid && inherited->gid == wanted->gid;
    return inherited && dike_entry_equal(inherited, wanted);
}

static bool is_users(const struct dike_entry *entry, const struct dike_user *user)
{
    return entry && entry->uid == user->uid;
}

/*
 * Guesses what `user` will go on to make in `folder`, from one example. Programs make temporary
 * files private and few files executable, so neither sets the pattern.
 */
static struct dike_entry usual_entry(const struct dike_entry *folder, const struct dike_user *user,
                                     uint32_t type, uint32_t example, uint32_t umask)
{
    uint32_t mode = dike_mode_is_private(example) ? ACCESSPERMS : example & ACCESSPERMS;

    if (!S_ISDIR(type))
        mode &= DEFFILEMODE;
    else if (!S_ISDIR(example))
        mode |= (mode & 0444) >> 2;
    return dike_entry_for_new(folder, user, type | mode, umask);
}

/* Gives a new folder tree entries of its maker's, where it would inherit someone else's. */
static void found_folder(struct dike_record *record, const struct dike_access *parent,
                         const struct dike_entry *entry, uint32_t mode, uint32_t umask)
{
    const struct dike_user *user = &parent->caller->user;
    struct dike_entry below = usual_entry(entry, user, S_IFDIR, mode, umask);

    record->owns_below = record->owns;
    if (record->owns || !is_users(parent->inherited.folder, user)) {
        record->entries[DIKE_SLOT_PRIVATE] = (struct dike_entry){0};
        record->entries[DIKE_SLOT_FOLDER] = *entry;
        if (!dike_entry_equal(&below, entry))
            record->entries[DIKE_SLOT_OWN_FOLDER] = below;
    }
    if (record->owns || !is_users(parent->inherited.file, user))
        record->entries[DIKE_SLOT_FILE] = usual_entry(entry, user, S_IFREG, mode, umask);
}

struct dike_birth dike_change_create(const struct dike_access *folder, uint32_t mode,
                                     uint32_t umask)
{
    const struct dike_caller *caller = folder->caller;
    const struct dike_link *link = dike_path_last(folder->path);
    struct dike_entry entry = dike_entry_for_new(&folder->entry, &caller->user, mode, umask);
    struct dike_birth birth = {
        .native = {.set = true, .mode = S_ISDIR(mode) ? 0700 : 0600},
        .record = {.tid = caller->tid, .owns = !dike_tid_equal(&link->owner_below, &caller->tid)},
    };

    if (folder->relation == DIKE_PROVIDER) {
        birth.native = entry;
        if (birth.record.owns)
            birth.native.mode = (entry.mode & ~dike_marks(mode)) | DIKE_MARK_RECORDED;
        return birth;
    }
    if (birth.record.owns ||
        !inherits(dike_inherited_entry(&folder->inherited, NULL, mode, true), &entry, mode)) {
        birth.native.mode |= DIKE_MARK_RECORDED;
        birth.record.entries[DIKE_SLOT_PRIVATE] = entry;
        if (S_ISDIR(mode))
            found_folder(&birth.record, folder, &entry, mode, umask);
    }
    if (S_ISDIR(mode)) {
        /* Being fresh costs the first child a lock, so only where someone else may well fill it. */
        struct dike_inherited below = folder->inherited;

        dike_inherited_add(&below, &birth.record);
        if (caller->user.uid == 0 || (entry.mode & (S_IWGRP | S_IWOTH)) ||
            !is_users(below.own_file, &caller->user))
            birth.native.mode |= DIKE_MARK_FRESH;
    }
    return birth;
}

bool dike_change_adopt(const struct dike_access *folder, uint32_t mode, uint32_t umask,
                       struct dike_record *record)
{
    const struct dike_link *link = dike_path_last(folder->path);
    const struct dike_inherited *inherited = &folder->inherited;
    struct dike_user user = folder->caller->user;
    bool changed = false;

    /* An entry would open a folder that is closed for lack of one. */
    if (folder->relation == DIKE_PROVIDER || link->closure > DIKE_PRIVATE ||
        !dike_tid_equal(&link->owner_below, &folder->caller->tid))
        return false;
    if (mode == 0 || S_ISLNK(mode)) {
        mode = S_IFDIR | folder->entry.mode;
        umask = ~folder->entry.mode;
        user = (struct dike_user){.uid = folder->entry.uid, .gid = folder->entry.gid};
    }
    *record = dike_link_draft(link, &folder->caller->tid);

    /* Only the folder's owner becomes the owner, in this view, of what other tenants put in it. */
    struct dike_entry files = usual_entry(&folder->entry, &user, S_IFREG, mode, umask);
    struct dike_entry folders = usual_entry(&folder->entry, &user, S_IFDIR, mode, umask);
    if (folder->entry.uid == user.uid && !is_users(inherited->folder, &user)) {
        record->entries[DIKE_SLOT_FOLDER] = folder->entry;
        record->entries[DIKE_SLOT_OWN_FOLDER] = folders;
        changed = true;
    } else if (S_ISDIR(mode) ? !inherits(inherited->own_folder, &folders, S_IFDIR)
                             : !is_users(inherited->own_folder, &user)) {
        record->entries[DIKE_SLOT_OWN_FOLDER] = folders;
        changed = true;
    }
    if (folder->entry.uid == user.uid && !is_users(inherited->file, &user)) {
        record->entries[DIKE_SLOT_FILE] = files;
        record->entries[DIKE_SLOT_OWN_FILE] = (struct dike_entry){0};
        changed = true;
    } else if (S_ISDIR(mode) ? !is_users(inherited->own_file, &user)
                             : !inherits(inherited->own_file, &files, S_IFREG)) {
        record->entries[DIKE_SLOT_OWN_FILE] = files;
        changed = true;
    }
    return changed;
}

struct dike_entry dike_scope_entry(const struct dike_access *inode, enum dike_scope scope)
{
    const struct dike_inherited *inherited = &inode->inherited;
    bool folders = scope == DIKE_SCOPE_TREE_FOLDERS;

    if (scope == DIKE_SCOPE_INODE) {
        struct dike_entry entry = inode->entry;

        /* What is taken over stays as private as its maker left it. */
        if (inode->relation == DIKE_TREE_OWNER &&
            dike_link_closed_to_tree_owner(dike_path_last(inode->path)))
            entry = (struct dike_entry){
                .set = true, .uid = entry.uid, .gid = entry.gid, .mode = entry.mode & S_IRWXU};
        return entry;
    }

    const struct dike_entry *entry = folders ? inherited->own_folder : inherited->own_file;
    return entry ? *entry : (struct dike_entry){.set = true, .mode = folders ? 0700 : 0600};
}

static int check_chown(const struct dike_entry *entry, const struct dike_user *user,
                       const struct dike_edit *edit, struct dike_error *error)
{
    bool new_uid = (edit->flags & DIKE_SET_UID) && edit->uid != entry->uid;
    bool new_gid = (edit->flags & DIKE_SET_GID) && edit->gid != entry->gid;

    if ((new_uid && edit->uid == DIKE_ID_NONE) || (new_gid && edit->gid == DIKE_ID_NONE))
        return dike_fail(error, -EINVAL, "%u is not a valid uid or gid", DIKE_ID_NONE);
    if (new_uid && user->uid != 0)
        return dike_fail(error, -EPERM, "only your administrator can change an owner");
    if (new_gid && user->uid != 0 && !dike_user_in_group(user, edit->gid))
        return dike_fail(error, -EPERM, "you are not a member of group %u", edit->gid);
    return 0;
}

int dike_change_entry(const struct dike_access *inode, enum dike_scope scope,
                      const struct dike_edit *edit, struct dike_entry *entry,
                      struct dike_error *error)
{
    const struct dike_user *user = &inode->caller->user;
    uint32_t type = dike_path_last(inode->path)->type;

    if (scope != DIKE_SCOPE_INODE && !S_ISDIR(type))
        return dike_fail(error, -ENOTDIR, "only a folder has tree entries");
    /* A tree entry would open it with a mode that its maker never asked for. */
    if (scope != DIKE_SCOPE_INODE && dike_path_last(inode->path)->closure == DIKE_UNFINISHED)
        return dike_fail(error, -EACCES,
                         "change denied: its creation was interrupted, which closes it; take it "
                         "over with dike-chown first");
    if (S_ISLNK(type) && (edit->flags & DIKE_SET_MODE))
        return dike_fail(error, -EOPNOTSUPP, "a symbolic link has no mode of its own");
    if (!dike_entry_controlled_by(&inode->entry, user))
        return dike_fail(error, -EPERM,
                         "change denied: it belongs to uid %u and you are uid %u; ask its owner or "
                         "your administrator",
                         inode->entry.uid, user->uid);
    /* Owning a folder gives no say over other users' files in it. */
    if (!dike_entry_controlled_by(entry, user))
        return dike_fail(error, -EPERM,
                         "change denied: what inherits here belongs to uid %u and you are uid %u; "
                         "use -R, or ask your administrator",
                         entry->uid, user->uid);

    int status = check_chown(entry, user, edit, error);
    if (status < 0)
        return status;
    if ((edit->flags & (DIKE_SET_UID | DIKE_SET_GID)) && !S_ISDIR(type))
        entry->mode &= ~dike_entry_privileges(entry, user);
    if (edit->flags & DIKE_SET_UID)
        entry->uid = edit->uid;
    if (edit->flags & DIKE_SET_GID)
        entry->gid = edit->gid;
    if (edit->flags & DIKE_SET_MODE)
        entry->mode = dike_entry_settable_mode(entry, user, edit->mode & ALLPERMS);
    if (scope == DIKE_SCOPE_TREE_FILES && (entry->mode & (S_ISUID | S_ISGID)))
        return dike_fail(error, -EINVAL, "setuid and setgid can only be set file by file");
    return 0;
}

/*
 * `entry` is an edit of what the tenant's own inodes inherit. The folder itself and other tenants'
 * inodes may have another owner and group, which a chmod must leave to them.
 */
static struct dike_entry entry_for_others(const struct dike_access *inode, enum dike_scope scope,
                                          const struct dike_record *record,
                                          const struct dike_entry *entry)
{
    struct dike_entry unedited = dike_scope_entry(inode, scope);
    const struct dike_entry *theirs = inode->inherited.file;
    struct dike_entry result = *entry;

    if (scope == DIKE_SCOPE_TREE_FOLDERS)
        theirs = record->entries[DIKE_SLOT_PRIVATE].set ? inode->inherited.folder : inode->source;
    if (entry->uid == unedited.uid)
        result.uid = theirs ? theirs->uid : 0;
    if (entry->gid == unedited.gid)
        result.gid = theirs ? theirs->gid : 0;
    if (result.gid != entry->gid)
        result.mode = dike_entry_settable_mode(&result, &inode->caller->user, result.mode);
    return result;
}

struct dike_record dike_change_assign(const struct dike_access *inode, enum dike_scope scope,
                                      const struct dike_entry *entry, bool claim)
{
    const struct dike_link *link = dike_path_last(inode->path);
    const struct dike_user *user = &inode->caller->user;
    struct dike_record record = dike_link_draft(link, &inode->caller->tid);
    bool folders = scope == DIKE_SCOPE_TREE_FOLDERS;
    enum dike_slot own = folders ? DIKE_SLOT_OWN_FOLDER : DIKE_SLOT_OWN_FILE;

    if (scope == DIKE_SCOPE_INODE) {
        record.entries[DIKE_SLOT_PRIVATE] = *entry;
        if (user->uid == 0 && dike_tid_equal(&record.tid, &link->tree_owner) && !inode->owned &&
            (claim || dike_link_closed_to_tree_owner(link)))
            record.owns = true;
    } else if (user->uid == 0 ||
               is_users(folders ? inode->inherited.folder : inode->inherited.file, user)) {
        struct dike_entry others = claim ? *entry : entry_for_others(inode, scope, &record, entry);

        record.entries[folders ? DIKE_SLOT_FOLDER : DIKE_SLOT_FILE] = others;
        record.entries[own] = dike_entry_equal(&others, entry) ? (struct dike_entry){0} : *entry;
    } else {
        record.entries[own] = *entry;
    }
    return record;
}

uint32_t dike_change_on_write(const struct dike_access *file)
{
    const struct dike_link *link = dike_path_last(file->path);
    const struct dike_entry *entry = dike_link_owner_entry(link);

    if (!file->owned)
        return entry->mode & (S_ISUID | S_ISGID);
    return file->caller->user.uid == 0 ? 0 : dike_entry_privileges(entry, &file->caller->user);
}

/* Makes `record` pass down `before` where it would otherwise pass down `after`. */
static bool pin_slot(struct dike_record *record, enum dike_slot slot,
                     const struct dike_entry *before, const struct dike_entry *after)
{
    if (!before || (after && dike_entry_equal(before, after)))
        return false;
    record->entries[slot] = *before;
    return true;
}

static struct dike_inherited passed_down(struct dike_inherited above,
                                         const struct dike_record *record)
{
    dike_inherited_add(&above, record);
    return above;
}

static bool pin_inherited(struct dike_record *record, const struct dike_inherited *before,
                          const struct dike_inherited *above)
{
    bool changed =
        pin_slot(record, DIKE_SLOT_FOLDER, before->folder, passed_down(*above, record).folder);

    changed |= pin_slot(record, DIKE_SLOT_FILE, before->file, passed_down(*above, record).file);
    changed |= pin_slot(record, DIKE_SLOT_OWN_FOLDER, before->own_folder,
                        passed_down(*above, record).own_folder);
    changed |= pin_slot(record, DIKE_SLOT_OWN_FILE, before->own_file,
                        passed_down(*above, record).own_file);
    return changed;
}

/*
 * One tenant's entry on a link, and the entries that it inherits. For a third tenant, they are
 * those of the owner.
 */
struct holding {
    const struct dike_entry *entry;
    struct dike_inherited inherited;
};

static struct holding holding_of(const struct dike_access *access, const struct dike_tid *tid)
{
    const struct dike_link *link = dike_path_last(access->path);
    struct holding holding = {0};

    if (dike_tid_is_provider(tid))
        return holding;
    if (dike_tid_equal(tid, &access->caller->tid))
        return (struct holding){access->source, access->inherited};
    if (dike_tid_equal(tid, &link->tree_owner))
        return (struct holding){link->tree_owner_entry, link->tree_owner_inherited};
    if (dike_tid_equal(tid, &link->owner))
        holding.entry = link->owner_entry;
    if (dike_tid_equal(tid, &link->owner_below))
        holding.inherited = link->owner_inherited;
    return holding;
}

/* Rule 6: what a guest has not assigned is its administrator's, wherever its users move it. */
static void keep_unassigned(struct holding *before, const struct dike_access *inode,
                            const struct dike_inherited *above)
{
    static const struct dike_entry unassigned = {.set = true, .mode = S_IRWXU};
    bool is_folder = S_ISDIR(dike_path_last(inode->path)->type);

    if (!before->entry && (!above || (is_folder ? above->folder : above->file)))
        before->entry = &inode->entry;
    if (above && above->folder && !before->inherited.folder)
        before->inherited.folder = &unassigned;
    if (above && above->file && !before->inherited.file)
        before->inherited.file = &unassigned;
}

static bool pin(const struct dike_access *inode, const struct dike_access *folder,
                struct dike_record *record)
{
    const struct dike_link *link = dike_path_last(inode->path);
    const struct dike_tid *tid = &record->tid;
    struct holding before = holding_of(inode, tid);
    struct dike_inherited above = {0};
    bool owned = dike_tid_equal(tid, &link->owner);
    bool inherits_owner = false;
    bool changed = false;

    if (folder) {
        above = holding_of(folder, tid).inherited;
        inherits_owner = dike_tid_equal(tid, &dike_path_last(folder->path)->owner_below);
    }
    if (inode->relation == DIKE_GUEST && inode->by_name && inode->caller->user.uid != 0 &&
        dike_tid_equal(tid, &inode->caller->tid))
        keep_unassigned(&before, inode, folder ? &above : NULL);
    if (owned && !inherits_owner && !record->owns)
        changed = record->owns = true;
    if (S_ISDIR(link->type) && dike_tid_equal(tid, &link->owner_below) && !inherits_owner &&
        !record->owns_below)
        changed = record->owns_below = true;
    /* A guest's entries for what it owns start where its ownership does. */
    if (!inherits_owner && !dike_tid_equal(tid, &link->tree_owner) && (owned || record->owns_below))
        above = (struct dike_inherited){0};
    if (S_ISDIR(link->type))
        changed |= pin_inherited(record, &before.inherited, &above);
    return pin_slot(record, DIKE_SLOT_PRIVATE, before.entry,
                    dike_inherited_entry(&above, record, link->type, owned)) ||
           changed;
}

size_t dike_change_move(const struct dike_access *inode, const struct dike_access *folder,
                        struct dike_record records[DIKE_PINS_MAX])
{
    const struct dike_link *link = dike_path_last(inode->path);
    const struct dike_tid *tenants[DIKE_PINS_MAX] = {&link->tree_owner, &link->owner,
                                                     &link->owner_below, &inode->caller->tid};
    size_t count = 0;

    /* A tree inherits nothing, and a record would open an inode that is closed for lack of one. */
    if (link->tree == inode->path.length - 1 || link->closure > DIKE_PRIVATE)
        return 0;
    for (size_t i = 0; i < DIKE_PINS_MAX; i++) {
        bool seen = false;

        for (size_t earlier = 0; earlier < i; earlier++)
            seen |= dike_tid_equal(tenants[earlier], tenants[i]);
        records[count] = dike_link_draft(link, tenants[i]);
        if (!seen && pin(inode, folder, &records[count]))
            count++;
    }
    return count;
}
