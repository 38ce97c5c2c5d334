#include "tools/entry/change.h"

#include "tools/cli/mode.h"
#include "tools/client/walk.h"

int dike_change_parse(const struct dike_invocation *invocation, struct dike_change *change)
{
    bool folders = dike_option_given(invocation, "tree-folders");
    bool files = dike_option_given(invocation, "tree-files");
    bool by_option =
        dike_option_given(invocation, "reference") || dike_option_given(invocation, "revoke");

    *change = (struct dike_change){
        .argument = invocation->dashed_operand,
        .paths = invocation->operands,
        .path_count = invocation->operand_count,
        .tenant = dike_option_value(invocation, "tenant"),
        .scope = files ? DIKEFS_SCOPE_TREE_FILES : DIKEFS_SCOPE_INODE,
        .recursive = dike_option_given(invocation, "recursive"),
    };
    if (folders)
        change->scope = DIKEFS_SCOPE_TREE_FOLDERS;
    if (change->recursive + folders + files > 1)
        return dike_report_usage("give only one of -R, --tree-folders and --tree-files");
    if (by_option && change->argument)
        return dike_report_usage("a mode goes with neither --reference nor --revoke");
    if (!by_option && !change->argument) {
        change->argument = *change->paths++;
        if (--change->path_count == 0)
            return dike_report_usage("missing path after '%s'", change->argument);
    }
    return DIKE_EXIT_OK;
}

static int find(struct dike_cli_session *session, const char *path, struct dike_visit *visit)
{
    int flags = dike_option_given(session->invocation, "no-dereference") ? DIKEFS_NOFOLLOW : 0;

    *visit = (struct dike_visit){.path = path};
    return dike_check(path,
                      dikefs_ll_walk(session->fs, path, flags, &visit->inode, &visit->attr, NULL));
}

static int read_entry(const struct dike_change *change, const struct dike_visit *visit,
                      struct dike_values *entry)
{
    return dike_check(visit->path,
                      dikefs_ll_get_entry(visit->inode, change->tenant, change->scope, &entry->uid,
                                          &entry->gid, &entry->mode, NULL));
}

static int check_one(struct dike_cli_session *session, const struct dike_visit *visit)
{
    const struct dike_change *change = session->context;
    struct dike_values entry;

    if (change->scope != DIKEFS_SCOPE_INODE && !S_ISDIR(visit->attr.st_mode))
        return dike_report("%s: it is a %s, and only a folder has tree entries", visit->path,
                           dike_mode_type(visit->attr.st_mode));
    return read_entry(change, visit, &entry);
}

static void tell(const struct dike_cli_session *session, const char *path,
                 const struct dike_values *old, const struct dike_values *new)
{
    if (old->uid != new->uid || old->gid != new->gid || old->mode != new->mode)
        dike_print("%s: changed from %u:%u:%04o to %u:%u:%04o", path, old->uid, old->gid, old->mode,
                   new->uid, new->gid, new->mode);
    else if (dike_option_given(session->invocation, "verbose"))
        dike_print("%s: kept as %u:%u:%04o", path, old->uid, old->gid, old->mode);
}

static int change_entry(struct dike_cli_session *session, const struct dike_visit *visit)
{
    const struct dike_change *change = session->context;
    bool telling = dike_option_given(session->invocation, "verbose") ||
                   dike_option_given(session->invocation, "changes");
    mode_t type = change->scope == DIKEFS_SCOPE_TREE_FILES ? S_IFREG : visit->attr.st_mode & S_IFMT;
    struct dike_values new = change->values;
    struct dike_values old = {0};

    if ((change->mode || telling) && read_entry(change, visit, &old) != DIKE_EXIT_OK)
        return DIKE_EXIT_FAILED;
    if (change->mode)
        new.mode = dike_mode_apply(change->mode, type | old.mode, session->umask);

    int status = dike_check(visit->path,
                            dikefs_ll_set_entry(visit->inode, change->tenant, change->scope,
                                                change->mask, new.uid, new.gid, new.mode, NULL));
    /* The server may have dropped a set-id bit, so ask it. */
    if (status == DIKE_EXIT_OK && telling) {
        status = read_entry(change, visit, &new);
        if (status == DIKE_EXIT_OK)
            tell(session, visit->path, &old, &new);
    }
    return status;
}

static int change_one(struct dike_cli_session *session, const struct dike_visit *visit)
{
    const struct dike_change *change = session->context;

    if (S_ISLNK(visit->attr.st_mode) && (change->mask & DIKEFS_SET_MODE))
        return DIKE_EXIT_OK;

    int status = change_entry(session, visit);
    if (change->recursive && S_ISDIR(visit->attr.st_mode) && !dike_stopping())
        status |= dike_visit_children(session, visit, change_one);
    return status;
}

static int each_path(struct dike_cli_session *session, bool past_failure,
                     int (*work)(struct dike_cli_session *session, const struct dike_visit *visit))
{
    const struct dike_change *change = session->context;
    int status = DIKE_EXIT_OK;

    for (int i = 0; i < change->path_count && !dike_stopping(); i++) {
        struct dike_visit visit;

        if (find(session, change->paths[i], &visit) == DIKE_EXIT_OK) {
            status |= work(session, &visit);
            dikefs_ll_put(visit.inode);
        } else {
            status = DIKE_EXIT_FAILED;
        }
        if (status != DIKE_EXIT_OK && !past_failure)
            break;
    }
    return status;
}

int dike_change_check(struct dike_cli_session *session)
{
    return each_path(session, false, check_one);
}

int dike_change_apply(struct dike_cli_session *session)
{
    const char *reference = dike_option_value(session->invocation, "reference");
    struct dike_change *change = session->context;
    struct dike_values *values = &change->values;
    int status = DIKE_EXIT_OK;

    if (reference)
        status = dike_check(reference, dikefs_get_entry(session->fs, reference, change->tenant,
                                                        DIKEFS_SCOPE_INODE, &values->uid,
                                                        &values->gid, &values->mode));
    if (status == DIKE_EXIT_OK)
        status = dike_change_check(session);
    return status == DIKE_EXIT_OK ? each_path(session, true, change_one) : status;
}
