/* Opening and closing files. */
#include "libdikefs/client/file.h"

#include <errno.h>

#include "libdikefs/client/inode.h"
#include "libdikefs/client/user.h"

_Static_assert(DIKEFS_OPEN_EXECUTE == DIKE_OPEN_EXECUTE, "flags are passed on as they are");

int dike_file_call(struct dikefs_file *file, struct dike_request *request, struct dike_reply *reply)
{
    request->file = file->handle;
    request->as = dike_user_of(file->as);
    return dike_mount_call(file->inode->mount, request, reply);
}

static bool is_writer(const struct dikefs_file *file)
{
    return file->stream && (file->flags & O_ACCMODE) != O_RDONLY;
}

/* Gives a handle back on the way out of a call that has already failed, keeping its reason. */
static void abandon(struct dike_mount *mount, uint64_t handle, const struct dikefs_user *as)
{
    struct dike_request request = {.op = DIKE_OP_RELEASE, .file = handle, .as = dike_user_of(as)};
    struct dike_error reason = *dike_reason();

    dike_mount_call(mount, &request, NULL);
    *dike_reason() = reason;
}

static bool is_tmpfile(int flags)
{
    return (flags & O_TMPFILE) == O_TMPFILE;
}

static int check_flags(int flags)
{
    if (flags & O_PATH)
        return dike_fail(dike_reason(), -EOPNOTSUPP, "O_PATH is not supported");
    if ((flags & O_ACCMODE) == O_ACCMODE)
        return dike_fail(dike_reason(), -EINVAL, "open takes O_RDONLY, O_WRONLY or O_RDWR");
    return 0;
}

/* Makes the file for a reply to OPEN or CREATE. */
static int make_file(struct dikefs_inode *inode, const struct dike_reply *reply, int flags,
                     struct dikefs_file **file, const struct dikefs_user *as)
{
    struct dikefs_file *self = malloc(sizeof(*self));
    struct dike_error error = {""};

    if (!self)
        return dike_report(-ENOMEM, NULL);
    *self = (struct dikefs_file){
        .handle = reply->file, .flags = flags, .lock = PTHREAD_MUTEX_INITIALIZER};
    int status = dike_user_duplicate(as, &self->as);
    if (status == 0 && S_ISREG(inode->type))
        status = dike_report(dike_stream_open(inode->mount->data, dike_user_of(as), reply->file,
                                              flags, &reply->attr, &self->stream, &error),
                             &error);
    if (status < 0) {
        dikefs_user_destroy(self->as);
        free(self);
        return status;
    }
    self->inode = dikefs_ll_get(inode);
    if (is_writer(self))
        inode->writers++;
    *file = self;
    return 0;
}

int dikefs_ll_open(struct dikefs_inode *inode, int flags, struct dikefs_file **file,
                   const struct dikefs_user *as)
{
    struct dike_request request = {.op = DIKE_OP_OPEN,
                                   .flags = (uint32_t)(flags & ~(O_CREAT | O_EXCL))};
    struct dike_reply reply;

    int status = check_flags(flags);
    if (status < 0)
        return status;
    if (is_tmpfile(flags))
        return dike_fail(dike_reason(), -EINVAL, "O_TMPFILE needs a mode: use dikefs_ll_create()");
    if ((flags & O_DIRECTORY) && !S_ISDIR(inode->type))
        return dike_report(-ENOTDIR, NULL);
    if (S_ISLNK(inode->type))
        return dike_fail(dike_reason(), -ELOOP, "it is a symlink, which is not to be followed");

    dike_data_settle(inode->mount->data, inode->ino);
    status = dike_inode_call(inode, &request, &reply, as);
    if (status < 0)
        return status;
    dike_writer_free(&reply.data);
    status = make_file(inode, &reply, flags, file, as);
    if (status < 0)
        abandon(inode->mount, reply.file, as);
    return status;
}

/*
 * CREATE may have met a file that this client has open, whose earlier writes could not be waited
 * for by name. They must not outlive the truncation.
 */
static int catch_up(struct dikefs_inode *inode, int flags, struct dike_reply *opened,
                    const struct dikefs_user *as)
{
    struct dike_request request = {.op = DIKE_OP_SETATTR, .flags = DIKE_SET_SIZE};

    dike_data_settle(inode->mount->data, inode->ino);
    if (inode->writers > 0 && (flags & O_TRUNC)) {
        request.file = (flags & O_ACCMODE) == O_RDONLY ? 0 : opened->file;
        int status = dike_inode_call(inode, &request, NULL, as);
        if (status < 0)
            return status;
    }
    return dike_inode_freshen(inode, &opened->attr, as);
}

int dikefs_ll_create(struct dikefs_inode *parent, const char *name, int flags, mode_t mode,
                     mode_t mask, struct dikefs_inode **inode, struct stat *attr,
                     struct dikefs_file **file, const struct dikefs_user *as)
{
    struct dike_request request = {.op = DIKE_OP_CREATE,
                                   .name = is_tmpfile(flags) ? "(unnamed)" : name,
                                   .flags = (uint32_t)(flags | O_CREAT),
                                   .mode = mode & ALLPERMS,
                                   .umask = mask & ACCESSPERMS};
    struct dikefs_inode *made = NULL;
    struct dike_reply reply;

    int status = check_flags(flags);
    if (status == 0 && (flags & O_DIRECTORY) && !is_tmpfile(flags))
        status = dike_fail(dike_reason(), -EINVAL, "open cannot create a folder");
    if (status == 0)
        status = dike_name_check(request.name);
    if (status == 0)
        status = dike_inode_call(parent, &request, &reply, as);
    /* The first release's server takes the flag for O_DIRECTORY. Callers fall back on this error.
     */
    if (status == -EINVAL && is_tmpfile(flags) && (flags & O_ACCMODE) != O_RDONLY)
        return dike_fail(dike_reason(), -EOPNOTSUPP, "this server is too old for O_TMPFILE");
    if (status < 0)
        return status;
    dike_writer_free(&reply.data);

    status = dike_mount_adopt(parent->mount, reply.node, &made);
    if (status == 0)
        status = catch_up(made, flags, &reply, as);
    if (status == 0)
        status = make_file(made, &reply, flags, file, as);
    if (status < 0)
        abandon(parent->mount, reply.file, as);
    dike_attr_to_stat(&reply.attr, attr);
    if (status == 0 && inode)
        *inode = made;
    else
        dikefs_ll_put(made);
    return status;
}

int dikefs_close(struct dikefs_file *file)
{
    struct dike_error error = {""};
    int status = 0;

    if (!file)
        return 0;
    bool writer = is_writer(file);
    if (file->stream)
        status = dike_report(dike_stream_close(file->stream, &error), &error);
    if (writer)
        file->inode->writers--;
    if (status < 0)
        abandon(file->inode->mount, file->handle, file->as);
    else
        status = dike_file_call(file, &(struct dike_request){.op = DIKE_OP_RELEASE}, NULL);
    dikefs_ll_put(file->inode);
    dikefs_user_destroy(file->as);
    free(file);
    return status;
}
