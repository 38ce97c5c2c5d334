#include "libdikefs/session/session.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/random.h>
#include <sys/stat.h>

#include "common/base/clock.h"
#include "common/config/address.h"
#include "libdikefs/session/connect.h"
#include "libdikefs/session/files.h"
#include "libdikefs/session/inodes.h"

enum {
    KEEPER_MS = 250,
    KEEP_MS = 1000,
    /* PREPARE's tokens count up from 1, which leaves the high bits for the generation. */
    TOKEN_BITS = 40,
};

/* One call, over however many connections it takes. */
struct attempt {
    struct dike_client *client;
    const struct dike_request *request; /* with our handles */
    struct dike_reply *reply;
    struct dike_open_file *file;
    struct dike_request_slot *slot; /* if it must not be carried out twice */
};

static bool sets_lock(const struct dike_request *request)
{
    return request->op == DIKE_OP_SETLK || request->op == DIKE_OP_FLOCK;
}

static bool opens(const struct dike_request *request)
{
    return request->op == DIKE_OP_OPEN || request->op == DIKE_OP_CREATE;
}

static uint64_t generation_tag(const struct dike_client *client)
{
    return client->generation << TOKEN_BITS;
}

static int resolve_node(struct dike_client *client, uint64_t *node, struct dike_error *error)
{
    struct dikefs_inode *inode = dike_inode_table_find(client, *node);

    if (!inode)
        return dike_fail(error, -ESTALE, "this client has no such handle");
    *node = dike_inode_table_remote(inode);
    if (*node != 0)
        return 0;

    int status = dike_open_files_resolve_any(inode, error);
    return dike_status_ends_connection(status) ? status
                                               : dike_inode_table_resolve(inode, node, error);
}

/* Puts the server's handles in the place of ours. */
static int translate(const struct attempt *attempt, struct dike_request *request)
{
    struct dike_client *client = attempt->client;
    struct dike_error *error = &attempt->reply->error;
    bool unlocks = sets_lock(request) && request->mode == F_UNLCK;
    int status = attempt->file && !unlocks ? dike_open_files_check_locks(attempt->file, error) : 0;

    if (request->op == DIKE_OP_COMMIT) {
        request->offset ^= generation_tag(client);
        if (status == 0 && request->offset >> TOKEN_BITS != 0)
            return -ERESTART;
    }
    if (status == 0 && (attempt->slot || sets_lock(request)))
        status = dike_connect_persist(client, error);
    if (status == 0 && attempt->file)
        status = dike_open_files_resolve(attempt->file, &request->file, error);
    if (status == 0 && request->node != 0)
        status = resolve_node(client, &request->node, error);
    if (status == 0 && request->node2 != 0)
        status = resolve_node(client, &request->node2, error);
    if (opens(request) && client->has_sessions)
        request->scope = DIKE_OPEN_TOKEN;
    if (attempt->slot && client->durable)
        request->sequence = attempt->slot->outcome.sequence;
    return status;
}

static int note_entries(const struct attempt *attempt)
{
    struct dike_reply *reply = attempt->reply;
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&reply->data));
    struct dike_writer entries = {0};

    while (in.left > 0 && !in.failed) {
        struct dike_dirent entry;

        dike_read_dirent(&in, &entry);
        if (!in.failed && entry.node != 0) {
            const struct dikefs_inode *inode = dike_inode_table_enter(
                attempt->client, (struct dike_dentry){attempt->file->inode->node, entry.name},
                &entry.attr, entry.node);

            entry.node = inode ? inode->node : 0;
        }
        if (!in.failed)
            dike_write_dirent(&entries, &entry);
    }
    dike_writer_free(&reply->data);
    reply->data = entries;
    if (in.failed)
        return dike_fail(&reply->error, -EPROTO, "dike-mds sent a malformed reply");
    return entries.failed ? -ENOMEM : 0;
}

/* The name that the request looks up or makes. */
static struct dike_dentry dentry_of(const struct dike_request *request)
{
    if (request->op == DIKE_OP_LINK || request->op == DIKE_OP_RENAME)
        return (struct dike_dentry){request->node2, request->name2};
    return (struct dike_dentry){request->node, request->node != 0 ? request->name : NULL};
}

/* Puts our handles in the place of the server's. */
static int note(const struct attempt *attempt, bool gives_node)
{
    struct dike_client *client = attempt->client;
    const struct dike_request *request = attempt->request;
    struct dike_reply *reply = attempt->reply;

    if (gives_node) {
        const struct dikefs_inode *inode =
            dike_inode_table_enter(client, dentry_of(request), &reply->attr, reply->node);

        if (!inode)
            return -ENOMEM;
        reply->node = inode->node;
    }
    if (opens(request))
        return dike_open_files_enter(
            dike_inode_table_find(client, gives_node ? reply->node : request->node), request,
            reply);
    if (sets_lock(request))
        return dike_open_files_note_lock(attempt->file, request, true);
    if (request->op == DIKE_OP_READDIR && (request->flags & DIKE_READDIR_PLUS))
        return note_entries(attempt);
    if (request->op == DIKE_OP_RENAME)
        dike_inode_table_move(client, reply->attr.ino, dentry_of(request));
    if (request->op == DIKE_OP_PREPARE)
        reply->value ^= generation_tag(client);
    return 0;
}

static void set_state(const struct attempt *attempt, enum dike_slot_state state)
{
    pthread_mutex_lock(&attempt->client->lock);
    attempt->slot->state = state;
    attempt->slot->generation = attempt->client->generation;
    pthread_cond_broadcast(&attempt->client->changed);
    pthread_mutex_unlock(&attempt->client->lock);
}

static int send_request(const struct attempt *attempt)
{
    struct dike_client *client = attempt->client;
    struct dike_reply *reply = attempt->reply;
    struct dike_request request = *attempt->request;
    int status = translate(attempt, &request);

    if (status < 0)
        return status;
    status = dike_client_send(client, &request, reply);
    if (attempt->slot && (status == -ENOTCONN || status == -ESHUTDOWN) &&
        reply->value != DIKE_NOT_STARTED)
        set_state(attempt, client->durable ? DIKE_SLOT_IN_DOUBT : DIKE_SLOT_UNKNOWN);
    return status < 0 ? status : note(attempt, reply->node != 0);
}

/* The type of the inode that the request gives, or 0. */
static uint32_t type_made(const struct attempt *attempt)
{
    const struct dike_request *request = attempt->request;

    switch (request->op) {
    case DIKE_OP_CREATE:
        return S_IFREG;
    case DIKE_OP_MKNOD:
        return request->mode & S_IFMT;
    case DIKE_OP_MKDIR:
        return S_IFDIR;
    case DIKE_OP_SYMLINK:
        return S_IFLNK;
    case DIKE_OP_LINK:
        return dike_inode_table_find(attempt->client, request->node)->type;
    default:
        return 0;
    }
}

/* Fills in the reply's node and attributes, and for CREATE its file. */
static int find_made(const struct attempt *attempt)
{
    struct dike_client *client = attempt->client;
    const struct dike_request *original = attempt->request;
    struct dike_dentry dentry = dentry_of(original);
    struct dike_request request = {.op = DIKE_OP_FIND,
                                   .offset = attempt->slot->outcome.ino,
                                   .length = dentry.folder,
                                   .name = dentry.name};
    struct dike_reply opened;
    int status = 0;

    if (dike_inode_table_find(client, dentry.folder)->snap != 0) {
        request = (struct dike_request){
            .op = DIKE_OP_LOOKUP, .as = original->as, .node = dentry.folder, .name = dentry.name};
        status = resolve_node(client, &request.node, &attempt->reply->error);
    }
    if (status == 0)
        status = dike_client_ask(client, &request, attempt->reply);
    if (status < 0 || original->op != DIKE_OP_CREATE)
        return status;
    request = (struct dike_request){.op = DIKE_OP_OPEN,
                                    .as = original->as,
                                    .node = attempt->reply->node,
                                    .flags = original->flags & O_ACCMODE,
                                    .mode = DIKE_OPEN_AGAIN,
                                    .scope = DIKE_OPEN_TOKEN};
    status = client->server->call(client->server, &request, &opened);
    attempt->reply->file = opened.file;
    attempt->reply->data = opened.data;
    return dike_status_ends_connection(status) ? status : 0;
}

/* Makes up the reply that was lost to a request which was carried out. */
static int replay(const struct attempt *attempt)
{
    const struct dike_request *request = attempt->request;
    const struct dike_outcome *outcome = &attempt->slot->outcome;
    uint32_t type = type_made(attempt);
    int status = type != 0 ? find_made(attempt) : -ESTALE;

    if (dike_status_ends_connection(status))
        return status;
    /* It was made all the same, even if another client has removed it since. */
    if (status < 0)
        *attempt->reply = (struct dike_reply){
            .value = outcome->value,
            .attr = {.ino = outcome->ino,
                     .mode = type | (request->mode & ~request->umask & ALLPERMS)}};
    return note(attempt, type != 0);
}

/* For a user of the connection. By then nothing is in doubt. */
static int try_once(const struct attempt *attempt)
{
    enum dike_slot_state state = attempt->slot ? attempt->slot->state : DIKE_SLOT_READY;

    if (state == DIKE_SLOT_DONE)
        return replay(attempt);
    if (state == DIKE_SLOT_READY || dike_request_may_repeat(attempt->request))
        return send_request(attempt);
    return dike_fail(&attempt->reply->error, -EIO,
                     "the connection to Ceph or dike-mds was lost, and it is not known whether the "
                     "change was made");
}

static int call_any_server(const struct attempt *attempt)
{
    struct dike_client *client = attempt->client;
    struct dike_reply *reply = attempt->reply;
    int64_t deadline = 0;

    for (size_t refusals = 0, tries = 0;; tries++) {
        /* Counted from the first loss, since a server may have been slow for long before that. */
        if (tries <= 1)
            deadline = dike_uptime_ms() + client->profile->reconnect_timeout * 1000;
        *reply = (struct dike_reply){0};

        int status = dike_connect_enter(client, deadline, &reply->error);
        if (status < 0)
            return status;
        reply->error.text[0] = '\0';
        status = try_once(attempt);
        if (!dike_status_ends_connection(status))
            client->served = true;
        dike_connect_leave(client, status);

        if (status == -EHOSTDOWN && ++refusals >= client->server_count)
            return -EACCES;
        if (!dike_status_ends_connection(status))
            return status;
        if (tries > 0 && dike_uptime_ms() >= deadline)
            return -ENOTCONN;
    }
}

static struct dike_request_slot *take_slot(struct dike_client *client)
{
    size_t at = 0;

    pthread_mutex_lock(&client->lock);
    while (client->slots[at].state != DIKE_SLOT_FREE) {
        at = (at + 1) % DIKE_SLOTS;
        if (at == 0)
            pthread_cond_wait(&client->changed, &client->lock);
    }
    client->slots[at] = (struct dike_request_slot){
        .state = DIKE_SLOT_READY, .outcome.sequence = ++client->sequences * DIKE_SLOTS + at};
    pthread_mutex_unlock(&client->lock);
    return &client->slots[at];
}

static int forget(struct dike_client *client, struct dike_bytes pairs)
{
    for (struct dike_reader in = dike_reader_of(pairs); in.left > 0 && !in.failed;) {
        struct dikefs_inode *inode = dike_inode_table_find(client, dike_read_u64(&in));

        dike_inode_table_put(inode, dike_read_u64(&in));
    }
    return 0;
}

/* Never waits for a connection: a session that has lost its own has closed its files. */
static int release(struct dike_client *client, struct dike_open_file *file)
{
    dike_open_files_release(file);

    bool connected = dike_connect_try_enter(client);
    int status = dike_open_files_put(file, connected);

    if (connected)
        dike_connect_leave(client, status);
    return 0;
}

static int dispatch(struct attempt *attempt)
{
    struct dike_client *client = attempt->client;
    const struct dike_request *request = attempt->request;

    if (request->op == DIKE_OP_FORGET)
        return forget(client, request->data);
    if (request->file != 0 && !(attempt->file = dike_open_files_find(client, request->file)))
        return -EBADF;
    if (request->op == DIKE_OP_RELEASE)
        return attempt->file ? release(client, attempt->file) : -EBADF;
    if (sets_lock(request) &&
        (!attempt->file || dike_open_files_note_lock(attempt->file, request, false) < 0))
        return attempt->file ? -ENOLCK : -EBADF;
    if (!dike_request_needs_slot(request))
        return call_any_server(attempt);
    attempt->slot = take_slot(client);

    int status = call_any_server(attempt);
    set_state(attempt, DIKE_SLOT_FREE);
    return status;
}

static int client_call(struct dike_backend *backend, const struct dike_request *request,
                       struct dike_reply *reply)
{
    *reply = (struct dike_reply){0};

    int status = dispatch(&(struct attempt){
        .client = (struct dike_client *)backend, .request = request, .reply = reply});
    if (status < 0)
        dike_writer_free(&reply->data);
    return status;
}

/*
 * Gives inodes back. For a client with locks it also shows each new certificate, which happens on a
 * call, and notices a lost connection while the grace period lasts.
 */
static int keep(void *context, struct dike_error *error)
{
    struct dike_client *client = context;
    struct dike_request request = {.op = DIKE_OP_KEEP, .node = DIKE_ROOT_INO};
    struct dike_reply reply;

    pthread_mutex_lock(&client->lock);
    bool has_locked = client->has_locked;
    bool has_forgotten = client->forgotten.size > 0;
    pthread_mutex_unlock(&client->lock);

    if (has_locked ? dike_connect_enter(client, 0, error) < 0
                   : !has_forgotten || !dike_connect_try_enter(client))
        return 0;

    int status = dike_inode_table_flush(client);

    if (status == 0 && has_locked && dike_uptime_ms() - client->kept_at >= KEEP_MS) {
        client->kept_at = dike_uptime_ms();
        status = resolve_node(client, &request.node, error);
        if (status == 0)
            status = dike_client_ask(client, &request, &reply);
        if (!dike_status_ends_connection(status))
            client->served = true;
    }
    dike_connect_leave(client, status);
    return 0;
}

static void client_close(struct dike_backend *backend)
{
    struct dike_client *client = (struct dike_client *)backend;
    struct dike_reply reply;

    if (dike_connect_try_enter(client)) {
        if (client->durable)
            dike_client_ask(client, &(struct dike_request){.op = DIKE_OP_END_SESSION}, &reply);
        dike_connect_leave(client, 0);
    }
    dike_connect_abort(client);
    dike_worker_stop(&client->keeper);
    dike_connect_clear(client);
    dike_open_files_clear(client);
    dike_inode_table_clear(client);
    free(client);
}

static int start(struct dike_client *client, struct dike_error *error)
{
    const struct dike_profile *profile = client->profile;

    if (!profile->direct && !profile->mds)
        return dike_fail(error, -EINVAL, "profile %s names no dike-mds", profile->name);
    if (getrandom(client->id, sizeof(client->id), 0) != sizeof(client->id))
        return dike_fail(error, -EIO, "the system gives no random numbers");
    client->server_count = profile->direct ? 1 : dike_address_count(profile->mds);
    /* Clients spread over the servers by where they start. */
    client->next_server = arc4random_uniform((uint32_t)client->server_count);

    int status = dike_connect_enter(client, 0, error);
    if (status < 0)
        return status;
    dike_connect_leave(client, 0);
    return dike_worker_start(&client->keeper, error);
}

int dike_client_open(const struct dike_profile *profile, struct dike_login *login,
                     struct dike_mount *mount, struct dike_backend **backend,
                     struct dike_error *error)
{
    struct dike_client *client = malloc(sizeof(*client));

    if (!client)
        return dike_fail(error, -ENOMEM, "out of memory");
    *client = (struct dike_client){
        .backend = {.call = client_call, .close = client_close},
        .profile = profile,
        .login = login,
        .mount = mount,
        .keeper = {.job = keep, .context = client, .pause_ms = KEEPER_MS},
        .persisting = PTHREAD_MUTEX_INITIALIZER,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .changed = PTHREAD_COND_INITIALIZER,
    };

    int status = start(client, error);
    if (status < 0)
        client_close(&client->backend);
    else
        *backend = &client->backend;
    return status;
}

int dike_client_check_locks(struct dike_backend *backend, uint64_t file, struct dike_error *error)
{
    struct dike_open_file *found = dike_open_files_find((struct dike_client *)backend, file);

    return found ? dike_open_files_check_locks(found, error) : -EBADF;
}
