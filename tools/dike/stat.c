#include <inttypes.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "tools/cli/mode.h"
#include "tools/client/names.h"
#include "tools/dike/commands.h"
#include "tools/dike/describe.h"

static void print_text(struct dike_cli_session *session, const char *path, const struct stat *attr)
{
    char *target = dike_describe_target(session, path, attr);
    char mode[DIKE_MODE_TEXT_SIZE];
    char time[DIKE_TIME_TEXT_SIZE];
    char id[DIKE_ID_TEXT_SIZE];

    dike_print("path:     %s", path);
    dike_print("type:     %s", dike_mode_type(attr->st_mode));
    if (target)
        dike_print("target:   %s", target);
    dike_print("mode:     %04o (%s)", attr->st_mode & ALLPERMS,
               dike_mode_format(attr->st_mode, mode));
    dike_print("uid:      %s", dike_id_long(session, DIKE_DIRECTORY_USERS, attr->st_uid, id));
    dike_print("gid:      %s", dike_id_long(session, DIKE_DIRECTORY_GROUPS, attr->st_gid, id));
    dike_print("size:     %jd", (intmax_t)attr->st_size);
    dike_print("links:    %ju", (uintmax_t)attr->st_nlink);
    dike_print("inode:    %ju", (uintmax_t)attr->st_ino);
    dike_print("accessed: %s", dike_time_format(attr->st_atime, time));
    dike_print("modified: %s", dike_time_format(attr->st_mtime, time));
    dike_print("changed:  %s", dike_time_format(attr->st_ctime, time));
    free(target);
}

static int stat_path(struct dike_cli_session *session)
{
    const char *path = session->invocation->operands[0];
    char *records = NULL;
    struct stat attr;
    int result = dikefs_lstat(session->fs, path, &attr);

    /* On a symlink, the call would give the records of its target. */
    if (result == 0 && dike_cli_session_is_provider(session) && !S_ISLNK(attr.st_mode))
        result = dikefs_dump_records(session->fs, path, &records);
    if (result < 0)
        return dike_check(path, result);

    int status = DIKE_EXIT_OK;
    if (session->invocation->json) {
        json_t *object = dike_json_with_text(json_object(), "path", path);

        object = dike_describe_json(session, object, path, &attr);
        status =
            dike_json_print(records ? dike_json_with_text(object, "records", records) : object);
    } else {
        print_text(session, path, &attr);
        if (records) {
            dike_print("records:%s", *records ? "" : "  none");
            dike_print_lines("  ", records);
        }
    }
    free(records);
    return status;
}

static int run_stat(const struct dike_invocation *invocation)
{
    return dike_cli_session_run(invocation, stat_path, NULL);
}

const struct dike_command dike_command_stat = {
    .name = "stat",
    .usage = "PATH",
    .summary = "Show a file's or folder's attributes",
    .details = "The provider also sees every tenant's record on it.\n",
    .min_operands = 1,
    .max_operands = 1,
    .json = true,
    .run = run_stat,
};
