#include "libdikefs/backend/plugin.h"

#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdio.h>

static const struct dike_rados *_Atomic rados;

/* The loader noted the library's folder when it loaded it, so a later chdir() does not matter. */
static bool find_file(const char *name, char path[PATH_MAX])
{
    void *library = dlopen("libdikefs.so.1", RTLD_LAZY | RTLD_NOLOAD);
    char folder[PATH_MAX];

    if (!library)
        return false;

    bool found = dlinfo(library, RTLD_DI_ORIGIN, folder) == 0 &&
                 snprintf(path, PATH_MAX, "%s/dike/%s.so", folder, name) < PATH_MAX;
    dlclose(library);
    return found;
}

/* Returns the plug-in's table, or NULL. */
static const void *load(const char *name, struct dike_error *error)
{
    char path[PATH_MAX];
    void *plugin = find_file(name, path) ? dlopen(path, RTLD_NOW | RTLD_LOCAL) : NULL;
    const void *table =
        plugin ? dlvsym(plugin, "dike_plugin", "DIKEFS_PLUGIN_" DIKE_VERSION) : NULL;

    if (!table) {
        const char *reason = dlerror();

        dike_error_set(error,
                       "the %s plug-in is needed: install libdikefs1-%s " DIKE_VERSION " (%s)",
                       name, name, reason ? reason : "cannot tell where libdikefs is");
    }
    if (!table && plugin)
        dlclose(plugin);
    return table;
}

int dike_direct_open(const struct dike_profile *profile, struct dike_login *login,
                     struct dike_backend **backend, struct dike_error *error)
{
    const struct dike_direct_plugin *direct = load("direct", error);

    return direct ? direct->open(profile, login, backend, error) : -ENOPKG;
}

int dike_rados_load(struct dike_error *error)
{
    const struct dike_rados *loaded = load("osd", error);

    if (!loaded)
        return -ENOPKG;
    rados = loaded;
    return 0;
}

const struct dike_rados *dike_rados(void)
{
    return rados;
}
