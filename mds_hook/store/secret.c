#include "mds_hook/store/secret.h"

#include <errno.h>
#include <sys/random.h>
#include <sys/xattr.h>

/* Not a symlink like the other values: Ceph logs a slow request with a symlink's target. */
static const char xattr[] = "trusted.dike-secret.v1";

static int get(const struct dike_store *store, uint8_t secret[DIKE_STORE_SECRET_SIZE])
{
    int size = ceph_ll_getxattr(store->volume.ceph, store->control, xattr, secret,
                                DIKE_STORE_SECRET_SIZE, store->volume.root);

    return size == DIKE_STORE_SECRET_SIZE ? 0 : size < 0 && size != -ERANGE ? size : -EUCLEAN;
}

int dike_store_secret(const struct dike_store *store, uint8_t secret[DIKE_STORE_SECRET_SIZE])
{
    int status = get(store, secret);

    if (status != -ENODATA)
        return status;
    if (getrandom(secret, DIKE_STORE_SECRET_SIZE, 0) != DIKE_STORE_SECRET_SIZE)
        return -EIO;
    status = ceph_ll_setxattr(store->volume.ceph, store->control, xattr, secret,
                              DIKE_STORE_SECRET_SIZE, XATTR_CREATE, store->volume.root);
    if (status == 0)
        return ceph_ll_sync_inode(store->volume.ceph, store->control, 0);
    return status == -EEXIST ? get(store, secret) : status;
}
