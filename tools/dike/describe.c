#include "tools/dike/describe.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "tools/cli/mode.h"
#include "tools/client/names.h"

char *dike_describe_target(struct dike_cli_session *session, const char *path,
                           const struct stat *attr)
{
    char target[PATH_MAX];

    if (!S_ISLNK(attr->st_mode))
        return NULL;
    ssize_t length = dikefs_readlink(session->fs, path, target, sizeof(target));
    return length < 0 ? NULL : dike_format("%.*s", (int)length, target);
}

static json_t *with_time(json_t *object, const char *key, time_t seconds)
{
    char text[DIKE_TIME_TEXT_SIZE];

    return dike_json_with_text(object, key, dike_time_format(seconds, text));
}

json_t *dike_describe_json(struct dike_cli_session *session, json_t *object, const char *path,
                           const struct stat *attr)
{
    char *target = dike_describe_target(session, path, attr);
    char mode[sizeof("7777")];

    snprintf(mode, sizeof(mode), "%04o", attr->st_mode & ALLPERMS);
    object = dike_json_with_text(object, "type", dike_mode_type(attr->st_mode));
    object = dike_json_with_text(object, "mode", mode);
    object = dike_json_with(object, "uid", json_integer(attr->st_uid));
    object = dike_json_with_text(object, "user",
                                 dike_id_name(session, DIKE_DIRECTORY_USERS, attr->st_uid));
    object = dike_json_with(object, "gid", json_integer(attr->st_gid));
    object = dike_json_with_text(object, "group",
                                 dike_id_name(session, DIKE_DIRECTORY_GROUPS, attr->st_gid));
    object = dike_json_with(object, "size", json_integer(attr->st_size));
    object = dike_json_with(object, "links", json_integer((json_int_t)attr->st_nlink));
    object = dike_json_with(object, "inode", json_integer((json_int_t)attr->st_ino));
    object = with_time(object, "accessed", attr->st_atime);
    object = with_time(object, "modified", attr->st_mtime);
    object = with_time(object, "changed", attr->st_ctime);
    if (target)
        object = dike_json_with_text(object, "target", target);
    free(target);
    return object;
}
