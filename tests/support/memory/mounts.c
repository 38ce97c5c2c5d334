/* libcephfs: mounts, their references, and eviction. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <utlist.h>

#include "tests/support/memory/ceph.h"

enum {
    LATENCY = 400,
    SLOW_ONE_IN = 200,
    SLOW_LATENCY = 40 * SIM_MS,
    KEY_SIZE = 24,
};

static struct ceph_mount_info *mounts;

bool memory_cut_off(const struct ceph_mount_info *mount)
{
    return sim_process()->dead || (mount && mount->blocklisted);
}

int memory_step(const struct ceph_mount_info *mount, const char *call)
{
    struct sim_process *process = sim_process();

    sim_sleep(1 + sim_below(sim_one_in(SLOW_ONE_IN) ? SLOW_LATENCY : LATENCY));
    if (++process->steps == process->dies_at) {
        sim_trace("dies in %s", call);
        process->dead = true;
    }
    return memory_cut_off(mount) ? -ESHUTDOWN : 0;
}

int memory_answer(const struct ceph_mount_info *mount, int status, const char *call)
{
    sim_trace("%s: %d", call, status);
    sim_wake(&sim_process()->steps);
    return memory_step(mount, call) < 0 ? -ESHUTDOWN : status;
}

static const char *key_of(const Inode *inode, char key[KEY_SIZE])
{
    snprintf(key, KEY_SIZE, "%" PRIx64, inode->status.stx_ino);
    return key;
}

static void count_reference(struct ceph_mount_info *mount, const Inode *inode, int change)
{
    char key[KEY_SIZE];
    const struct table_row *row = table_find(&mount->references, key_of(inode, key));
    int count = 0;

    if (row)
        memcpy(&count, row->value, sizeof(count));
    count += change;
    if (count < 0)
        sim_fail("inode %s is put once too often", key);
    if (count == 0)
        table_erase(&mount->references, key);
    else
        table_set(&mount->references, key, &count, sizeof(count));
}

void memory_give(struct ceph_mount_info *mount, Inode *inode, Inode **out,
                 struct ceph_statx *status)
{
    count_reference(mount, inode, 1);
    if (out)
        *out = inode;
    if (status)
        *status = inode->status;
}

int ceph_ll_put(struct ceph_mount_info *cmount, Inode *in)
{
    count_reference(cmount, in, -1);
    return 0;
}

bool memory_in_use(const Inode *inode)
{
    char key[KEY_SIZE];

    for (const struct ceph_mount_info *mount = mounts; mount; mount = mount->next) {
        if (mount->mounted && table_find(&mount->references, key_of(inode, key)))
            return true;
    }
    return false;
}

static void end_session(struct ceph_mount_info *mount)
{
    mount->mounted = false;
    for (Inode *inode = memory_inodes; inode; inode = inode->next)
        memory_unlock(inode, mount, NULL);
}

int memory_evict(const char *uuid)
{
    for (struct ceph_mount_info *mount = mounts; mount; mount = mount->next) {
        if (mount->mounted && mount->uuid && strcmp(mount->uuid, uuid) == 0) {
            sim_trace("evicts %s", uuid);
            mount->blocklisted = true;
            end_session(mount);
            return 0;
        }
    }
    return -ENOENT;
}

static void free_mount(struct ceph_mount_info *mount)
{
    LL_DELETE(mounts, mount);
    free(mount->uuid);
    free(mount);
}

void memory_cephfs_clear(void)
{
    while (mounts) {
        end_session(mounts);
        free_mount(mounts);
    }
    for (Inode *inode; (inode = memory_inodes);) {
        for (struct memory_dentry *entry; (entry = inode->entries);) {
            inode->entries = entry->next;
            free(entry);
        }
        memory_inodes = inode->next;
        table_clear(&inode->xattrs);
        table_clear(&inode->pages);
        free(inode->target);
        free(inode);
    }
}

int ceph_create(struct ceph_mount_info **cmount, const char *const id)
{
    (void)id;
    *cmount = sim_allocate(sizeof(**cmount));
    LL_PREPEND(mounts, *cmount);
    return 0;
}

int ceph_init(struct ceph_mount_info *cmount)
{
    return MEMORY_STEP(cmount);
}

void ceph_set_uuid(struct ceph_mount_info *cmount, const char *uuid)
{
    cmount->uuid = strdup(uuid);
}

int ceph_mount(struct ceph_mount_info *cmount, const char *root)
{
    (void)root;
    if (MEMORY_STEP(cmount) < 0)
        return -ESHUTDOWN;
    cmount->mounted = true;
    return MEMORY_ANSWER(cmount, 0);
}

/* The session of a process that has died stays, with its locks. */
void ceph_shutdown(struct ceph_mount_info *cmount)
{
    if (cmount->references.rows)
        sim_fail("inode %s was never put", cmount->references.rows->key);
    if (MEMORY_STEP(cmount) < 0 && cmount->mounted)
        return;
    end_session(cmount);
    free_mount(cmount);
}

int ceph_start_reclaim(struct ceph_mount_info *cmount, const char *uuid, unsigned flags)
{
    sim_require(flags == CEPH_RECLAIM_RESET);
    return MEMORY_STEP(cmount) < 0 ? -ESHUTDOWN : MEMORY_ANSWER(cmount, memory_evict(uuid));
}

void ceph_finish_reclaim(struct ceph_mount_info *cmount)
{
    (void)cmount;
}

int ceph_sync_fs(struct ceph_mount_info *cmount)
{
    return MEMORY_STEP(cmount);
}

UserPerm *ceph_userperm_new(uid_t uid, gid_t gid, int ngids, gid_t *gidlist)
{
    UserPerm *user = sim_allocate(sizeof(*user));

    (void)ngids, (void)gidlist;
    *user = (UserPerm){uid, gid};
    return user;
}

void ceph_userperm_destroy(UserPerm *perm)
{
    free(perm);
}

const char *ceph_version(int *major, int *minor, int *patch)
{
    sim_require(!major && !minor && !patch);
    return "in memory";
}

int64_t ceph_get_fs_cid(struct ceph_mount_info *cmount)
{
    (void)cmount;
    return 1;
}

int ceph_conf_read_file(struct ceph_mount_info *cmount, const char *path_list)
{
    (void)cmount, (void)path_list;
    return 0;
}

int ceph_conf_set(struct ceph_mount_info *cmount, const char *option, const char *value)
{
    (void)cmount, (void)option, (void)value;
    return 0;
}

int ceph_select_filesystem(struct ceph_mount_info *cmount, const char *fs_name)
{
    (void)cmount, (void)fs_name;
    return 0;
}

void ceph_ll_register_callbacks(struct ceph_mount_info *cmount,
                                struct ceph_client_callback_args *args)
{
    (void)cmount, (void)args;
}
