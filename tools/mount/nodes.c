#include "tools/mount/nodes.h"

#include <errno.h>
#include <stdio.h>
#include <uthash.h>

#include "common/base/clock.h"

struct identity {
    uint64_t ino;
    uint64_t snapshot;
};

struct dike_mount_node {
    fuse_ino_t id;
    struct identity identity;
    struct dikefs_inode *inode;
    uint64_t lookups;
    struct dike_mount_facts facts;
    UT_hash_handle by_id;
    UT_hash_handle by_inode;
    UT_hash_handle by_name; /* only while it has a name */
};

static struct identity identity_of(const struct stat *attr)
{
    return (struct identity){attr->st_ino, attr->st_dev};
}

static struct dike_mount_name name_of(fuse_ino_t parent, const char *text)
{
    struct dike_mount_name name = {.parent = parent};

    snprintf(name.text, sizeof(name.text), "%s", text);
    return name;
}

static unsigned key_length(const struct dike_mount_name *name)
{
    return (unsigned)(offsetof(struct dike_mount_name, text) + strlen(name->text));
}

static struct dike_mount_node *find(struct dike_mount_state *mount, fuse_ino_t id)
{
    struct dike_mount_node *node;

    HASH_FIND(by_id, mount->by_id, &id, sizeof(id), node);
    return node;
}

static struct dike_mount_node *find_named(struct dike_mount_state *mount,
                                          const struct dike_mount_name *name)
{
    struct dike_mount_node *node;
    unsigned length = key_length(name);

    HASH_FIND(by_name, mount->by_name, name, length, node);
    return node;
}

static void drop_name(struct dike_mount_state *mount, struct dike_mount_node *node)
{
    if (node && node->facts.name.parent != 0 && mount->by_name) {
        HASH_DELETE(by_name, mount->by_name, node);
        node->facts.name.parent = 0;
    }
}

static void set_name(struct dike_mount_state *mount, struct dike_mount_node *node,
                     const struct dike_mount_name *name)
{
    unsigned length = key_length(name);

    drop_name(mount, find_named(mount, name));
    drop_name(mount, node);
    node->facts.name = *name;
    HASH_ADD(by_name, mount->by_name, facts.name, length, node);
}

static struct dike_mount_node *find_or_make(struct dike_mount_state *mount, const struct stat *attr)
{
    struct identity identity = identity_of(attr);
    struct dike_mount_node *node;

    /* NOLINTNEXTLINE(clang-analyzer-core.Undefined*): it cannot read a struct as bytes. */
    HASH_FIND(by_inode, mount->by_inode, &identity, sizeof(identity), node);
    if (node)
        return node;
    node = calloc(1, sizeof(*node));
    if (!node)
        return NULL;
    node->id = ++mount->last_id;
    node->identity = identity;
    HASH_ADD(by_id, mount->by_id, id, sizeof(node->id), node);
    HASH_ADD(by_inode, mount->by_inode, identity, sizeof(identity), node);
    return node;
}

/* Returns the reference that the node had, to be dropped outside the lock. */
static struct dikefs_inode *swap_inode(struct dike_mount_node *node, struct dikefs_inode *inode)
{
    struct dikefs_inode *old = node->inode;

    node->inode = inode;
    return old;
}

fuse_ino_t dike_nodes_add(struct dike_mount_state *mount, fuse_ino_t parent, const char *name,
                          struct dikefs_inode *inode, const struct stat *attr)
{
    struct dike_mount_name key = name_of(parent, name);
    fuse_ino_t id = 0;

    pthread_mutex_lock(&mount->lock);
    struct dike_mount_node *node = find_or_make(mount, attr);
    if (node) {
        id = node->id;
        inode = swap_inode(node, inode);
        node->lookups++;
        node->facts.attr = *attr;
        if (id != FUSE_ROOT_ID && find_named(mount, &key) != node) {
            if (node->facts.name.parent != 0)
                node->facts.renamed_at = node->facts.named_at;
            set_name(mount, node, &key);
        }
        node->facts.named_at = dike_uptime_ms();
    }
    pthread_mutex_unlock(&mount->lock);
    dikefs_ll_put(inode);
    return id;
}

int dike_nodes_start(struct dike_mount_state *mount, struct dikefs_inode *inode,
                     const struct stat *attr)
{
    return dike_nodes_add(mount, 0, "", inode, attr) == FUSE_ROOT_ID ? 0 : -ENOMEM;
}

void dike_nodes_stop(struct dike_mount_state *mount)
{
    struct dike_mount_node *node = mount->by_id;

    HASH_CLEAR(by_name, mount->by_name);
    HASH_CLEAR(by_inode, mount->by_inode);
    HASH_CLEAR(by_id, mount->by_id);
    /* Disconnecting frees the inodes without a word to the server. */
    while (node) {
        struct dike_mount_node *next = node->by_id.next;

        free(node);
        node = next;
    }
}

void dike_nodes_forget(struct dike_mount_state *mount, fuse_ino_t id, uint64_t lookups)
{
    struct dikefs_inode *inode = NULL;

    pthread_mutex_lock(&mount->lock);
    struct dike_mount_node *node = id == FUSE_ROOT_ID ? NULL : find(mount, id);
    if (node && node->lookups > lookups) {
        node->lookups -= lookups;
    } else if (node) {
        drop_name(mount, node);
        HASH_DELETE(by_inode, mount->by_inode, node);
        HASH_DELETE(by_id, mount->by_id, node);
        inode = node->inode;
        free(node);
    }
    pthread_mutex_unlock(&mount->lock);
    dikefs_ll_put(inode);
}

struct dikefs_inode *dike_nodes_inode(struct dike_mount_state *mount, fuse_ino_t id)
{
    pthread_mutex_lock(&mount->lock);
    struct dike_mount_node *node = find(mount, id);
    struct dikefs_inode *inode = node ? dikefs_ll_get(node->inode) : NULL;
    pthread_mutex_unlock(&mount->lock);
    return inode;
}

struct dike_mount_facts dike_nodes_facts(struct dike_mount_state *mount, fuse_ino_t id)
{
    struct dike_mount_facts facts = {0};

    pthread_mutex_lock(&mount->lock);
    struct dike_mount_node *node = find(mount, id);
    if (node)
        facts = node->facts;
    pthread_mutex_unlock(&mount->lock);
    return facts;
}

int dike_nodes_rebind(struct dike_mount_state *mount, fuse_ino_t id, struct dikefs_inode *inode,
                      const struct stat *attr)
{
    int status = -ESTALE;

    pthread_mutex_lock(&mount->lock);
    struct dike_mount_node *node = find(mount, id);
    if (node && node->identity.ino == attr->st_ino && node->identity.snapshot == attr->st_dev) {
        inode = swap_inode(node, inode);
        status = 0;
    }
    pthread_mutex_unlock(&mount->lock);
    dikefs_ll_put(inode);
    return status;
}

void dike_nodes_move(struct dike_mount_state *mount, fuse_ino_t parent, const char *name,
                     fuse_ino_t new_parent, const char *new_name)
{
    struct dike_mount_name from = name_of(parent, name);
    struct dike_mount_name to = name_of(new_parent, new_name);

    pthread_mutex_lock(&mount->lock);
    struct dike_mount_node *node = find_named(mount, &from);
    drop_name(mount, find_named(mount, &to));
    if (node && new_parent != 0)
        set_name(mount, node, &to);
    else
        drop_name(mount, node);
    pthread_mutex_unlock(&mount->lock);
}

void dike_nodes_note_attr(struct dike_mount_state *mount, fuse_ino_t id, const struct stat *attr)
{
    pthread_mutex_lock(&mount->lock);
    struct dike_mount_node *node = find(mount, id);
    if (node)
        node->facts.attr = *attr;
    pthread_mutex_unlock(&mount->lock);
}

void dike_nodes_note_open(struct dike_mount_state *mount, fuse_ino_t id, bool opened)
{
    pthread_mutex_lock(&mount->lock);
    struct dike_mount_node *node = find(mount, id);
    if (node && opened)
        node->facts.opens++;
    else if (node && --node->facts.opens == 0)
        node->facts.locked = false;
    pthread_mutex_unlock(&mount->lock);
}

void dike_nodes_note_lock(struct dike_mount_state *mount, fuse_ino_t id)
{
    pthread_mutex_lock(&mount->lock);
    struct dike_mount_node *node = find(mount, id);
    if (node)
        node->facts.locked = true;
    pthread_mutex_unlock(&mount->lock);
}
