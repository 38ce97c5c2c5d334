/*
 * Requests that a server which has since gone may have carried out. A journal of them would halve
 * the rate of every change, so the inodes' times tell instead; only appends are noted beforehand.
 * A client can lie about a retry, so no answer here gives more than the request could have.
 */
#include <errno.h>
#include <fcntl.h>
#include <sys/param.h>

#include "mds_hook/engine/attr.h"
#include "mds_hook/engine/file.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/place.h"
#include "mds_hook/policy/rules.h"
#include "mds_hook/store/commons.h"

enum {
    DONE = 1,
    /* How far two servers' clocks may differ. Ceph warns of more than 50 ms. */
    SKEW_MS = 100,
    RETRY_MS_MAX = 3600 * 1000,
};

struct child {
    struct dike_place place;
    struct ceph_statx status;
};

static int64_t in_ms(struct timespec time)
{
    return time.tv_sec * 1000 + time.tv_nsec / 1000000;
}

static int64_t first_sent(const struct dike_call *call)
{
    return in_ms(call->began) - MIN(call->request->retry_ms, RETRY_MS_MAX);
}

static bool may_be_since(const struct dike_call *call, struct timespec time)
{
    return in_ms(time) >= first_sent(call) - SKEW_MS;
}

static int find(struct dike_call *call, const struct dike_place *folder, const char *name,
                struct child *child)
{
    int status = dike_find_child(call, folder, name, &child->place, &child->status);

    if (status < 0)
        return status;
    return ceph_ll_getattr(call->ceph, child->place.inode->ceph, &child->status,
                           DIKE_STATX_ALL | CEPH_STATX_BTIME, 0, call->root);
}

static uint32_t type_wanted(const struct dike_request *request)
{
    if (request->op == DIKE_OP_MKDIR || request->op == DIKE_OP_SYMLINK)
        return request->op == DIKE_OP_MKDIR ? S_IFDIR : S_IFLNK;
    return request->op == DIKE_OP_MKNOD && (request->mode & S_IFMT) ? request->mode & S_IFMT
                                                                    : S_IFREG;
}

/* It never got its record, so nobody has been able to put anything in it. */
static int remove_unfinished(struct dike_call *call, const struct child *child)
{
    Inode *folder = call->place.inode->ceph;
    bool is_folder = S_ISDIR(child->place.inode->type);
    struct child again;

    int status = dike_call_hold(call, DIKE_HOLD_EXCLUSIVE);
    if (status < 0 || find(call, &call->place, call->name, &again) < 0 ||
        again.place.inode != child->place.inode ||
        dike_place_link(&again.place)->closure != DIKE_UNFINISHED || again.status.stx_size > 0)
        return status;
    status = is_folder ? ceph_ll_rmdir(call->ceph, folder, call->name, call->root)
                       : ceph_ll_unlink(call->ceph, folder, call->name, call->root);
    if (status == 0)
        dike_note_removal(call, &call->place, call->name, &again.place, &again.status);
    return status;
}

static int reply_made(struct dike_call *call, struct child *child)
{
    struct dike_file *file = NULL;
    int status = 0;

    if (call->request->op == DIKE_OP_CREATE)
        status = dike_open_place(call, &child->place, true, &file);
    if (status == 0)
        status = dike_reply_node(call, &child->place, NULL);
    if (status == 0 && file)
        dike_file_give(call, file);
    return status < 0 ? status : DONE;
}

int dike_retry_make(struct dike_call *call)
{
    struct dike_place folder = call->place;
    size_t mark = dike_loans_mark(&call->loans);
    uint32_t type = type_wanted(call->request);
    struct child child;

    if (folder.passing || dike_may_create(&folder.standing, type, NULL) < 0 ||
        find(call, &folder, call->name, &child) < 0 || child.place.inode->type != type ||
        !may_be_since(call, child.status.stx_btime))
        return 0;
    if (dike_place_link(&child.place)->closure == DIKE_UNFINISHED) {
        int status = remove_unfinished(call, &child);

        dike_call_rewind(call, mark, &folder);
        return status;
    }

    const struct dike_standing *standing = &child.place.standing;
    bool ours = standing->owned && standing->entry.uid == call->caller.user.uid;
    return ours ? reply_made(call, &child) : 0;
}

/* Whether `name2` has lately come to be in the second folder. */
static bool has_arrived(struct dike_call *call, struct child *child)
{
    struct dike_place folder;

    if (dike_call_place(call, call->request->node2, &folder) != 0)
        return false;
    call->destination = folder.standing.path;
    return S_ISDIR(folder.inode->type) && dike_place_allows(&folder, W_OK | X_OK, NULL) == 0 &&
           find(call, &folder, call->name2, child) == 0 &&
           may_be_since(call, child->status.stx_ctime);
}

int dike_retry_link(struct dike_call *call)
{
    struct child child;

    if (!has_arrived(call, &child) || child.place.inode != call->place.inode)
        return 0;
    return reply_made(call, &child);
}

/* Whether the name is gone, or is now that of an inode which the request cannot have meant. */
static bool has_left(struct dike_call *call)
{
    struct child child;

    if (dike_place_allows(&call->place, W_OK, NULL) < 0)
        return false;

    int status = find(call, &call->place, call->name, &child);
    return status == -ENOENT ||
           (status == 0 && in_ms(child.status.stx_btime) > first_sent(call) + SKEW_MS);
}

int dike_retry_remove(struct dike_call *call)
{
    return has_left(call) ? DONE : 0;
}

int dike_retry_rename(struct dike_call *call)
{
    struct child child;

    if (!has_left(call) || !has_arrived(call, &child))
        return 0;
    call->reply->attr.ino = child.place.inode->key.ino;
    return DONE;
}

static bool keeps_intents(const struct dike_call *call)
{
    return call->engine->config.commons && call->request->owner != 0 &&
           (call->request->flags & O_APPEND);
}

static struct dike_intent intent_of(const struct dike_call *call, uint64_t offset)
{
    return (struct dike_intent){call->caller.tid, call->request->owner, call->file->inode->key.ino,
                                offset, call->request->data.size};
}

int dike_retry_note_append(struct dike_call *call, uint64_t offset)
{
    struct dike_intent intent = intent_of(call, offset);

    return keeps_intents(call) ? dike_intent_note(call->engine->config.commons, &intent) : 0;
}

/* The open file may be for writing alone, so this has one of its own. */
static int holds_data(struct dike_call *call, uint64_t offset)
{
    struct dike_bytes data = call->request->data;
    char *found = dike_loan_memory(&call->loans, data.size + 1, 1);
    Fh *reader;

    int status =
        found ? ceph_ll_open(call->ceph, call->file->inode->ceph, O_RDONLY, &reader, call->root)
              : -ENOMEM;
    if (status < 0)
        return status;
    status = ceph_ll_read(call->ceph, reader, (int64_t)offset, data.size, found);
    ceph_ll_close(call->ceph, reader);
    return status < 0 ? status
                      : (size_t)status == data.size && memcmp(found, data.data, data.size) == 0;
}

/* Comparing would let a client that may not read the file guess at its bytes. */
static int judge_by_size(struct dike_call *call, uint64_t offset)
{
    struct ceph_statx status;
    int result = dike_volume_stat(&call->store->volume, call->file->inode->ceph, &status);

    if (result < 0 || status.stx_size <= offset)
        return result;
    return dike_fail(call->error, -EIO,
                     "a dike-mds failed during the append, which may or may not be in the file");
}

int dike_retry_append(struct dike_call *call)
{
    struct dike_intent intent = intent_of(call, 0);
    size_t size = call->request->data.size;

    if (!keeps_intents(call) || size == 0)
        return 0;

    /* The hold outlasts the server that had it, until that one can write no more. */
    int status = dike_call_hold(call, DIKE_HOLD_EXCLUSIVE);
    if (status == 0)
        status = dike_intent_find(call->engine->config.commons, &intent);
    if (status == 0 && intent.size == size)
        status = dike_standing_allows(&call->place.standing, R_OK)
                     ? holds_data(call, intent.offset)
                     : judge_by_size(call, intent.offset);
    call->reply->value = intent.offset + size;
    return status == -ENOENT ? 0 : status;
}
