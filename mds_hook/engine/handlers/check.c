/* dike fsck. A repair never guesses what was meant: it leaves the inode to an administrator. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/records/edit.h"
#include "mds_hook/engine/records/indexing.h"
#include "mds_hook/store/tenants.h"

#define KEPT_PREFIX "trusted.dike-damaged."

static const struct dike_entry closed_folder = {.set = true, .mode = S_IRWXU};
static const struct dike_entry closed_file = {.set = true, .mode = S_IRUSR | S_IWUSR};

static bool repairs(const struct dike_call *call)
{
    return call->request->flags & DIKE_CHECK_REPAIR;
}

static void report(struct dike_call *call, const char *subject, const char *text, bool mended)
{
    dike_write_finding(&call->reply->data, &(struct dike_finding){subject, text, mended});
}

/* Leaves the inode, and with `below` all that inherits from it, to the tenant's uid 0. */
static struct dike_record closed(const struct dike_link *link, const struct dike_tid *tid,
                                 bool below)
{
    struct dike_record record = dike_link_draft(link, tid);

    record.entries[DIKE_SLOT_PRIVATE] = S_ISDIR(link->type) ? closed_folder : closed_file;
    if (below && S_ISDIR(link->type)) {
        record.entries[DIKE_SLOT_FOLDER] = closed_folder;
        record.entries[DIKE_SLOT_FILE] = closed_file;
    }
    return record;
}

static int take_over(struct dike_call *call, bool below)
{
    const struct dike_link *link = dike_resolved_link(&call->resolved);
    struct dike_record record = closed(link, &link->tree_owner, below);
    struct dike_entry native = link->native;

    record.owns = true;
    if (link->tree != 0)
        return dike_edit_record(call, call->resolved.inode, &record);
    native.mode &= ~(uint32_t)(S_IRWXG | S_IRWXO);
    return S_ISLNK(link->type)
               ? 0
               : dike_inode_write_native(call->resolved.inode, &native, CEPH_SETATTR_MODE);
}

static int keep_copy(struct dike_call *call, const struct dike_damage *damage)
{
    char name[DIKE_COMPONENT_MAX + 1];

    snprintf(name, sizeof(name), KEPT_PREFIX "%s", damage->name + strlen(DIKE_XATTR_PREFIX));
    return dike_inode_write_xattr(call->resolved.inode, name, &damage->value);
}

static int replace(struct dike_call *call, const struct dike_damage *damage)
{
    const struct dike_link *link = dike_resolved_link(&call->resolved);
    struct dike_record record = closed(link, &damage->tid, true);

    /* It may have been an adopted tree's. */
    if (link->tree == 0)
        record.adopted = dike_resolved_snap_seq(call, &call->resolved);
    if (dike_tid_is_provider(&damage->tid))
        return dike_inode_write_xattr(call->resolved.inode, damage->name, NULL);
    return dike_tid_equal(&damage->tid, &link->tree_owner)
               ? 0
               : dike_edit_record(call, call->resolved.inode, &record);
}

/* The inode stays damaged, and so closed, until the write that takes it over. */
static int mend_records(struct dike_call *call, const struct dike_metadata *metadata)
{
    const struct dike_link *link = dike_resolved_link(&call->resolved);
    struct dike_reader rest = dike_reader_of(dike_writer_bytes(&metadata->xattrs));
    struct dike_damage damage;
    bool of_tree_owner = false;
    int status = 0;

    while (status == 0 && dike_metadata_next_damage(metadata, &rest, &damage)) {
        of_tree_owner |= dike_tid_equal(&damage.tid, &link->tree_owner);
        status = keep_copy(call, &damage);
    }
    if (status == 0)
        status = take_over(call, of_tree_owner);
    rest = dike_reader_of(dike_writer_bytes(&metadata->xattrs));
    while (status == 0 && dike_metadata_next_damage(metadata, &rest, &damage))
        status = replace(call, &damage);
    return status;
}

static int check_records(struct dike_call *call)
{
    struct dike_metadata *metadata;
    struct dike_damage damage;
    struct dike_error text;
    char name[DIKE_NAME_SIZE];

    int status = dike_inode_metadata(call->resolved.inode, DIKE_RECENT, NULL, &metadata);
    if (status == 0)
        status = dike_cleanup_add_metadata(&call->cleanup, metadata);
    if (status == 0 && repairs(call))
        status = mend_records(call, metadata);
    if (status < 0)
        return status;
    for (struct dike_reader rest = dike_reader_of(dike_writer_bytes(&metadata->xattrs));
         dike_metadata_next_damage(metadata, &rest, &damage);) {
        dike_error_set(&text, "the record %s (%s) is unreadable", damage.name,
                       dike_tenant_name(call->store, &damage.tid, name));
        report(call, "", text.text, repairs(call));
    }
    return 0;
}

static bool has_two_tree_owners(const struct dike_link *link)
{
    size_t claims = 0;

    for (size_t i = 0; i < link->record_count; i++)
        claims += link->records[i].tree;
    return claims > 1;
}

/* Returns 1 if it is listed as it should be. Of a file's several names, any one will do. */
static int is_listed(struct dike_call *call)
{
    struct ceph_statx status;
    int result = dike_indexing_is_complete(call, call->resolved.access.path);

    if (result != 0 || S_ISDIR(call->resolved.inode->type))
        return result;
    result = dike_volume_stat(call->volume, call->resolved.inode->ceph, &status);
    return result < 0 ? result : status.stx_nlink != 1;
}

static int check_inode(struct dike_call *call)
{
    const struct dike_link *link = dike_resolved_link(&call->resolved);
    int status = 0;

    if (link->unreadable) {
        status = check_records(call);
    } else if (link->closure == DIKE_UNFINISHED) {
        status = repairs(call) ? take_over(call, false) : 0;
        report(call, "", "its creation was interrupted before its record was written",
               repairs(call));
    } else if (has_two_tree_owners(link)) {
        report(call, "", "it is the tree of two tenants; take it from one with dike-chmod --revoke",
               false);
    }
    if (status == 0 && repairs(call))
        status = dike_call_recheck(call);
    if (status == 0)
        status = is_listed(call);
    if (status != 0)
        return status < 0 ? status : 0;
    report(call, "", "the index lacks a tree or share that stands on it", repairs(call));
    call->store->inodes.reshaped++;
    return repairs(call) ? dike_indexing_add_name(call, call->resolved.access.path) : 0;
}

int dike_handle_check(struct dike_call *call)
{
    const struct dike_link *link = dike_resolved_link(&call->resolved);
    int sound = link->closure <= DIKE_PRIVATE ? is_listed(call) : 0;

    /* Most are sound, and the lock is only to be sure of one that is not. */
    int status = sound == 0 ? dike_call_lock(call, DIKE_ILOCK_EXCLUSIVE) : sound;
    if (sound == 0 && status == 0)
        status = check_inode(call);
    call->quiet = !repairs(call) || call->reply->data.size == 0;
    return status < 0 ? status : 0;
}

struct scan {
    struct dike_call *call;
    enum dike_index_side side;
    const struct dike_tid *tid;
};

/* Returns 1 if the entry is called for, or if a damaged record may call for it. */
static int is_called_for(const struct scan *scan, const struct dike_index_entry *entry,
                         struct dike_inode *inode)
{
    struct dike_name *names[DIKE_NAMES_MAX] = {NULL};
    int count =
        inode == scan->call->store->inodes.root ? 1 : dike_resolve_names(scan->call, inode, names);

    for (int i = 0; i < count; i++) {
        struct dike_resolved resolved;
        int status = dike_resolve_by_name(scan->call, inode, names[i], DIKE_CURRENT, &resolved);

        if (status < 0)
            return status;
        if (dike_resolved_link(&resolved)->closure == DIKE_DAMAGED ||
            ((!names[i] || names[i]->state == DIKE_NAME_LIVE) &&
             dike_indexing_calls_for(resolved.access.path, scan->side, scan->tid, entry)))
            return 1;
    }
    return count < 0 ? count : 0;
}

static int check_entry(const struct dike_index_entry *entry, struct dike_inode *inode,
                       void *context)
{
    const struct scan *scan = context;
    struct dike_call *call = scan->call;
    size_t mark = dike_cleanup_mark(&call->cleanup);
    int status = inode ? is_called_for(scan, entry, inode) : 0;
    struct dike_error subject;

    dike_cleanup_unwind(&call->cleanup, mark);
    if (status != 0 && status != -ESTALE)
        return status < 0 ? status : 0;
    dike_error_set(&subject, "/" DIKE_CONTROL_NAME "/index/%s/%" PRIx64 ".%" PRIx64, call->name,
                   entry->ino, entry->folder);
    report(call, subject.text, "the index lists a tree or share that is gone", repairs(call));
    return repairs(call) ? dike_index_remove(call->store, scan->side, scan->tid, entry) : 0;
}

int dike_handle_check_index(struct dike_call *call)
{
    struct scan scan = {.call = call};
    struct dike_tid tid;

    if (call->name[0] == '\0')
        return dike_index_lists(call->store, &call->reply->data);
    if (!dike_index_parse_list(call->name, &scan.side, &scan.tid, &tid))
        return dike_fail(call->error, -EINVAL, "the index can have no list of that name");
    call->ancestors = DIKE_CURRENT;
    return dike_index_scan(call->store, scan.side, scan.tid, check_entry, &scan);
}
