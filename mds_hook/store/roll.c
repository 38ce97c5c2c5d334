#include "mds_hook/store/roll.h"

#include <errno.h>

#include "mds_hook/store/rados_pool.h"
#include "protocol/ops.h"

static const char object[] = "servers";

int dike_roll_replace(const struct dike_rados_pool *rados, const char *id, const char *before,
                      const char *after)
{
    rados_write_op_t operation = rados_create_write_op();

    if (before)
        rados_write_op_cmpxattr(operation, id, LIBRADOS_CMPXATTR_OP_EQ, before, strlen(before));
    if (after)
        rados_write_op_setxattr(operation, id, after, strlen(after));
    else
        rados_write_op_rmxattr(operation, id);
    return dike_rados_pool_write(rados, object, operation);
}

int dike_roll_read(const struct dike_rados_pool *rados, struct dike_writer *entries)
{
    rados_xattrs_iter_t xattrs;
    const char *id;
    const char *value;
    size_t size;
    int status = rados_getxattrs(rados->pool, object, &xattrs);

    if (status < 0)
        return status;
    while (rados_getxattrs_next(xattrs, &id, &value, &size) == 0 && id) {
        if (strncmp(id, DIKE_ROLL_PREFIX, strlen(DIKE_ROLL_PREFIX)) != 0 ||
            strlen(id) >= DIKE_ENGINE_ID_SIZE)
            continue;
        dike_write_string(entries, id);
        dike_write_blob(entries, (struct dike_bytes){(const uint8_t *)value, size});
    }
    rados_getxattrs_end(xattrs);
    return entries->failed ? -ENOMEM : 0;
}
