#include "attestd/policy.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/attest/roles.h"
#include "common/base/file.h"
#include "common/base/log.h"

static int is_state_file(const struct dirent *entry)
{
    return fnmatch("*.state", entry->d_name, FNM_PERIOD) == 0;
}

static int add_state(const char *folder, const char *file, enum dike_role role,
                     struct attestd_policy *policy, struct dike_error *error)
{
    struct dike_state state;
    char path[PATH_MAX];
    int status = dike_path_join(path, folder, file, error);

    if (status == 0)
        status = dike_state_load(path, &state, error);
    if (status != 0 || !policy || !dike_roles_hold(state.roles, role))
        return status;
    if (policy->count == ATTESTD_STATES_MAX)
        return dike_fail(error, -E2BIG, "%s: a role may have only %d states", path,
                         ATTESTD_STATES_MAX);

    struct attestd_allowed *allowed = &policy->states[policy->count++];
    snprintf(allowed->name, sizeof(allowed->name), "%.*s", (int)(strrchr(file, '.') - file), file);
    allowed->pcrs = state.pcrs;
    return 0;
}

/* With no `policy`, only checks the files. */
static int read_folder(const char *folder, enum dike_role role, struct attestd_policy *policy,
                       struct dike_error *error)
{
    struct dirent **files;
    int count = scandir(folder, &files, is_state_file, alphasort);
    int status = 0;

    if (count < 0)
        return dike_fail(error, -EIO, "%s: %s", folder, dike_strerror(-errno));
    for (int i = 0; i < count; i++) {
        struct dike_error fault;

        if (status == 0 && add_state(folder, files[i]->d_name, role, policy, &fault) < 0) {
            if (policy)
                dike_log(DIKE_LOG_ERROR, "ignoring %s", fault.text);
            else
                status = dike_fail(error, -EINVAL, "%s", fault.text);
        }
        free(files[i]);
    }
    free((void *)files);
    return status;
}

int attestd_policy_check(const char *folder, struct dike_error *error)
{
    return read_folder(folder, DIKE_ROLE_USER, NULL, error);
}

int attestd_policy_load(const char *folder, enum dike_role role, struct attestd_policy *policy,
                        struct dike_error *error)
{
    policy->count = 0;
    int status = read_folder(folder, role, policy, error);

    if (status == 0 && policy->count == 0)
        return dike_fail(error, -EACCES,
                         "attestd allows no state for the role %s; the provider can add the one "
                         "that `dike tpm record` prints on a good machine",
                         dike_role_name(role));
    return status;
}
