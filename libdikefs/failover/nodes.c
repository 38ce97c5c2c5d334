#include "libdikefs/failover/nodes.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

enum {
    PAIR_SIZE = 16,
    FORGET_SIZE_MAX = 4096 * PAIR_SIZE,
};

/* As the engine tells inodes apart: each way into a snapshot counts by itself. */
struct key {
    uint64_t ino;
    uint64_t snap;
    uint64_t via;
};

struct dike_lasting_node {
    uint64_t id;
    struct key key;
    uint64_t references; /* the caller's, and one for each node that has this as its folder */
    bool is_root;
    struct dike_lasting_node *folder; /* NULL if the way to it is not known */
    char *name;
    uint64_t generation; /* of the line that the next two are for */
    uint64_t remote;
    uint64_t grants;
    UT_hash_handle hh;
    UT_hash_handle by_inode;
};

/* Down to dike_lasting_note(), hold the lock. */

static struct dike_lasting_node *find(struct dike_lasting_nodes *nodes, uint64_t id)
{
    struct dike_lasting_node *node;

    HASH_FIND(hh, nodes->by_id, &id, sizeof(id), node);
    return node;
}

static struct dike_lasting_node *find_inode(struct dike_lasting_nodes *nodes, struct key key)
{
    struct dike_lasting_node *node;

    HASH_FIND(by_inode, nodes->by_inode, &key, sizeof(key), node);
    return node;
}

static void give_back(struct dike_lasting_nodes *nodes, uint64_t generation, uint64_t remote,
                      uint64_t grants)
{
    if (generation > nodes->forgotten_generation || nodes->forgotten.failed) {
        dike_writer_free(&nodes->forgotten);
        nodes->forgotten_generation = MAX(generation, nodes->forgotten_generation);
    }
    if (generation == nodes->forgotten_generation) {
        dike_write_u64(&nodes->forgotten, remote);
        dike_write_u64(&nodes->forgotten, grants);
    }
}

static void put(struct dike_lasting_nodes *nodes, struct dike_lasting_node *node, uint64_t count)
{
    for (; node && (node->references -= MIN(count, node->references)) == 0; count = 1) {
        struct dike_lasting_node *folder = node->folder;

        give_back(nodes, node->generation, node->remote, node->grants);
        HASH_DELETE(hh, nodes->by_id, node);
        HASH_DELETE(by_inode, nodes->by_inode, node);
        free(node->name);
        free(node);
        node = folder;
    }
}

static void unplace(struct dike_lasting_nodes *nodes, struct dike_lasting_node *node)
{
    struct dike_lasting_node *folder = node->folder;

    node->folder = NULL;
    put(nodes, folder, 1);
}

/* The caller has a reference to both. */
static void place(struct dike_lasting_nodes *nodes, struct dike_lasting_node *node,
                  struct dike_lasting_node *folder, const char *name)
{
    if (!folder || folder == node || (node->folder == folder && strcmp(node->name, name) == 0))
        return;
    /* If the folder seems to lie below the node, a name on the way is out of date. */
    for (struct dike_lasting_node *above = folder; above && node->references > 1;
         above = above->folder) {
        if (above->folder == node)
            unplace(nodes, above);
    }
    folder->references++;
    unplace(nodes, node);
    free(node->name);
    node->name = strdup(name);
    node->folder = folder;
    if (!node->name)
        unplace(nodes, node);
}

static void grant(struct dike_lasting_node *node, uint64_t generation, uint64_t remote)
{
    if (generation < node->generation)
        return;
    if (generation > node->generation || remote != node->remote)
        node->grants = 0;
    node->generation = generation;
    node->remote = remote;
    node->grants++;
}

static struct dike_lasting_node *find_or_make(struct dike_lasting_nodes *nodes, struct key key)
{
    struct dike_lasting_node *node = find_inode(nodes, key);

    if (node || !(node = calloc(1, sizeof(*node))))
        return node;
    node->id = ++nodes->last_id;
    node->key = key;
    HASH_ADD(hh, nodes->by_id, id, sizeof(node->id), node);
    if (node->hh.tbl)
        HASH_ADD(by_inode, nodes->by_inode, key, sizeof(key), node);
    if (node->by_inode.tbl)
        return node;
    if (node->hh.tbl)
        HASH_DELETE(hh, nodes->by_id, node);
    free(node);
    return NULL;
}

uint64_t dike_lasting_note(struct dike_lasting_nodes *nodes, const struct dike_line *line,
                           const struct dike_sighting *sighting)
{
    struct key key = {sighting->attr->ino, sighting->attr->snap, 0};

    pthread_mutex_lock(&nodes->lock);
    struct dike_lasting_node *from = find(nodes, sighting->folder);
    if (key.snap != 0 && from)
        key.via = from->key.snap != 0 ? from->key.via : from->key.ino;

    struct dike_lasting_node *node = find_or_make(nodes, key);
    uint64_t id = node ? node->id : 0;
    if (node) {
        node->references++;
        node->is_root |= sighting->is_root;
        grant(node, line->generation, sighting->node);
        if (sighting->name)
            place(nodes, node, from, sighting->name);
    } else {
        give_back(nodes, line->generation, sighting->node, 1);
    }
    pthread_mutex_unlock(&nodes->lock);
    return id;
}

void dike_lasting_keep(struct dike_lasting_nodes *nodes, uint64_t id)
{
    pthread_mutex_lock(&nodes->lock);
    struct dike_lasting_node *node = find(nodes, id);
    if (node)
        node->references++;
    pthread_mutex_unlock(&nodes->lock);
}

void dike_lasting_forget(struct dike_lasting_nodes *nodes, uint64_t id, uint64_t count)
{
    pthread_mutex_lock(&nodes->lock);
    put(nodes, find(nodes, id), count);
    pthread_mutex_unlock(&nodes->lock);
}

void dike_lasting_flush(struct dike_lasting_nodes *nodes, struct dike_line *line)
{
    pthread_mutex_lock(&nodes->lock);
    struct dike_writer pairs = nodes->forgotten;
    bool wanted = nodes->forgotten_generation == line->generation && !pairs.failed;
    nodes->forgotten = (struct dike_writer){0};
    pthread_mutex_unlock(&nodes->lock);

    /* If this fails, the nodes last until the session ends. */
    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(&pairs));
         wanted && in.left > 0;) {
        struct dike_request request = {.op = DIKE_OP_FORGET,
                                       .data = dike_read_bytes(&in, MIN(in.left, FORGET_SIZE_MAX))};
        struct dike_reply reply;

        dike_line_call(line, &request, &reply);
    }
    dike_writer_free(&pairs);
}

void dike_lasting_move(struct dike_lasting_nodes *nodes, uint64_t ino, uint64_t folder,
                       const char *name)
{
    pthread_mutex_lock(&nodes->lock);
    struct dike_lasting_node *node = find_inode(nodes, (struct key){.ino = ino});
    if (node) {
        node->references++;
        place(nodes, node, find(nodes, folder), name);
        put(nodes, node, 1);
    }
    pthread_mutex_unlock(&nodes->lock);
}

static int gone(struct dike_error *error)
{
    return dike_fail(error, -ESTALE,
                     "after a change of dike-mds it is no longer where it was; open it again");
}

/* The node's folder is known on `line`. Hold the lock, which is let go meanwhile. */
static int look_up(struct dike_lasting_nodes *nodes, struct dike_line *line,
                   struct dike_lasting_node *node, struct dike_error *error)
{
    struct dike_lasting_node *folder = node->folder;
    struct dike_request request = {.op = DIKE_OP_ROOT};
    char name[DIKE_COMPONENT_MAX + 1];
    struct dike_reply reply;

    if (folder) {
        snprintf(name, sizeof(name), "%s", node->name);
        request = (struct dike_request){.op = DIKE_OP_LOOKUP, .node = folder->remote, .name = name};
        folder->references++;
    }
    node->references++;
    pthread_mutex_unlock(&nodes->lock);
    int status = dike_line_call(line, &request, &reply);
    pthread_mutex_lock(&nodes->lock);

    if (status == 0 && reply.attr.ino == node->key.ino && reply.attr.snap == node->key.snap) {
        grant(node, line->generation, reply.node);
    } else if (status == 0) {
        give_back(nodes, line->generation, reply.node, 1);
        status = gone(error);
    } else if (status == -ENOENT) {
        status = gone(error);
    } else {
        *error = reply.error;
    }
    put(nodes, node, 1);
    put(nodes, folder, 1);
    return status;
}

int dike_lasting_resolve(struct dike_lasting_nodes *nodes, struct dike_line *line, uint64_t *id,
                         struct dike_error *error)
{
    struct dike_lasting_node *node;
    int status = 0;

    pthread_mutex_lock(&nodes->lock);
    while (status == 0 && (node = find(nodes, *id)) && node->generation != line->generation) {
        while (node->folder && node->folder->generation < line->generation)
            node = node->folder;
        if (MAX(node->generation, node->folder ? node->folder->generation : 0) > line->generation)
            status = -ENOTCONN;
        else
            status =
                node->folder || node->is_root ? look_up(nodes, line, node, error) : gone(error);
    }
    if (status == 0 && node)
        *id = node->remote;
    else if (status == 0)
        status = gone(error);
    pthread_mutex_unlock(&nodes->lock);
    return status;
}

void dike_lasting_clear(struct dike_lasting_nodes *nodes)
{
    struct dike_lasting_node *node = nodes->by_id;

    HASH_CLEAR(by_inode, nodes->by_inode);
    HASH_CLEAR(hh, nodes->by_id);
    for (struct dike_lasting_node *next; node; node = next) {
        next = node->hh.next;
        free(node->name);
        free(node);
    }
    dike_writer_free(&nodes->forgotten);
}
