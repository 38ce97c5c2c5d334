#include "mount/handle.h"

#include <errno.h>
#include <stdlib.h>
#include <utlist.h>

#define HASH_NONFATAL_OOM 1
#include <uthash.h>

#include "mount/nodes.h"

/* What the handles of one inode share. Under the mount's lock, but for `locked`. */
struct dike_open_inode {
    uint64_t number;
    struct dike_mount_handle *handles; /* never empty */
    uint8_t generation;                /* of the node that new opens get */
    bool cached; /* the kernel may have attributes from before the next lock */
    atomic_bool locked;
    UT_hash_handle hh;
};

static struct dike_open_inode *find(struct dike_mount_state *mount, uint64_t number)
{
    struct dike_open_inode *shared;

    /* NOLINTNEXTLINE(clang-analyzer-core.Undefined*): it cannot read a number as bytes. */
    HASH_FIND(hh, mount->open_inodes, &number, sizeof(number), shared);
    return shared;
}

static struct dike_mount_handle *first_handle(struct dike_mount_state *mount, fuse_ino_t id)
{
    struct dike_open_inode *shared = find(mount, dike_node_number(mount, id));

    return shared ? shared->handles : NULL;
}

static int enter(struct dike_mount_state *mount, struct dike_mount_handle *handle)
{
    uint64_t number = dike_node_number(mount, handle->id);
    uint8_t generation = dike_node_generation(handle->id);
    struct dike_open_inode *shared = find(mount, number);

    if (!shared) {
        shared = malloc(sizeof(*shared));
        if (!shared)
            return -ENOMEM;
        *shared =
            (struct dike_open_inode){.number = number, .generation = generation, .cached = true};
        HASH_ADD(hh, mount->open_inodes, number, sizeof(number), shared);
        if (!shared->hh.tbl) {
            free(shared);
            return -ENOMEM;
        }
    }
    if (shared->generation != generation)
        return -ESTALE;
    handle->shared = shared;
    DL_APPEND(shared->handles, handle);
    return 0;
}

int dike_mount_handle_open(fuse_req_t request, fuse_ino_t id, struct dikefs_file *file,
                           struct dikefs_dir *dir, struct fuse_file_info *info)
{
    struct dike_mount_state *mount = fuse_req_userdata(request);
    struct dike_mount_handle *handle = malloc(sizeof(*handle));
    int status = -ENOMEM;

    if (handle) {
        *handle = (struct dike_mount_handle){.id = id,
                                             .opener = fuse_req_ctx(request)->uid,
                                             .file = file,
                                             .dir = dir,
                                             .direct = info->flags & O_DIRECT,
                                             .references = 1};
        pthread_mutex_lock(&mount->lock);
        status = enter(mount, handle);
        pthread_mutex_unlock(&mount->lock);
    }
    if (status < 0) {
        dikefs_close(file);
        dikefs_closedir(dir);
        free(handle);
        return status;
    }
    info->fh = (uintptr_t)handle;
    return 0;
}

struct dike_mount_handle *dike_mount_handle_of(const struct fuse_file_info *info)
{
    return (struct dike_mount_handle *)(uintptr_t)info->fh;
}

static bool is_open_file(const struct dike_mount_handle *handle, fuse_ino_t id)
{
    return handle->id == id && handle->file && handle->references > 0;
}

/* A new reference to an open file of the lowest opener from `lowest` on, or NULL. */
static struct dike_mount_handle *borrow_from(struct dike_mount_state *mount, fuse_ino_t id,
                                             uint64_t lowest)
{
    struct dike_mount_handle *found = NULL;

    pthread_mutex_lock(&mount->lock);
    for (struct dike_mount_handle *each = first_handle(mount, id); each; each = each->next) {
        if (is_open_file(each, id) && each->opener >= lowest &&
            (!found || each->opener < found->opener))
            found = each;
    }
    if (found)
        found->references++;
    pthread_mutex_unlock(&mount->lock);
    return found;
}

struct dike_mount_handle *dike_mount_handle_borrow(struct dike_mount_state *mount, fuse_ino_t id)
{
    return borrow_from(mount, id, 0);
}

static bool is_unflushed(const struct dike_mount_handle *handle)
{
    return handle->flushed != handle->writes;
}

/* The handle stays listed while it closes, so that a mount which gives up counts its writes. */
static void destroy(struct dike_mount_state *mount, struct dike_mount_handle *handle)
{
    struct dike_open_inode *shared = handle->shared;
    /* close(2) has had its result from FLUSH, unless the mount is ending under an open file. */
    bool lost = is_unflushed(handle) && dike_mount_handle_flush(handle) < 0;

    dikefs_close(handle->file);
    dikefs_closedir(handle->dir);
    pthread_mutex_lock(&mount->lock);
    mount->unstored += lost;
    DL_DELETE(shared->handles, handle);
    if (!shared->handles) {
        HASH_DEL(mount->open_inodes, shared);
        free(shared);
    }
    pthread_mutex_unlock(&mount->lock);
    free(handle);
}

void dike_mount_handle_close(struct dike_mount_state *mount, struct dike_mount_handle *handle)
{
    pthread_mutex_lock(&mount->lock);
    bool last = --handle->references == 0;
    pthread_mutex_unlock(&mount->lock);
    if (last)
        destroy(mount, handle);
}

void dike_mount_handle_release(fuse_req_t request, fuse_ino_t id, struct fuse_file_info *info)
{
    (void)id;
    dike_mount_handle_close(fuse_req_userdata(request), dike_mount_handle_of(info));
    fuse_reply_err(request, 0);
}

int dike_mount_handle_flush(struct dike_mount_handle *handle)
{
    uint64_t writes = handle->writes;
    int status = dikefs_flush(handle->file);

    handle->flushed = writes;
    return status;
}

void dike_mount_handle_note_lock(struct dike_mount_handle *handle)
{
    handle->shared->locked = true;
}

bool dike_mount_handle_may_be_locked(const struct dike_mount_handle *handle)
{
    return handle->shared->locked;
}

bool dike_handles_is_open(struct dike_mount_state *mount, fuse_ino_t id)
{
    pthread_mutex_lock(&mount->lock);
    bool open = first_handle(mount, id) != NULL;
    pthread_mutex_unlock(&mount->lock);
    return open;
}

fuse_ino_t dike_handles_node(struct dike_mount_state *mount, const struct dikefs_inode *inode)
{
    pthread_mutex_lock(&mount->lock);
    const struct dike_open_inode *shared = find(mount, dikefs_ll_number(inode));
    fuse_ino_t id = dike_node_id(mount, inode, shared ? shared->generation : 0);
    pthread_mutex_unlock(&mount->lock);
    return id;
}

/* Moves new opens from the handle's node to one that nobody has open. */
static int retire(struct dike_mount_state *mount, const struct dike_mount_handle *refused)
{
    struct dike_open_inode *shared = refused->shared;
    bool taken[UINT8_MAX + 1] = {0};
    unsigned unused = 0;

    pthread_mutex_lock(&mount->lock);
    for (const struct dike_mount_handle *each = shared->handles; each; each = each->next)
        taken[dike_node_generation(each->id)] = true;
    while (unused <= UINT8_MAX && taken[unused])
        unused++;
    if (unused <= UINT8_MAX && shared->generation == dike_node_generation(refused->id))
        shared->generation = (uint8_t)unused;
    pthread_mutex_unlock(&mount->lock);
    return unused <= UINT8_MAX ? 0 : -EBUSY;
}

int dike_handles_retire_refused(fuse_req_t request, const struct dikefs_inode *inode)
{
    struct dike_mount_state *mount = fuse_req_userdata(request);
    fuse_ino_t id = dike_handles_node(mount, inode);
    struct dike_mount_handle *other;
    uint64_t lowest = 0;
    bool refused = false;
    int status = 0;

    while (mount->host && !refused && (other = borrow_from(mount, id, lowest))) {
        struct stat attr;

        refused =
            other->opener != fuse_req_ctx(request)->uid && dikefs_fstat(other->file, &attr) < 0;
        if (refused)
            status = retire(mount, other);
        lowest = (uint64_t)other->opener + 1;
        dike_mount_handle_close(mount, other);
    }
    return status;
}

bool dike_handles_allow_caching(fuse_req_t request, fuse_ino_t id, uint64_t locks_taken)
{
    struct dike_mount_state *mount = fuse_req_userdata(request);

    pthread_mutex_lock(&mount->lock);
    struct dike_mount_handle *each = first_handle(mount, id);
    bool allowed = !each || locks_taken == mount->locks_taken;
    if (each)
        each->shared->cached = true;
    for (; mount->host && allowed && each; each = each->next)
        allowed = each->id != id || each->opener == fuse_req_ctx(request)->uid;
    pthread_mutex_unlock(&mount->lock);
    return allowed;
}

void dike_handles_expire(struct dike_mount_state *mount)
{
    pthread_mutex_lock(&mount->lock);
    mount->locks_taken++;
    for (struct dike_open_inode *shared = mount->open_inodes; shared; shared = shared->hh.next) {
        fuse_ino_t done = 0;

        for (const struct dike_mount_handle *each = shared->handles; shared->cached && each;
             each = each->next) {
            if (each->id != done)
                dike_node_expire(mount, each->id);
            done = each->id;
        }
        shared->cached = false;
    }
    pthread_mutex_unlock(&mount->lock);
}

/* Stores the nodes of up to `room` open files, and returns how many there are. */
static size_t list_files(struct dike_mount_state *mount, fuse_ino_t *ids, size_t room)
{
    size_t count = 0;

    for (struct dike_open_inode *shared = mount->open_inodes; shared; shared = shared->hh.next) {
        for (const struct dike_mount_handle *each = shared->handles; each; each = each->next) {
            if (each->file && count++ < room)
                ids[count - 1] = each->id;
        }
    }
    return count;
}

void dike_handles_write_back(struct dike_mount_state *mount)
{
    pthread_mutex_lock(&mount->lock);
    size_t count = list_files(mount, NULL, 0);
    fuse_ino_t *ids = calloc(count + 1, sizeof(*ids));
    if (ids)
        list_files(mount, ids, count);
    pthread_mutex_unlock(&mount->lock);
    for (size_t i = 0; ids && i < count; i++)
        dike_node_drop_pages(mount, ids[i]);
    free(ids);
}

void dike_handles_close_all(struct dike_mount_state *mount)
{
    /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it loses track of the table's head. */
    while (mount->open_inodes)
        destroy(mount, mount->open_inodes->handles);
}

size_t dike_handles_unstored(struct dike_mount_state *mount)
{
    pthread_mutex_lock(&mount->lock);
    size_t count = mount->unstored;
    for (struct dike_open_inode *shared = mount->open_inodes; shared; shared = shared->hh.next) {
        for (const struct dike_mount_handle *each = shared->handles; each; each = each->next)
            count += is_unflushed(each);
    }
    pthread_mutex_unlock(&mount->lock);
    return count;
}
