#include "libdikefs/failover/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

uint64_t dike_lasting_open(struct dike_lasting_files *files, const struct dike_line *line,
                           uint64_t node, const struct dike_request *request,
                           const struct dike_reply *reply)
{
    size_t groups_size = request->as ? request->as->group_count * sizeof(uint32_t) : 0;
    struct dike_lasting_file *file = malloc(sizeof(*file) + groups_size);

    if (!file)
        return 0;
    *file = (struct dike_lasting_file){
        .node = node,
        .flags = request->flags & (O_ACCMODE | O_DIRECTORY | DIKE_OPEN_EXECUTE),
        .has_user = request->as,
        .appending = PTHREAD_MUTEX_INITIALIZER,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .generation = line->generation,
        .remote = reply->file,
        .ctime = reply->attr.ctime,
    };
    if (request->as)
        file->user = *request->as;
    if (groups_size > 0)
        file->user.groups = memcpy(file->groups, request->as->groups, groups_size);

    pthread_mutex_lock(&files->lock);
    file->id = ++files->last_id;
    HASH_ADD(hh, files->table, id, sizeof(file->id), file);
    bool added = file->hh.tbl;
    pthread_mutex_unlock(&files->lock);
    if (!added) {
        free(file);
        return 0;
    }
    dike_lasting_keep(files->nodes, node);
    return file->id;
}

struct dike_lasting_file *dike_lasting_file(struct dike_lasting_files *files, uint64_t id)
{
    struct dike_lasting_file *file;

    pthread_mutex_lock(&files->lock);
    HASH_FIND(hh, files->table, &id, sizeof(id), file);
    pthread_mutex_unlock(&files->lock);
    return file;
}

static bool has_locks(const struct dike_lasting_file *file)
{
    return file->flocked || file->locks.count > 0;
}

static bool unlocks(const struct dike_request *request)
{
    return (request->op == DIKE_OP_SETLK || request->op == DIKE_OP_FLOCK) &&
           request->mode == F_UNLCK;
}

/* Hold the file's lock. */
static int open_again(struct dike_lasting_files *files, struct dike_lasting_file *file,
                      struct dike_line *line, struct dike_error *error)
{
    struct dike_request request = {.op = DIKE_OP_OPEN,
                                   .as = file->has_user ? &file->user : NULL,
                                   .node = file->node,
                                   .flags = file->flags,
                                   .mode = DIKE_OPEN_AGAIN};
    struct dike_reply reply;

    int status = dike_lasting_resolve(files->nodes, line, &request.node, error);
    if (status < 0)
        return status;
    status = dike_line_call(line, &request, &reply);
    if (status < 0)
        return dike_fail(error, status, "%s", reply.error.text);
    file->generation = line->generation;
    file->remote = reply.file;
    file->offsets_lapsed |= reply.attr.ctime.tv_sec != file->ctime.tv_sec ||
                            reply.attr.ctime.tv_nsec != file->ctime.tv_nsec;
    file->ctime = reply.attr.ctime;
    return 0;
}

int dike_lasting_reopen(struct dike_lasting_files *files, struct dike_lasting_file *file,
                        struct dike_line *line, struct dike_request *request,
                        struct dike_error *error)
{
    pthread_mutex_lock(&files->lock);
    bool bereft = has_locks(file) && file->locked_generation < line->generation;
    pthread_mutex_unlock(&files->lock);

    /* Taking a lock again would not show that nobody else has had it meanwhile. */
    if (bereft && !unlocks(request))
        return dike_fail(error, -EIO,
                         "its lock was lost with the connection to dike-mds; unlock or close it");

    pthread_mutex_lock(&file->lock);
    int status = file->generation > line->generation ? -ENOTCONN : 0;
    if (file->generation < line->generation)
        status = open_again(files, file, line, error);
    if (status == 0 && request->op == DIKE_OP_READDIR) {
        file->offsets_lapsed &= request->offset != 0;
        if (file->offsets_lapsed)
            status = dike_fail(error, -ESTALE,
                               "the folder and its dike-mds have both changed; list it again");
    }
    request->file = file->remote;
    pthread_mutex_unlock(&file->lock);
    return status;
}

int dike_lasting_lock(struct dike_lasting_files *files, struct dike_lasting_file *file,
                      const struct dike_line *line, const struct dike_request *request)
{
    bool locked = !unlocks(request);
    int status = 0;

    pthread_mutex_lock(&files->lock);
    if (locked && !has_locks(file))
        file->locked_generation = line->generation;
    if (request->op == DIKE_OP_FLOCK)
        file->flocked = locked;
    /* An owner's lock on a range replaces what it had there through any of the inode's files. */
    for (struct dike_lasting_file *other = files->table; other && request->op == DIKE_OP_SETLK;
         other = other->hh.next) {
        if (other != file && (other->node != file->node || other->locks.count == 0))
            continue;
        if (dike_ranges_reserve(&other->locks) < 0)
            status = -ENOLCK;
        else
            dike_ranges_set(&other->locks, dike_range_of(request), locked && other == file);
    }
    pthread_mutex_unlock(&files->lock);
    return status;
}

uint64_t dike_lasting_any_locked(struct dike_lasting_files *files, const struct dike_line *line)
{
    pthread_mutex_lock(&files->lock);
    const struct dike_lasting_file *file = files->table;
    while (file && !(has_locks(file) && file->locked_generation == line->generation))
        file = file->hh.next;

    uint64_t node = file ? file->node : 0;
    dike_lasting_keep(files->nodes, node);
    pthread_mutex_unlock(&files->lock);
    return node;
}

static void free_file(struct dike_lasting_file *file)
{
    free(file->locks.items);
    free(file);
}

void dike_lasting_release(struct dike_lasting_files *files, struct dike_lasting_file *file,
                          struct dike_line *line)
{
    struct dike_request request = {.op = DIKE_OP_RELEASE, .file = file->remote};
    struct dike_reply reply;

    pthread_mutex_lock(&files->lock);
    HASH_DELETE(hh, files->table, file);
    pthread_mutex_unlock(&files->lock);
    /* If this fails, the session is over, and has released the file. */
    if (line && line->generation == file->generation)
        dike_line_call(line, &request, &reply);
    dike_lasting_forget(files->nodes, file->node, 1);
    free_file(file);
}

void dike_lasting_files_clear(struct dike_lasting_files *files)
{
    struct dike_lasting_file *file = files->table;

    HASH_CLEAR(hh, files->table);
    for (struct dike_lasting_file *next; file; file = next) {
        next = file->hh.next;
        free_file(file);
    }
}
