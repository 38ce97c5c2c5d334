/* Opening and closing files and folders. */
#include <errno.h>
#include <fcntl.h>

#include "mds_hook/engine/file/file.h"
#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/path/attr.h"
#include "mds_hook/engine/session/reopen.h"
#include "mds_hook/policy/open.h"
#include "mds_hook/store/io.h"

/* See resize.h: it may have been emptied. */
static int check_alive(struct dike_call *call, const struct dike_resolved *resolved)
{
    struct ceph_statx status;
    int result = dike_volume_stat(call->volume, resolved->inode->ceph, &status);

    if (result == 0 && status.stx_nlink == 0)
        return dike_fail(call->error, -ESTALE, "it has been deleted");
    return result;
}

int dike_open_inode(struct dike_call *call, const struct dike_resolved *resolved, unsigned rights,
                    unsigned checked, struct dike_file **file)
{
    Fh *ceph = NULL;
    int status = 0;

    if (S_ISREG(resolved->inode->type)) {
        int access = rights == R_OK ? O_RDONLY : rights == W_OK ? O_WRONLY : O_RDWR;

        status = dike_io_open(call->volume, resolved->inode->ceph, access, &ceph);
    }
    if (status >= 0)
        status = dike_file_make(call, resolved, ceph, rights, checked, file);
    if (status == 0 && (*file)->under_quota)
        status = check_alive(call, resolved);
    return status;
}

int dike_open_resolved(struct dike_call *call, struct dike_resolved *resolved,
                       struct dike_file **file)
{
    uint32_t flags = call->request->flags;
    unsigned checked = dike_open_rights(flags);

    int status = dike_open_inode(call, resolved, checked == X_OK ? R_OK : checked, checked, file);
    if (status == 0 && (flags & O_TRUNC))
        status = dike_truncate(call, resolved, 0);
    return status;
}

int dike_handle_open(struct dike_call *call)
{
    struct dike_file *file;
    int status = dike_open_resolved(call, &call->resolved, &file);

    if (status == 0)
        status = dike_reopen_issue(call, file);
    if (status == 0)
        status = dike_reply_attr(call, &call->resolved, NULL);
    if (status == 0)
        dike_file_give(call, file);
    return status;
}

int dike_handle_release(struct dike_call *call)
{
    return dike_file_release(call->session, call->request->file);
}
