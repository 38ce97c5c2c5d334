#include "mds_hook/store/flush.h"

#include <errno.h>
#include <fcntl.h>

int dike_flush_attributes(const struct dike_volume *volume, Inode *inode)
{
    struct flock range = {.l_type = F_RDLCK, .l_len = 1};
    Fh *file;

    /*
     * An open for which libcephfs has the capabilities makes it send what it has kept back, and
     * this flag needs none, on any type of inode. If it has to ask ceph-mds, it had kept nothing,
     * and ceph-mds refuses what is no folder.
     */
    int status = ceph_ll_open(volume->ceph, inode, O_RDONLY | O_DIRECTORY, &file, volume->root);
    if (status < 0)
        return status == -EINVAL || status == -ENOTDIR || status == -ELOOP ? 0 : status;
    /* That message has no answer. This one follows it on the same connection, and has. */
    status = ceph_ll_getlk(volume->ceph, file, &range, 0);
    ceph_ll_close(volume->ceph, file);
    return status < 0 ? status : 0;
}

int dike_flush_striped_size(const struct dike_volume *volume, Inode *inode)
{
    struct ceph_file_layout layout;

    if (ceph_ll_file_layout(volume->ceph, inode, &layout) == 0 && layout.fl_stripe_count == 1)
        return 0;
    return dike_flush_attributes(volume, inode);
}
