#include "mds_hook/store/native.h"

#include <errno.h>

static const char access_xattr[] = "system.posix_acl_access";
static const char default_xattr[] = "system.posix_acl_default";

/* Returns 1 if there is one, else 0 or a negative errno. */
static int read_acl(const struct dike_inode *inode, const char *name, uint32_t *mode,
                    struct dike_acl *acl, struct dike_acl_item items[DIKE_ACL_ITEMS_MAX])
{
    struct dike_writer value = {0};
    int status = dike_volume_get_xattr(inode->inodes->volume, inode->ceph, name, &value);

    if (status == 0)
        status = dike_acl_decode(dike_writer_bytes(&value), mode, acl, items);
    dike_writer_free(&value);
    return status == 0 ? 1 : status == -ENODATA ? 0 : status;
}

int dike_native_read(const struct dike_inode *inode, struct dike_native *native,
                     struct dike_error *error)
{
    struct dike_entry *entry = &native->entry;
    struct ceph_statx status;
    uint32_t mode;

    int result = dike_volume_stat(inode->inodes->volume, inode->ceph, &status);
    if (result < 0)
        return result;
    *entry = (struct dike_entry){.set = true,
                                 .uid = status.stx_uid,
                                 .gid = status.stx_gid,
                                 .mode = status.stx_mode & ALLPERMS};
    result = read_acl(inode, access_xattr, &mode, &entry->acl, native->items[0]);
    if (result >= 0 && S_ISDIR(inode->type)) {
        result = read_acl(inode, default_xattr, &entry->default_mode, &entry->default_acl,
                          native->items[1]);
        entry->has_default = result > 0;
    }
    if (result == -E2BIG || result == -EINVAL)
        return dike_fail(error, result, "its ACL is malformed, or has more than %d entries",
                         DIKE_ACL_ITEMS_MAX);
    return result < 0 ? result : 0;
}

static int write_acl(struct dike_inode *inode, const char *name, bool present, uint32_t mode,
                     const struct dike_acl *acl)
{
    struct dike_writer value = {0};

    if (!present)
        return dike_inode_write_xattr(inode, name, NULL);
    dike_acl_encode(&value, mode, acl);

    struct dike_bytes bytes = dike_writer_bytes(&value);
    int status = value.failed ? -ENOMEM : dike_inode_write_xattr(inode, name, &bytes);
    dike_writer_free(&value);
    return status;
}

int dike_native_write(struct dike_inode *inode, const struct dike_entry *entry,
                      struct dike_error *error)
{
    struct dike_native native;
    const struct dike_entry *old = &native.entry;
    int status = dike_native_read(inode, &native, error);

    if (status < 0 || dike_entry_equal(old, entry))
        return status;
    /* The mode comes last, since a new owner or ACL takes bits from it. */
    if (old->uid != entry->uid || old->gid != entry->gid)
        status = dike_inode_write_native(inode, entry, CEPH_SETATTR_UID | CEPH_SETATTR_GID);
    if (status < 0 || S_ISLNK(inode->type))
        return status;
    if (old->acl.count > 0 || entry->acl.count > 0)
        status = write_acl(inode, access_xattr, entry->acl.count > 0, entry->mode, &entry->acl);
    if (status == 0 && (old->has_default || entry->has_default))
        status = write_acl(inode, default_xattr, entry->has_default, entry->default_mode,
                           &entry->default_acl);
    return status < 0 ? status : dike_inode_write_native(inode, entry, CEPH_SETATTR_MODE);
}
