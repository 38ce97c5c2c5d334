#include "libdikefs/session/files.h"

#include <fcntl.h>
#include <stdlib.h>
#include <utlist.h>

#include "libdikefs/session/inodes.h"

int dike_open_files_enter(struct dikefs_inode *inode, const struct dike_request *request,
                          struct dike_reply *reply)
{
    struct dike_client *client = inode->client;
    size_t groups_size = request->as ? request->as->group_count * sizeof(uint32_t) : 0;
    struct dike_open_file *file = malloc(sizeof(*file) + groups_size);

    if (!file)
        return -ENOMEM;
    *file = (struct dike_open_file){
        .inode = inode,
        .references = 1,
        .flags = request->flags & (O_ACCMODE | O_DIRECTORY | DIKE_OPEN_EXECUTE),
        .as = request->as ? &file->user : NULL,
        .token = reply->data,
        .reopening = PTHREAD_MUTEX_INITIALIZER,
        .generation = reply->file != 0 ? client->generation : 0,
        .remote = reply->file,
        .flock = F_UNLCK,
        .user = request->as ? *request->as : (struct dike_user){0},
    };
    if (groups_size > 0)
        file->user.groups = memcpy(file->groups, request->as->groups, groups_size);

    pthread_mutex_lock(&client->lock);
    file->id = ++client->last_file;
    HASH_ADD(hh, client->files, id, sizeof(file->id), file);

    bool added = file->hh.tbl;

    if (added) {
        DL_APPEND(inode->files, file);
        inode->references++;
        reply->file = file->id;
        reply->data = (struct dike_writer){0};
    }
    pthread_mutex_unlock(&client->lock);
    if (!added)
        free(file);
    return added ? 0 : -ENOMEM;
}

struct dike_open_file *dike_open_files_find(struct dike_client *client, uint64_t id)
{
    struct dike_open_file *file;

    pthread_mutex_lock(&client->lock);
    HASH_FIND(hh, client->files, &id, sizeof(id), file);
    pthread_mutex_unlock(&client->lock);
    return file;
}

/* Hold `reopening`. */
static int reopen(struct dike_open_file *file, struct dike_error *error)
{
    struct dike_client *client = file->inode->client;
    struct dike_request request = {.as = file->as};
    struct dike_reply reply;
    int status = 0;

    if (file->token.size > 0 && client->has_sessions) {
        request.op = DIKE_OP_REOPEN;
        request.scope = DIKE_OPEN_TOKEN;
        request.data = dike_writer_bytes(&file->token);
        if (file->inode->snap != 0)
            status = dike_inode_table_resolve(file->inode, &request.node, &reply.error);
        if (status == 0)
            status = dike_inode_table_ask_for(file->inode, request, &reply);
    } else {
        request.op = DIKE_OP_OPEN;
        request.flags = file->flags;
        request.mode = DIKE_OPEN_AGAIN;
        status = dike_inode_table_resolve(file->inode, &request.node, &reply.error);
        if (status == 0)
            status = dike_client_ask(client, &request, &reply);
    }
    if (status < 0) {
        *error = reply.error;
        return status;
    }
    file->generation = client->generation;
    file->remote = reply.file;
    /* A token is worth less once the certificate that got it has expired, so take the new one. */
    if (reply.data.size > 0) {
        dike_writer_free(&file->token);
        file->token = reply.data;
    } else {
        dike_writer_free(&reply.data);
    }
    return 0;
}

int dike_open_files_resolve(struct dike_open_file *file, uint64_t *remote, struct dike_error *error)
{
    pthread_mutex_lock(&file->reopening);
    int status = file->generation == file->inode->client->generation ? 0 : reopen(file, error);
    *remote = file->remote;
    pthread_mutex_unlock(&file->reopening);
    return status;
}

static void free_file(struct dike_open_file *file)
{
    dike_writer_free(&file->token);
    free(file->locks.items);
    free(file);
}

int dike_open_files_put(struct dike_open_file *file, bool connected)
{
    struct dike_client *client = file->inode->client;
    struct dike_reply reply;
    int status = 0;

    if (--file->references > 0)
        return 0;
    if (connected && file->generation == client->generation)
        status = dike_client_ask(
            client, &(struct dike_request){.op = DIKE_OP_RELEASE, .file = file->remote}, &reply);
    dike_inode_table_put(file->inode, 1);
    free_file(file);
    return status;
}

int dike_open_files_resolve_any(struct dikefs_inode *inode, struct dike_error *error)
{
    uint64_t remote;

    pthread_mutex_lock(&inode->client->lock);
    struct dike_open_file *file = inode->files;
    if (file)
        file->references++;
    pthread_mutex_unlock(&inode->client->lock);
    if (!file)
        return 0;

    int status = dike_open_files_resolve(file, &remote, error);
    dike_open_files_put(file, true);
    return status;
}

static bool has_locks(const struct dike_open_file *file)
{
    return file->flock != F_UNLCK || file->locks.count > 0;
}

/* Takes the client's lock once the files and their locks may change. */
static void lock_tables(struct dike_client *client)
{
    pthread_mutex_lock(&client->lock);
    while (client->reclaiming)
        pthread_cond_wait(&client->changed, &client->lock);
}

int dike_open_files_check_locks(struct dike_open_file *file, struct dike_error *error)
{
    pthread_mutex_lock(&file->inode->client->lock);
    bool lost = file->locks_lost;
    pthread_mutex_unlock(&file->inode->client->lock);

    /* Taking a lock again would not show that nobody else has had it meanwhile. */
    if (lost)
        return dike_fail(error, -EIO,
                         "its lock was lost with the connection to dike-mds; unlock or close it");
    return 0;
}

/* An owner's lock on a range replaces what it had there through any of the inode's files. */
static int set_range(struct dike_open_file *file, struct dike_range range)
{
    struct dike_open_file *each;

    DL_FOREACH (file->inode->files, each) {
        if ((each == file || each->locks.count > 0) && dike_ranges_reserve(&each->locks) < 0)
            return -ENOLCK;
    }
    DL_FOREACH (file->inode->files, each) {
        dike_ranges_set(&each->locks, range, each == file && range.type != F_UNLCK);
        each->locks_lost &= has_locks(each);
    }
    return 0;
}

static bool only_gives_up(const struct dike_open_file *file, const struct dike_request *request)
{
    if (request->mode != F_RDLCK)
        return request->mode == F_UNLCK;
    return request->op == DIKE_OP_FLOCK ? file->flock != F_UNLCK
                                        : dike_ranges_cover(&file->locks, dike_range_of(request));
}

int dike_open_files_note_lock(struct dike_open_file *file, const struct dike_request *request,
                              bool succeeded)
{
    struct dike_client *client = file->inode->client;
    int status = 0;

    lock_tables(client);
    client->has_locked = true;
    if (succeeded && !has_locks(file))
        file->locked_generation = client->generation;
    if (succeeded || only_gives_up(file, request)) {
        if (request->op == DIKE_OP_FLOCK)
            file->flock = request->mode;
        else
            status = set_range(file, dike_range_of(request));
        file->locks_lost &= has_locks(file);
    }
    pthread_mutex_unlock(&client->lock);
    return status;
}

/* Hold the client's lock, which is let go meanwhile. */
static int reclaim(struct dike_open_file *file, struct dike_error *error)
{
    struct dike_client *client = file->inode->client;
    struct dike_request request = {.op = DIKE_OP_FLOCK,
                                   .as = file->as,
                                   .mode = file->flock,
                                   .flags = DIKE_LOCK_RECLAIM,
                                   .device = file->locked_generation};
    struct dike_reply reply;

    pthread_mutex_unlock(&client->lock);

    int status = dike_open_files_resolve(file, &request.file, &reply.error);

    if (status == 0 && file->flock != F_UNLCK)
        status = dike_client_ask(client, &request, &reply);
    for (size_t i = 0; status == 0 && i < file->locks.count; i++) {
        const struct dike_range *range = &file->locks.items[i];

        request.op = DIKE_OP_SETLK;
        request.mode = range->type;
        request.owner = range->owner;
        request.offset = range->start;
        request.length = range->end == UINT64_MAX ? 0 : range->end - range->start;
        status = dike_client_ask(client, &request, &reply);
    }
    if (status < 0)
        *error = reply.error;
    pthread_mutex_lock(&client->lock);
    return status;
}

int dike_open_files_reclaim(struct dike_client *client, bool possible, struct dike_error *error)
{
    int status = 0;

    pthread_mutex_lock(&client->lock);
    client->reclaiming = true;
    for (struct dike_open_file *file = client->files; file && status == 0; file = file->hh.next) {
        if (!has_locks(file) || file->locks_lost)
            continue;

        int result = possible ? reclaim(file, error) : -ENOLCK;

        if (result == 0)
            file->locked_generation = client->generation;
        else if (dike_status_ends_connection(result))
            status = result;
        else
            file->locks_lost = true;
    }
    client->reclaiming = false;
    client->connected = status == 0;
    pthread_cond_broadcast(&client->changed);
    pthread_mutex_unlock(&client->lock);
    return status;
}

bool dike_open_files_any_locked(const struct dike_client *client)
{
    const struct dike_open_file *file = client->files;

    while (file && (!has_locks(file) || file->locks_lost))
        file = file->hh.next;
    return file;
}

void dike_open_files_release(struct dike_open_file *file)
{
    struct dike_client *client = file->inode->client;

    lock_tables(client);
    HASH_DELETE(hh, client->files, file);
    DL_DELETE(file->inode->files, file);
    pthread_mutex_unlock(&client->lock);
}

void dike_open_files_clear(struct dike_client *client)
{
    struct dike_open_file *file = client->files;

    HASH_CLEAR(hh, client->files);
    for (struct dike_open_file *next; file; file = next) {
        next = file->hh.next;
        free_file(file);
    }
}
