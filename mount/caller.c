#include "mount/caller.h"

#include <endian.h>
#include <errno.h>
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "common/codec/reader.h"

enum {
    ACL_SIZE_MAX = 4096,
    GROUP_SHIFT = 3,
};

bool dike_fuse_callers_visible(void)
{
    FILE *status = fopen("/proc/self/status", "re");
    char *line = NULL;
    size_t size = 0;
    bool visible = false;

    /* The line has a number for each namespace from that of /proc down to ours. */
    while (status && getline(&line, &size, status) > 0) {
        if (strncmp(line, "NSpid:", strlen("NSpid:")) == 0)
            visible = strchr(line, '\t') == strrchr(line, '\t');
    }
    free(line);
    if (status)
        fclose(status);
    return visible;
}

static int make_user(struct dike_fuse_caller *caller)
{
    struct dikefs_user *user;
    int status =
        dikefs_user_create(caller->uid, caller->gid, caller->groups, caller->group_count, &user);

    if (status == 0) {
        dikefs_user_destroy(caller->user);
        caller->user = user;
    }
    return status;
}

int dike_fuse_caller_begin(struct dike_fuse_caller *caller, fuse_req_t request)
{
    const struct dike_mount_state *mount = fuse_req_userdata(request);
    const struct fuse_ctx *context = fuse_req_ctx(request);

    *caller = (struct dike_fuse_caller){.uid = context->uid, .gid = context->gid};
    if (!mount->host)
        return 0;
    /* Uid 0 needs no groups. Others' are never kept: a process can drop one between two calls. */
    if (caller->uid != 0) {
        int count = mount->sees_callers && context->pid != 0
                        ? fuse_req_getgroups(request, DIKE_GROUPS_MAX, caller->groups)
                        : -ESRCH;

        caller->inferred = count < 0;
        caller->group_count = count < 0 ? 0 : MIN((size_t)count, DIKE_GROUPS_MAX);
    }
    return make_user(caller);
}

void dike_fuse_caller_end(struct dike_fuse_caller *caller)
{
    dikefs_user_destroy(caller->user);
    caller->user = NULL;
}

int dike_fuse_caller_has_group(struct dike_fuse_caller *caller, gid_t group)
{
    if (!caller->inferred || caller->group_count == DIKE_GROUPS_MAX)
        return 0;
    caller->groups[caller->group_count++] = group;
    return make_user(caller);
}

/* An inode's group entries, from its ACL or its mode. */
struct group_entries {
    size_t count;
    struct {
        gid_t group;
        unsigned rights;
    } items[ACL_SIZE_MAX / sizeof(struct posix_acl_xattr_entry)];
    bool names_caller; /* a user entry decides instead */
};

static void add_entry(struct group_entries *entries, gid_t group, unsigned rights)
{
    entries->items[entries->count].group = group;
    entries->items[entries->count++].rights = rights;
}

static int read_entries(const struct dike_fuse_caller *caller, struct dikefs_inode *inode,
                        const struct stat *attr, struct group_entries *entries)
{
    uint8_t acl[ACL_SIZE_MAX];
    unsigned mask = (attr->st_mode & S_IRWXG) >> GROUP_SHIFT;
    ssize_t size =
        dikefs_ll_getxattr(inode, "system.posix_acl_access", acl, sizeof(acl), caller->user);

    if (size == -ENODATA || size == -EOPNOTSUPP) {
        add_entry(entries, attr->st_gid, mask);
        return 0;
    }
    if (size < 0)
        return (int)size;

    struct dike_reader in = dike_reader_of((struct dike_bytes){acl, (size_t)size});
    dike_read_bytes(&in, sizeof(struct posix_acl_xattr_header));
    while (in.left > 0 && !in.failed) {
        struct posix_acl_xattr_entry entry = {0};

        dike_read_into(&in, &entry, sizeof(entry));
        unsigned tag = le16toh(entry.e_tag);
        uint32_t id = le32toh(entry.e_id);
        if (tag == ACL_GROUP || tag == ACL_GROUP_OBJ)
            add_entry(entries, tag == ACL_GROUP ? id : attr->st_gid, le16toh(entry.e_perm) & mask);
        else if (tag == ACL_USER && id == caller->uid)
            entries->names_caller = true;
    }
    return dike_reader_done(&in) ? 0 : -EIO;
}

static bool is_member(const struct dike_fuse_caller *caller, gid_t group)
{
    for (size_t i = 0; i < caller->group_count; i++) {
        if (caller->groups[i] == group)
            return true;
    }
    return group == caller->gid;
}

/* Whether the groups that are known so far settle it. */
static bool needs_no_more(const struct dike_fuse_caller *caller, const struct stat *attr,
                          const struct group_entries *entries, unsigned rights)
{
    bool matched = false;

    for (size_t i = 0; i < entries->count; i++) {
        if (!is_member(caller, entries->items[i].group))
            continue;
        if ((rights & ~entries->items[i].rights) == 0)
            return true;
        matched = true;
    }
    return entries->names_caller || (!matched && (rights & ~attr->st_mode & S_IRWXO) == 0);
}

int dike_fuse_caller_has_rights(struct dike_fuse_caller *caller, struct dikefs_inode *inode,
                                unsigned rights)
{
    struct stat attr;

    if (!caller->inferred || rights == 0)
        return 0;

    int status = dikefs_ll_getattr(inode, &attr, caller->user);
    if (status < 0 || attr.st_uid == caller->uid || S_ISLNK(attr.st_mode))
        return status;

    struct group_entries entries = {0};
    status = read_entries(caller, inode, &attr, &entries);
    if (status < 0 || needs_no_more(caller, &attr, &entries, rights))
        return status;
    for (size_t i = 0; status == 0 && i < entries.count; i++) {
        if ((rights & ~entries.items[i].rights) == 0)
            status = dike_fuse_caller_has_group(caller, entries.items[i].group);
    }
    return status;
}
