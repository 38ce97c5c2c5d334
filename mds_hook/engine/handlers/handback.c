/*
 * Making a tree a plain folder again. The tenant's access ends first, so that nothing changes under
 * the walk. The records then stay until every inode has its entry, so that it can start again.
 */
#include <errno.h>
#include <stdio.h>

#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/engine/records/edit.h"
#include "mds_hook/policy/change.h"
#include "mds_hook/store/index.h"
#include "mds_hook/store/io.h"
#include "mds_hook/store/native.h"

static const char note_xattr[] = "trusted.dike-release";

/* On the root, while the work lasts. */
struct note {
    enum dike_handback step;
    struct dike_tid tid;
};

static int write_note(struct dike_call *call, const struct note *note)
{
    char hex[DIKE_TID_TEXT_SIZE];
    char text[2 * DIKE_TID_TEXT_SIZE];

    snprintf(text, sizeof(text), "v1 %s %s",
             note->step == DIKE_HAND_BACK_ENTRY ? "entries" : "records",
             dike_hex_format(note->tid.bytes, DIKE_TID_SIZE, hex));

    struct dike_bytes value = dike_bytes_of(text);
    int status = dike_io_sync(call->volume);
    if (status == 0)
        status = dike_inode_write_xattr(call->resolved.inode, note_xattr, &value);
    return status < 0 ? status : dike_io_sync_inode(call->volume, call->resolved.inode->ceph, 0);
}

static int read_note(struct dike_call *call, const struct dike_inode *root, struct note *note)
{
    struct dike_writer text = {0};
    int status = dike_volume_get_xattr(call->volume, root->ceph, note_xattr, &text);
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&text));

    dike_reader_require(&in, dike_bytes_are(dike_read_until(&in, ' '), "v1"));
    note->step = dike_bytes_are(dike_read_until(&in, ' '), "records") ? DIKE_HAND_BACK_STRIP
                                                                      : DIKE_HAND_BACK_ENTRY;

    struct dike_bytes hex = dike_read_until(&in, ' ');
    if (status == 0 && !(dike_reader_done(&in) && dike_hex_parse((const char *)hex.data, hex.size,
                                                                 note->tid.bytes, DIKE_TID_SIZE)))
        status = dike_fail(call->error, -EUCLEAN, "its xattr %s is damaged", note_xattr);
    dike_writer_free(&text);
    return status == -ENODATA
               ? dike_fail(call->error, -EINVAL, "it is not the root of a tenant's tree")
               : status;
}

static int tell_next(struct dike_call *call)
{
    struct note note = {.step = DIKE_HAND_BACK_BEGIN};
    int status =
        dike_resolved_is_tree(&call->resolved) ? 0 : read_note(call, call->resolved.inode, &note);

    call->reply->value = note.step;
    return status;
}

/* Outside a tree, a share of the provider's reaches further, and goes by the native modes. */
static int check_unshared(struct dike_call *call)
{
    struct dike_path path = call->resolved.access.path;

    for (; path.length > 0; path = dike_path_parent(path)) {
        const struct dike_record *record =
            dike_link_record(dike_path_last(path), &DIKE_TID_PROVIDER);

        if (record && record->share_count > 0)
            return dike_fail(call->error, -EBUSY, "the provider shares %s; withdraw that first",
                             dike_path_text(call, path));
    }
    return 0;
}

static int begin(struct dike_call *call)
{
    int status = dike_call_lock(call, DIKE_ILOCK_EXCLUSIVE);

    if (status == 0)
        status = check_unshared(call);
    if (status < 0 || !dike_resolved_is_tree(&call->resolved))
        return status < 0 ? status : tell_next(call);

    const struct dike_link *link = dike_resolved_link(&call->resolved);
    struct dike_record record = dike_link_draft(link, &link->tree_owner);
    record.tree = false;
    call->quiet = false;
    status = write_note(call, &(struct note){DIKE_HAND_BACK_ENTRY, link->tree_owner});
    return status < 0 ? status : dike_fell_tree(call, &record);
}

/* The last link of the request's path, as it was while links[root] was the tenant's tree. */
static const struct dike_link *as_it_was(struct dike_call *call, size_t root,
                                         const struct dike_tid *tid)
{
    struct dike_path path = call->resolved.access.path;
    size_t count = path.links[root].record_count;
    struct dike_link *links = dike_cleanup_alloc(&call->cleanup, path.length, sizeof(*links));
    struct dike_record *records = dike_cleanup_alloc(&call->cleanup, count + 1, sizeof(*records));

    if (!links || !records)
        return NULL;
    memcpy(links, path.links, path.length * sizeof(*links));
    for (size_t i = 0; i < count; i++) {
        records[i] = links[root].records[i];
        records[i].tree = dike_tid_equal(&records[i].tid, tid);
    }
    links[root].records = records;
    for (size_t at = root; at < path.length; at++)
        dike_link_derive(links, at);
    return &links[path.length - 1];
}

static int restore_entry(struct dike_call *call, size_t root, const struct dike_tid *tid)
{
    const struct dike_link *link = as_it_was(call, root, tid);

    if (!link)
        return -ENOMEM;
    if (link->tree != root || link->closure > DIKE_PRIVATE)
        return dike_fail(call->error, -EUCLEAN, "a record is damaged; run dike fsck");

    struct dike_record record = dike_link_draft(link, tid);
    struct dike_entry entry = *dike_link_tree_owner_entry(link);
    /* A guest's private files and devices stay closed to the tenant's users. */
    if (dike_link_closed_to_tree_owner(link))
        entry =
            (struct dike_entry){.set = true, .mode = dike_link_owner_entry(link)->mode & S_IRWXU};
    if ((S_ISCHR(link->type) || S_ISBLK(link->type)) && !dike_tid_equal(&link->owner, tid))
        entry = (struct dike_entry){.set = true};
    /* Whose it is, and whether it is whole, may rest on the native mode that is about to go. */
    if (dike_tid_is_provider(&link->owner) || (entry.mode & DIKE_MARK_RECORDED)) {
        record.owns = true;
        record.entries[DIKE_SLOT_PRIVATE] = entry;

        int status = dike_edit_record(call, call->resolved.inode, &record);
        if (status < 0)
            return status;
    }
    return dike_native_write(call->resolved.inode, &entry, call->error);
}

static int unlist(struct dike_call *call, const struct dike_record *record,
                  const struct dike_tid *tree_owner)
{
    const struct dike_link *link = dike_resolved_link(&call->resolved);
    const struct dike_index_entry entry = {.ino = link->ino,
                                           .folder = S_ISDIR(link->type) ? 0 : link[-1].ino};
    int status = record->share_count > 0
                     ? dike_index_remove(call->store, DIKE_INDEX_FROM, tree_owner, &entry)
                     : 0;

    for (size_t i = 0; status == 0 && i < record->share_count; i++) {
        const struct dike_share *share = &record->shares[i];

        status = dike_index_remove(call->store, DIKE_INDEX_TO,
                                   share->with_all ? NULL : &share->with, &entry);
    }
    return status;
}

static int strip(struct dike_call *call, bool is_root, const struct dike_tid *tree_owner)
{
    const struct dike_link *link = dike_resolved_link(&call->resolved);
    int status = 0;

    for (size_t i = 0; status == 0 && i < link->record_count; i++) {
        status = unlist(call, &link->records[i], tree_owner);
        if (status == 0)
            status = dike_edit_record(call, call->resolved.inode,
                                      &(struct dike_record){.tid = link->records[i].tid});
    }
    if (status < 0 || !is_root)
        return status;
    status = dike_io_sync(call->volume);
    return status < 0 ? status : dike_inode_write_xattr(call->resolved.inode, note_xattr, NULL);
}

static int go_on(struct dike_call *call, enum dike_handback step)
{
    struct dike_resolved root;
    struct note note;

    int status = dike_call_resolve(call, call->request->node2, &root);
    if (status == 0)
        status = read_note(call, root.inode, &note);
    if (status != 0)
        return status;

    bool is_root = root.inode == call->resolved.inode;
    if (dike_resolved_link(&call->resolved)->tree != 0)
        return dike_fail(call->error, -EEXIST, "it is in a tenant's tree again");
    if (!is_root && !dike_resolved_is_below(&call->resolved, &root))
        return dike_fail(call->error, -EXDEV, "it has another name outside the tree; remove that");
    if (step == DIKE_HAND_BACK_ADVANCE)
        return is_root ? write_note(call, &(struct note){DIKE_HAND_BACK_STRIP, note.tid}) : -EINVAL;
    if (step != note.step)
        return dike_fail(call->error, -EBUSY, "another dike release is at work on it");
    return step == DIKE_HAND_BACK_ENTRY
               ? restore_entry(call, root.access.path.length - 1, &note.tid)
               : strip(call, is_root, &note.tid);
}

int dike_handle_hand_back(struct dike_call *call)
{
    enum dike_handback step = (enum dike_handback)call->request->scope;

    if (step > DIKE_HAND_BACK_STRIP)
        return dike_fail(call->error, -EINVAL, "releasing a tree has no step %u", (unsigned)step);
    call->quiet = true;
    if (step == DIKE_HAND_BACK_ASK)
        return tell_next(call);
    if (step == DIKE_HAND_BACK_CHECK)
        return check_unshared(call);
    return step == DIKE_HAND_BACK_BEGIN ? begin(call) : go_on(call, step);
}
