#include "mds_hook/engine/cleanup.h"

#include <errno.h>
#include <stdlib.h>

struct item {
    void *object;
    void (*release)(void *object);
};

int dike_cleanup_add(struct dike_cleanup *cleanup, void *object, void (*release)(void *object))
{
    dike_write_bytes(&cleanup->list, &(struct item){object, release}, sizeof(struct item));
    if (!cleanup->list.failed)
        return 0;
    release(object);
    return -ENOMEM;
}

static void release_inode(void *inode)
{
    dike_inode_put(inode);
}

int dike_cleanup_add_inode(struct dike_cleanup *cleanup, struct dike_inode *inode)
{
    return inode ? dike_cleanup_add(cleanup, inode, release_inode) : -ENOMEM;
}

static void release_name(void *name)
{
    dike_name_put(name);
}

int dike_cleanup_add_name(struct dike_cleanup *cleanup, struct dike_name *name)
{
    return dike_cleanup_add(cleanup, name, release_name);
}

static void release_metadata(void *metadata)
{
    dike_metadata_put(metadata);
}

int dike_cleanup_add_metadata(struct dike_cleanup *cleanup, struct dike_metadata *metadata)
{
    return dike_cleanup_add(cleanup, metadata, release_metadata);
}

static void release_ilock(void *ilock)
{
    dike_ilock_release(ilock);
}

int dike_cleanup_add_ilock(struct dike_cleanup *cleanup, struct dike_ilock *ilock)
{
    return dike_cleanup_add(cleanup, ilock, release_ilock);
}

void *dike_cleanup_alloc(struct dike_cleanup *cleanup, size_t count, size_t size)
{
    void *memory = reallocarray(NULL, count ? count : 1, size);

    return memory && dike_cleanup_add(cleanup, memory, free) == 0 ? memory : NULL;
}

size_t dike_cleanup_mark(const struct dike_cleanup *cleanup)
{
    return cleanup->list.size;
}

void dike_cleanup_unwind(struct dike_cleanup *cleanup, size_t mark)
{
    while (cleanup->list.size > mark) {
        struct item item;

        cleanup->list.size -= sizeof(item);
        memcpy(&item, cleanup->list.data + cleanup->list.size, sizeof(item));
        item.release(item.object);
    }
}

void dike_cleanup_clear(struct dike_cleanup *cleanup)
{
    dike_cleanup_unwind(cleanup, 0);
    dike_writer_free(&cleanup->list);
}
