#include <errno.h>
#include <stdlib.h>

#include "tools/client/path.h"
#include "tools/client/walk.h"
#include "tools/dike/commands.h"

static int remove_tree(struct dike_cli_session *session, const struct dike_visit *visit)
{
    if (!S_ISDIR(visit->attr.st_mode))
        return dike_check(visit->path, dikefs_ll_unlink(visit->folder, visit->name, NULL));

    /*
     * Asking first removes a snapshot or an unreadable empty folder, and leaves whole a folder that
     * may not be removed, such as a tenant's tree.
     */
    int result = dikefs_ll_rmdir(visit->folder, visit->name, NULL);
    if (result != -ENOTEMPTY)
        return dike_check(visit->path, result);

    int status = dike_visit_children(session, visit, remove_tree);
    if (status != DIKE_EXIT_OK)
        return status;
    return dike_check(visit->path, dikefs_ll_rmdir(visit->folder, visit->name, NULL));
}

static int remove_named(struct dike_cli_session *session, const char *path, const char *above,
                        const char *name)
{
    struct dike_visit visit = {.path = path, .name = name};
    int result = dikefs_ll_walk(session->fs, above, 0, &visit.folder, NULL, NULL);
    int status;

    if (result == 0)
        result = dikefs_ll_lookup(visit.folder, name, &visit.inode, &visit.attr, NULL);
    if (result == -ENOENT && dike_option_given(session->invocation, "force"))
        status = DIKE_EXIT_OK;
    else if (result < 0)
        status = dike_check(path, result);
    else if (!S_ISDIR(visit.attr.st_mode) && dike_path_ends_in_slash(path))
        status = dike_report("%s: %s", path, dike_strerror(-ENOTDIR));
    else if (S_ISDIR(visit.attr.st_mode) && !dike_option_given(session->invocation, "recursive"))
        status = dike_report("%s: it is a folder; add -r", path);
    else
        status = remove_tree(session, &visit);
    if (result == 0)
        dikefs_ll_put(visit.inode);
    dikefs_ll_put(visit.folder);
    return status;
}

static int remove_one(struct dike_cli_session *session, const char *path)
{
    char *above = dike_path_folder(path);
    char *name = dike_path_name(path);
    int status;

    if (!*path)
        status = dike_report("the path is empty");
    else if (!dike_name_is_entry(name))
        status = dike_report("%s: '.', '..' and the root cannot be removed", path);
    else
        status = remove_named(session, path, above, name);
    free(above);
    free(name);
    return status;
}

static int remove_all(struct dike_cli_session *session)
{
    return dike_cli_session_each(session, remove_one);
}

static int run_rm(const struct dike_invocation *invocation)
{
    return dike_cli_session_run(invocation, remove_all, NULL);
}

const struct dike_command dike_command_rm = {
    .name = "rm",
    .usage = "[-r] [-f] PATH...",
    .summary = "Remove files or folders",
    .options =
        (const struct dike_option[]){
            {"recursive", 'r', NULL, "remove a folder and all that is in it"},
            {"force", 'f', NULL, "pass over a path that does not exist"},
            {0},
        },
    .min_operands = 1,
    .max_operands = DIKE_OPERANDS_ANY,
    .run = run_rm,
};
