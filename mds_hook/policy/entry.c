#include "mds_hook/policy/entry.h"

static bool acl_equal(const struct dike_acl *a, const struct dike_acl *b)
{
    return a->count == b->count &&
           (a->count == 0 || memcmp(a->items, b->items, a->count * sizeof(*a->items)) == 0);
}

bool dike_entry_equal(const struct dike_entry *a, const struct dike_entry *b)
{
    return a->set == b->set && a->uid == b->uid && a->gid == b->gid && a->mode == b->mode &&
           acl_equal(&a->acl, &b->acl) && a->has_default == b->has_default &&
           a->default_mode == b->default_mode && acl_equal(&a->default_acl, &b->default_acl);
}

static bool covers(uint32_t given, unsigned rights)
{
    return (rights & ~given & DIKE_ALL_RIGHTS) == 0;
}

static bool acl_allows(const struct dike_entry *entry, const struct dike_user *user,
                       unsigned rights)
{
    uint32_t mask = entry->mode >> 3;
    bool in_a_group = false;

    for (uint32_t i = 0; i < entry->acl.count; i++) {
        const struct dike_acl_item *item = &entry->acl.items[i];

        if (item->tag == DIKE_ACL_USER) {
            if (item->id == user->uid)
                return covers(item->rights & mask, rights);
        } else if (dike_user_in_group(user, item->tag == DIKE_ACL_GROUP ? item->id : entry->gid)) {
            if (covers(item->rights & mask, rights))
                return true;
            in_a_group = true;
        }
    }
    return !in_a_group && covers(entry->mode, rights);
}

bool dike_entry_allows(const struct dike_entry *entry, uint32_t type, const struct dike_user *user,
                       unsigned rights)
{
    if (user->uid == 0)
        return !(rights & X_OK) || S_ISDIR(type) || (entry->mode & 0111);
    if (user->uid == entry->uid)
        return covers(entry->mode >> 6, rights);
    /* Like Linux, pass over an ACL whose mask is empty. */
    if (entry->acl.count > 0 && (entry->mode & S_IRWXG))
        return acl_allows(entry, user, rights);
    return covers(dike_user_in_group(user, entry->gid) ? entry->mode >> 3 : entry->mode, rights);
}

unsigned dike_entry_rights(const struct dike_entry *entry, uint32_t type,
                           const struct dike_user *user)
{
    unsigned rights = 0;

    for (unsigned right = X_OK; right <= R_OK; right <<= 1) {
        if (dike_entry_allows(entry, type, user, right))
            rights |= right;
    }
    return rights;
}

bool dike_entry_controlled_by(const struct dike_entry *entry, const struct dike_user *user)
{
    return user->uid == 0 || user->uid == entry->uid;
}

bool dike_same_groups(const struct dike_user *a, const struct dike_user *b)
{
    return a->gid == b->gid && a->group_count == b->group_count &&
           (a->group_count == 0 ||
            memcmp(a->groups, b->groups, a->group_count * sizeof(*a->groups)) == 0);
}

bool dike_mode_is_private(uint32_t mode)
{
    return (mode & (S_IRWXG | S_IRWXO)) == 0;
}

uint32_t dike_entry_settable_mode(const struct dike_entry *entry, const struct dike_user *user,
                                  uint32_t mode)
{
    bool member = user->uid == 0 || dike_user_in_group(user, entry->gid);

    return member ? mode : mode & ~(uint32_t)S_ISGID;
}

struct dike_entry dike_entry_for_new(const struct dike_entry *folder, const struct dike_user *user,
                                     uint32_t mode, uint32_t umask)
{
    struct dike_entry entry = {
        .set = true,
        .uid = user->uid,
        .gid = folder->mode & S_ISGID ? folder->gid : user->gid,
        .mode = mode & ALLPERMS,
    };

    if (S_ISLNK(mode)) {
        entry.mode = ACCESSPERMS;
        return entry;
    }
    if (S_ISDIR(mode))
        entry.mode = (entry.mode & (S_ISVTX | ACCESSPERMS)) | (folder->mode & S_ISGID);
    else if (entry.mode & S_IXGRP)
        entry.mode = dike_entry_settable_mode(&entry, user, entry.mode);

    if (!folder->has_default) {
        entry.mode &= ~(umask & ACCESSPERMS);
        return entry;
    }
    entry.mode &= folder->default_mode | ~(uint32_t)ACCESSPERMS;
    entry.acl = folder->default_acl;
    if (S_ISDIR(mode)) {
        entry.has_default = true;
        entry.default_mode = folder->default_mode;
        entry.default_acl = folder->default_acl;
    }
    return entry;
}

uint32_t dike_entry_privileges(const struct dike_entry *entry, const struct dike_user *user)
{
    /* Setgid without group execute marks no privilege, so those who could set it keep it. */
    bool keeps_setgid =
        !(entry->mode & S_IXGRP) && dike_entry_settable_mode(entry, user, S_ISGID) != 0;

    return entry->mode & (keeps_setgid ? S_ISUID : S_ISUID | S_ISGID);
}
