#include <errno.h>
#include <stdlib.h>

#include "tools/client/path.h"
#include "tools/client/session.h"
#include "tools/dike/commands.h"

static bool is_folder(struct dike_cli_session *session, const char *path)
{
    struct stat attr;

    return dikefs_stat(session->fs, path, &attr) == 0 && S_ISDIR(attr.st_mode);
}

/* A folder that exists is never asked for, as the caller may lack the right to make it. */
static int make_with_parents(struct dike_cli_session *session, const char *path)
{
    if (is_folder(session, path))
        return DIKE_EXIT_OK;

    char *above = dike_path_folder(path);
    int status = strlen(above) < strlen(path) ? make_with_parents(session, above) : DIKE_EXIT_OK;
    free(above);
    if (status != DIKE_EXIT_OK)
        return status;

    int result = dikefs_mkdir(session->fs, path, ACCESSPERMS);
    if (result != -EEXIST)
        return dike_check(path, result);
    /* Someone else may have made it meanwhile. */
    return is_folder(session, path) ? DIKE_EXIT_OK
                                    : dike_report("%s: it exists and is not a folder", path);
}

static int make_one(struct dike_cli_session *session, const char *path)
{
    if (dike_option_given(session->invocation, "parents") && strlen(path) < PATH_MAX)
        return make_with_parents(session, path);
    return dike_check(path, dikefs_mkdir(session->fs, path, ACCESSPERMS));
}

static int make_all(struct dike_cli_session *session)
{
    return dike_cli_session_each(session, make_one);
}

static int run_mkdir(const struct dike_invocation *invocation)
{
    return dike_cli_session_run(invocation, make_all, NULL);
}

const struct dike_command dike_command_mkdir = {
    .name = "mkdir",
    .usage = "[-p] PATH...",
    .summary = "Make folders",
    .options =
        (const struct dike_option[]){
            {"parents", 'p', NULL, "make missing folders above it too; it may exist already"},
            {0},
        },
    .min_operands = 1,
    .max_operands = DIKE_OPERANDS_ANY,
    .run = run_mkdir,
};
