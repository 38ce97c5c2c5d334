#include "mds_hook/policy/path.h"

/* Stands in where a tenant has no entry at all, and leaves the inode to its administrator. */
static const struct dike_entry nothing = {.set = true};

const struct dike_record *dike_link_record(const struct dike_link *link, const struct dike_tid *tid)
{
    for (size_t i = 0; i < link->record_count; i++) {
        if (dike_tid_equal(&link->records[i].tid, tid))
            return &link->records[i];
    }
    return NULL;
}

struct dike_record dike_link_draft(const struct dike_link *link, const struct dike_tid *tid)
{
    const struct dike_record *record = dike_link_record(link, tid);

    return record ? *record : (struct dike_record){.tid = *tid};
}

const struct dike_entry *dike_link_tree_owner_entry(const struct dike_link *link)
{
    return link->tree_owner_entry ? link->tree_owner_entry : &link->native;
}

const struct dike_entry *dike_link_owner_entry(const struct dike_link *link)
{
    return link->owner_entry ? link->owner_entry : &link->native;
}

bool dike_link_closed_to_tree_owner(const struct dike_link *link)
{
    if (link->closure == DIKE_PRIVATE)
        return !dike_tid_equal(&link->owner, &link->tree_owner);
    return link->closure != DIKE_OPEN;
}

static const struct dike_entry *slot_of(const struct dike_record *record, enum dike_slot slot)
{
    return record && record->entries[slot].set ? &record->entries[slot] : NULL;
}

void dike_inherited_add(struct dike_inherited *inherited, const struct dike_record *record)
{
    if (slot_of(record, DIKE_SLOT_FOLDER))
        inherited->folder = inherited->own_folder = slot_of(record, DIKE_SLOT_FOLDER);
    if (slot_of(record, DIKE_SLOT_FILE))
        inherited->file = inherited->own_file = slot_of(record, DIKE_SLOT_FILE);
    if (slot_of(record, DIKE_SLOT_OWN_FOLDER))
        inherited->own_folder = slot_of(record, DIKE_SLOT_OWN_FOLDER);
    if (slot_of(record, DIKE_SLOT_OWN_FILE))
        inherited->own_file = slot_of(record, DIKE_SLOT_OWN_FILE);
}

/* The entry for the inode itself that stands on the inode itself. */
static const struct dike_entry *own_entry(const struct dike_record *record, uint32_t type)
{
    const struct dike_entry *entry = slot_of(record, DIKE_SLOT_PRIVATE);

    return !entry && S_ISDIR(type) ? slot_of(record, DIKE_SLOT_FOLDER) : entry;
}

const struct dike_entry *dike_inherited_entry(const struct dike_inherited *above,
                                              const struct dike_record *record, uint32_t type,
                                              bool owned)
{
    const struct dike_entry *entry = own_entry(record, type);

    if (entry)
        return entry;
    if (S_ISDIR(type))
        return owned ? above->own_folder : above->folder;
    return owned ? above->own_file : above->file;
}

/* Starts a new tree where a record says so. Returns false if the records contradict each other. */
static bool derive_tree(struct dike_link *link, size_t at)
{
    size_t claims = 0;

    for (size_t i = 0; i < link->record_count; i++) {
        const struct dike_record *record = &link->records[i];

        if (!record->tree)
            continue;
        /* A snapshot cannot bring back a tree that the provider has taken away. */
        if (link->epoch != DIKE_LIVE)
            return dike_tid_equal(&record->tid, &link->tree_owner);
        claims++;
        link->tree = at;
        link->tree_owner = link->owner_below = record->tid;
        link->tree_owner_inherited = link->owner_inherited = (struct dike_inherited){0};
    }
    return claims <= 1;
}

/* The tenant whose record claims the inode, or what is below it. Rule 8: the tree's owner wins. */
static struct dike_tid claimant(const struct dike_link *link, bool below)
{
    struct dike_tid found = link->owner_below;

    for (size_t i = 0; i < link->record_count; i++) {
        const struct dike_record *record = &link->records[i];

        if (!(below ? record->owns_below : record->owns))
            continue;
        found = record->tid;
        if (dike_tid_equal(&found, &link->tree_owner))
            break;
    }
    return found;
}

/* The entry of the tree's or the inode's owner. NULL stands for the provider's, the native one. */
static const struct dike_entry *entry_of(const struct dike_link *link, const struct dike_tid *tid)
{
    static const struct dike_inherited none;
    const struct dike_inherited *above = &none;

    if (dike_tid_is_provider(tid))
        return NULL;
    if (dike_tid_equal(tid, &link->tree_owner))
        above = &link->tree_owner_inherited;
    else if (dike_tid_equal(tid, &link->owner_below))
        above = &link->owner_inherited;

    const struct dike_entry *entry = dike_inherited_entry(
        above, dike_link_record(link, tid), link->type, dike_tid_equal(tid, &link->owner));
    return entry ? entry : &nothing;
}

/* A snapshot's root is the folder itself, so it must not inherit what the folder passes down. */
static void follow_live_folder(struct dike_link *link, const struct dike_link *folder)
{
    if (!own_entry(dike_link_record(link, &link->tree_owner), link->type))
        link->tree_owner_entry = folder->tree_owner_entry;
    if (dike_tid_equal(&link->owner, &folder->owner) &&
        !own_entry(dike_link_record(link, &link->owner), link->type))
        link->owner_entry = folder->owner_entry;
}

static enum dike_closure closure_of(const struct dike_link *link)
{
    if ((link->native.mode & DIKE_MARK_RECORDED) && !dike_tid_is_provider(&link->owner) &&
        !own_entry(dike_link_record(link, &link->owner), link->type))
        return DIKE_UNFINISHED;
    if (!S_ISLNK(link->type) && dike_mode_is_private(dike_link_owner_entry(link)->mode))
        return DIKE_PRIVATE;
    return DIKE_OPEN;
}

static void derive_below(struct dike_link *link)
{
    struct dike_tid owner = claimant(link, true);

    if (!dike_tid_equal(&owner, &link->owner_below))
        link->owner_inherited = (struct dike_inherited){0};
    link->owner_below = owner;
    dike_inherited_add(&link->tree_owner_inherited, dike_link_record(link, &link->tree_owner));
    dike_inherited_add(&link->owner_inherited, dike_link_record(link, &owner));
}

/* Such a snapshot lacks the records that keep its private files private. */
static bool predates_tree(const struct dike_link *links, const struct dike_link *link)
{
    const struct dike_record *root = dike_link_record(&links[link->tree], &link->tree_owner);

    return link->epoch == DIKE_SNAP_ROOT && root && root->adopted != 0 &&
           link->snapshot <= root->adopted;
}

void dike_link_derive(struct dike_link *links, size_t at)
{
    static const struct dike_link outside;
    const struct dike_link *parent = at > 0 ? &links[at - 1] : &outside;
    struct dike_link *link = &links[at];

    if (link->epoch == DIKE_SNAP_FOLDER) {
        struct dike_link folder = *parent;

        folder.name = link->name;
        folder.epoch = link->epoch;
        folder.record_count = 0;
        *link = folder;
        return;
    }
    link->tree = parent->tree;
    link->tree_owner = parent->tree_owner;
    link->owner_below = parent->owner_below;
    link->tree_owner_inherited = parent->tree_owner_inherited;
    link->owner_inherited = parent->owner_inherited;

    bool sound = derive_tree(link, at) && !link->unreadable && parent->closure != DIKE_DAMAGED &&
                 !predates_tree(links, link);
    link->owner = claimant(link, false);
    link->tree_owner_entry = entry_of(link, &link->tree_owner);
    link->owner_entry = entry_of(link, &link->owner);
    if (link->epoch == DIKE_SNAP_ROOT)
        follow_live_folder(link, parent);
    link->closure = sound ? closure_of(link) : DIKE_DAMAGED;
    derive_below(link);
}

const struct dike_share *dike_share_next(struct dike_share_walk *walk)
{
    const struct dike_link *last = dike_path_last(walk->path);

    if (walk->at < last->tree)
        walk->at = last->tree;
    while (walk->at < walk->path.length && walk->path.links[walk->at].epoch == DIKE_LIVE) {
        if (dike_tid_is_provider(&last->tree_owner))
            walk->from_provider = true;

        const struct dike_record *record =
            dike_link_record(&walk->path.links[walk->at],
                             walk->from_provider ? &DIKE_TID_PROVIDER : &last->tree_owner);
        if (record && walk->next < record->share_count)
            return &record->shares[walk->next++];
        walk->next = 0;
        walk->at += walk->from_provider;
        walk->from_provider = !walk->from_provider;
    }
    return NULL;
}

struct dike_quota dike_path_quota(struct dike_path path)
{
    size_t at = dike_path_last(path)->tree;
    const struct dike_record *record = dike_link_record(&path.links[at], &DIKE_TID_PROVIDER);

    if (at == 0 || !record || !dike_record_has_quota(record))
        return (struct dike_quota){0};
    return (struct dike_quota){path.links[at].ino,
                               {record->quota[DIKE_BYTES], record->quota[DIKE_NAMES]}};
}
