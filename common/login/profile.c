#include "common/login/profile.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/base/file.h"
#include "common/config/config.h"

/* The profile comes first, so that a pointer to it is a pointer to the whole. */
struct settings {
    struct dike_profile profile;
    int role;
    int mode;
    int level;
};

enum {
    MODE_REMOTE,
    MODE_DIRECT,
    MODE_KEYLESS
};

static const char *const roles[] = {"user", "host", "mds", "osd", "attestd", NULL};
static const char *const modes[] = {
    [MODE_REMOTE] = "remote", [MODE_DIRECT] = "direct", [MODE_KEYLESS] = "keyless", NULL};
static const char *const levels[] = {"capkey", "cmdrsp", "alldata", NULL};

#define KEY(key, kind, field)                                                                      \
    .name = (key), .type = DIKE_CONFIG_##kind, .offset = offsetof(struct settings, field)

static const struct dike_config_key keys[] = {
    {KEY("tenant", NAME, profile.tenant), .required = true},
    {KEY("name", NAME, profile.member), .required = true},
    {KEY("role", CHOICE, role), .choices = roles},
    {KEY("authority", ADDRESS, profile.authority), .required = true},
    {KEY("root", PATH, profile.root), .required = true},
    {KEY("mode", CHOICE, mode), .choices = modes},
    {KEY("pas", ADDRESS, profile.pas)},
    {KEY("mds", ADDRESSES, profile.mds)},
    {KEY("reconnect_timeout", DURATION, profile.reconnect_timeout), .fallback = "60",
     .max = INT32_MAX},
    {KEY("level", CHOICE, level), .choices = levels},
    {KEY("ceph_conf", PATH, profile.ceph_conf)},
    {KEY("ceph_user", TEXT, profile.ceph_user), .fallback = "dike-tenant"},
    {KEY("filesystem", TEXT, profile.filesystem)},
    {KEY("attestd", ADDRESS, profile.attestd)},
    DIKE_VAULT_KEYS(struct settings, profile.vault),
};

static const char *variable(const char *name)
{
    const char *value = secure_getenv(name);

    return value && *value ? value : NULL;
}

static int find_profiles(char folder[PATH_MAX], struct dike_error *error)
{
    const char *base = variable("DIKE_CONFIG_DIR");

    if (base || geteuid() == 0)
        return dike_path_join(folder, base ? base : "/etc/dike", "profiles", error);
    base = variable("XDG_CONFIG_HOME");
    if (base)
        return dike_path_join(folder, base, "dike/profiles", error);
    base = variable("HOME");
    if (base)
        return dike_path_join(folder, base, ".config/dike/profiles", error);
    return dike_fail(error, -ENOENT, "cannot find the profiles; set DIKE_CONFIG_DIR or HOME");
}

/* No name begins with a dot, so a profile cannot lie outside the folder. */
static bool is_profile_name(const char *name)
{
    for (;;) {
        char part[DIKE_NAME_SIZE] = "";
        size_t length = strcspn(name, "/");

        if (length > DIKE_NAME_MAX || !dike_name_valid(memcpy(part, name, length)))
            return false;
        if (name[length] == '\0')
            return true;
        name += length + 1;
    }
}

static int read_profile(const char *name, struct settings *settings, struct dike_error *error)
{
    struct dike_profile *profile = &settings->profile;
    char profiles[PATH_MAX];
    char folder[PATH_MAX];
    char path[PATH_MAX];
    int status = find_profiles(profiles, error);

    settings->level = -1;
    if (status == 0)
        status = dike_path_join(folder, profiles, name, error);
    if (status == 0)
        status = dike_path_join(path, folder, "profile.conf", error);
    if (status < 0)
        return status;
    status = dike_config_load(path, keys, DIKE_COUNT(keys), settings, error);
    if (status == -ENOENT)
        return dike_fail(error, status, "there is no profile \"%s\": %s does not exist", name,
                         path);
    if (status < 0)
        return status;

    dike_role_parse(roles[settings->role], &profile->role);
    profile->direct = settings->mode == MODE_DIRECT;
    profile->keyless = settings->mode == MODE_KEYLESS;
    profile->name = strdup(name);
    /* Absolute, because renewal goes on after the program changes its working folder. */
    profile->folder = realpath(folder, NULL);
    profile->level = settings->level < 0 ? NULL : strdup(levels[settings->level]);
    if (!profile->name || !profile->folder || (settings->level >= 0 && !profile->level))
        return dike_fail(error, -ENOMEM, "out of memory");
    return 0;
}

int dike_profile_load(const char *name, struct dike_profile **profile, struct dike_error *error)
{
    *profile = NULL;
    if (!name)
        name = variable("DIKE_PROFILE");
    if (!name)
        return dike_fail(error, -EINVAL, "no profile is chosen; use --profile or set DIKE_PROFILE");
    if (!is_profile_name(name))
        return dike_fail(error, -EINVAL, "\"%s\" cannot name a profile; one looks like acme/alice",
                         name);

    struct settings *settings = calloc(1, sizeof(*settings));
    if (!settings)
        return dike_fail(error, -ENOMEM, "out of memory");
    int status = read_profile(name, settings, error);
    if (status < 0)
        dike_profile_free(&settings->profile);
    else
        *profile = &settings->profile;
    return status;
}

void dike_profile_free(struct dike_profile *profile)
{
    if (!profile)
        return;
    dike_config_free(keys, DIKE_COUNT(keys), profile);
    free(profile->name);
    free(profile->folder);
    free(profile->level);
    free(profile);
}
