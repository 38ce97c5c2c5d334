#include "libdikefs/session/inodes.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>

enum {
    PAIR_SIZE = 16,
    FORGET_SIZE = 1024 * PAIR_SIZE,
    /* Names that others have moved can form a loop. */
    DEPTH_MAX = 2048,
};

/* No inode number has this bit. The byte above it stays clear, as dikefs_ll_number() promises. */
#define SNAPSHOT_BIT (UINT64_C(1) << 55)

/* Down to dike_inode_table_enter(), hold the client's lock. */

static struct dikefs_inode *find(struct dike_client *client, uint64_t node)
{
    struct dikefs_inode *inode;

    HASH_FIND(hh, client->inodes, &node, sizeof(node), inode);
    return inode;
}

static void give_back(struct dike_client *client, uint64_t remote, uint64_t grants)
{
    /* Without memory, the server keeps the nodes until the connection ends. */
    if (client->forgotten.failed)
        dike_writer_free(&client->forgotten);
    dike_write_u64(&client->forgotten, remote);
    dike_write_u64(&client->forgotten, grants);
    if (client->forgotten.size == FORGET_SIZE)
        dike_worker_wake(&client->keeper);
}

static void put(struct dikefs_inode *inode, uint64_t count)
{
    for (; inode && (inode->references -= MIN(count, inode->references)) == 0; count = 1) {
        struct dike_client *client = inode->client;
        struct dikefs_inode *folder = inode->snap != 0 ? find(client, inode->folder) : NULL;

        /* A reply that is on its way with this node counts apart, so the server keeps the node. */
        if (inode->generation == client->generation)
            give_back(client, inode->remote, inode->grants);
        HASH_DELETE(hh, client->inodes, inode);
        free(inode->name);
        free(inode);
        inode = folder;
    }
}

static void set_name(struct dikefs_inode *inode, struct dike_dentry dentry)
{
    if (inode->folder == dentry.folder && inode->name && strcmp(inode->name, dentry.name) == 0)
        return;
    free(inode->name);
    inode->name = strdup(dentry.name);
    inode->folder = dentry.folder;
}

static void grant(struct dikefs_inode *inode, uint64_t remote)
{
    if (inode->generation != inode->client->generation || inode->remote != remote)
        inode->grants = 0;
    inode->generation = inode->client->generation;
    inode->remote = remote;
    inode->grants++;
}

static uint64_t mix(uint64_t sum, uint64_t word)
{
    sum = (sum ^ word) * UINT64_C(0x9e3779b97f4a7c15);
    return sum ^ sum >> 29;
}

static uint64_t in_snapshot(uint64_t hash)
{
    return (hash & (SNAPSHOT_BIT - 1)) | SNAPSHOT_BIT;
}

static struct dikefs_inode *find_or_make(struct dike_client *client, const struct dike_attr *attr,
                                         uint64_t via)
{
    uint64_t node =
        attr->snap == 0 ? attr->ino : in_snapshot(mix(mix(mix(0, attr->ino), attr->snap), via));
    struct dikefs_inode *inode;

    while ((inode = find(client, node))) {
        if (inode->ino == attr->ino && inode->snap == attr->snap && inode->via == via)
            return inode;
        node = in_snapshot(node + 1);
    }
    inode = malloc(sizeof(*inode));
    if (!inode)
        return NULL;
    *inode = (struct dikefs_inode){.client = client,
                                   .mount = client->mount,
                                   .node = node,
                                   .ino = attr->ino,
                                   .snap = attr->snap,
                                   .via = via,
                                   .type = attr->mode & S_IFMT};
    HASH_ADD(hh, client->inodes, node, sizeof(node), inode);
    if (inode->hh.tbl)
        return inode;
    free(inode);
    return NULL;
}

struct dikefs_inode *dike_inode_table_enter(struct dike_client *client, struct dike_dentry dentry,
                                            const struct dike_attr *attr, uint64_t remote)
{
    pthread_mutex_lock(&client->lock);

    struct dikefs_inode *folder = attr->snap != 0 ? find(client, dentry.folder) : NULL;
    uint64_t via = !folder ? 0 : folder->snap != 0 ? folder->via : folder->ino;
    struct dikefs_inode *inode = find_or_make(client, attr, via);

    /* Nothing moves in a snapshot, so there the first name stays, and keeps its folder. */
    if (inode && dentry.name && (attr->snap == 0 || (folder && inode->references == 0))) {
        set_name(inode, dentry);
        if (folder)
            folder->references++;
    }
    if (inode)
        inode->references++;
    if (inode && remote != 0)
        grant(inode, remote);
    else if (remote != 0)
        give_back(client, remote, 1);
    pthread_mutex_unlock(&client->lock);
    return inode;
}

struct dikefs_inode *dike_inode_table_find(struct dike_client *client, uint64_t node)
{
    pthread_mutex_lock(&client->lock);
    struct dikefs_inode *inode = find(client, node);
    pthread_mutex_unlock(&client->lock);
    return inode;
}

struct dikefs_inode *dike_inode_table_try_get(struct dike_client *client, uint64_t node)
{
    pthread_mutex_lock(&client->lock);
    struct dikefs_inode *inode = find(client, node);
    if (inode)
        inode->references++;
    pthread_mutex_unlock(&client->lock);
    return inode;
}

struct dikefs_inode *dike_inode_table_get(struct dikefs_inode *inode)
{
    pthread_mutex_lock(&inode->client->lock);
    inode->references++;
    pthread_mutex_unlock(&inode->client->lock);
    return inode;
}

void dike_inode_table_put(struct dikefs_inode *inode, uint64_t count)
{
    if (!inode)
        return;

    struct dike_client *client = inode->client;

    pthread_mutex_lock(&client->lock);
    put(inode, count);
    pthread_mutex_unlock(&client->lock);
}

void dike_inode_table_move(struct dike_client *client, uint64_t ino, struct dike_dentry dentry)
{
    pthread_mutex_lock(&client->lock);

    struct dikefs_inode *inode = find(client, ino);

    if (inode && inode->snap == 0)
        set_name(inode, dentry);
    pthread_mutex_unlock(&client->lock);
}

uint64_t dike_inode_table_remote(struct dikefs_inode *inode)
{
    pthread_mutex_lock(&inode->client->lock);
    uint64_t remote = inode->generation == inode->client->generation ? inode->remote : 0;
    pthread_mutex_unlock(&inode->client->lock);
    return remote;
}

static int gone(struct dike_error *error)
{
    return dike_fail(error, -ESTALE, "it has been deleted, or is no longer in your view");
}

/* For a request that is meant to give `inode` and no other. */
static int ask(struct dikefs_inode *inode, const struct dike_request *request,
               struct dike_reply *reply)
{
    struct dike_client *client = inode->client;
    int status = dike_client_ask(client, request, reply);

    if (status < 0)
        return status == -ENOENT ? gone(&reply->error) : status;

    bool same = reply->attr.ino == inode->ino && reply->attr.snap == inode->snap;

    pthread_mutex_lock(&client->lock);
    if (same)
        grant(inode, reply->node);
    else
        give_back(client, reply->node, 1);
    pthread_mutex_unlock(&client->lock);
    return same ? 0 : gone(&reply->error);
}

/* Returns our handle of the folder. */
static uint64_t copy_name(struct dikefs_inode *inode, char name[DIKE_COMPONENT_MAX + 1])
{
    pthread_mutex_lock(&inode->client->lock);
    uint64_t folder = inode->folder;
    snprintf(name, DIKE_COMPONENT_MAX + 1, "%s", inode->name ? inode->name : "");
    pthread_mutex_unlock(&inode->client->lock);
    return folder;
}

int dike_inode_table_ask_for(struct dikefs_inode *inode, struct dike_request request,
                             struct dike_reply *reply)
{
    char name[DIKE_COMPONENT_MAX + 1];

    request.offset = inode->ino;
    request.length = copy_name(inode, name);
    request.name = name;
    return ask(inode, &request, reply);
}

static bool is_root(const struct dikefs_inode *inode)
{
    return inode->node == DIKE_ROOT_INO;
}

static bool needs_name(const struct dikefs_inode *inode)
{
    return !is_root(inode) && (inode->snap != 0 || !inode->client->has_sessions);
}

/* A reference to the highest inode on the way to `inode` that this connection lacks. */
static struct dikefs_inode *first_missing(struct dikefs_inode *inode)
{
    struct dike_client *client = inode->client;

    pthread_mutex_lock(&client->lock);
    for (unsigned depth = 0; needs_name(inode) && depth < DEPTH_MAX; depth++) {
        struct dikefs_inode *folder = find(client, inode->folder);

        if (!folder || folder->generation == client->generation)
            break;
        inode = folder;
    }
    inode->references++;
    pthread_mutex_unlock(&client->lock);
    return inode;
}

static int look_up(struct dikefs_inode *inode, struct dike_reply *reply)
{
    struct dike_client *client = inode->client;
    char name[DIKE_COMPONENT_MAX + 1];
    uint64_t node = copy_name(inode, name);

    pthread_mutex_lock(&client->lock);
    const struct dikefs_inode *folder = find(client, node);
    uint64_t remote = folder && folder->generation == client->generation ? folder->remote : 0;
    pthread_mutex_unlock(&client->lock);
    if (remote == 0)
        return gone(&reply->error);
    return ask(inode, &(struct dike_request){.op = DIKE_OP_LOOKUP, .node = remote, .name = name},
               reply);
}

int dike_inode_table_resolve(struct dikefs_inode *inode, uint64_t *remote, struct dike_error *error)
{
    while ((*remote = dike_inode_table_remote(inode)) == 0) {
        struct dikefs_inode *missing = first_missing(inode);
        struct dike_reply reply;
        int status;

        if (is_root(missing))
            status = ask(missing, &(struct dike_request){.op = DIKE_OP_ROOT}, &reply);
        else if (needs_name(missing))
            status = look_up(missing, &reply);
        else
            status = dike_inode_table_ask_for(missing, (struct dike_request){.op = DIKE_OP_FIND},
                                              &reply);
        dike_inode_table_put(missing, 1);
        if (status == 0 && reply.node == 0)
            status = gone(&reply.error);
        if (status < 0) {
            *error = reply.error;
            return status;
        }
    }
    return 0;
}

int dike_inode_table_flush(struct dike_client *client)
{
    int status = 0;

    pthread_mutex_lock(&client->lock);
    struct dike_writer pairs = client->forgotten;
    client->forgotten = (struct dike_writer){0};
    pthread_mutex_unlock(&client->lock);

    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(&pairs));
         status == 0 && !pairs.failed && in.left > 0;) {
        struct dike_request request = {.op = DIKE_OP_FORGET,
                                       .data = dike_read_bytes(&in, MIN(in.left, FORGET_SIZE))};
        struct dike_reply reply;

        status = dike_client_ask(client, &request, &reply);
    }
    dike_writer_free(&pairs);
    return status;
}

void dike_inode_table_clear(struct dike_client *client)
{
    struct dikefs_inode *inode = client->inodes;

    HASH_CLEAR(hh, client->inodes);
    for (struct dikefs_inode *next; inode; inode = next) {
        next = inode->hh.next;
        free(inode->name);
        free(inode);
    }
    dike_writer_free(&client->forgotten);
}
