#include "tools/client/path.h"

#include <libgen.h>
#include <stdlib.h>
#include <string.h>

#include "common/cli/report.h"

char *dike_path_below(const char *folder, const char *name)
{
    return dike_format("%s%s%s", folder, dike_path_ends_in_slash(folder) ? "" : "/", name);
}

static char *part_of(const char *path, char *(*pick)(char *path))
{
    char *copy = dike_format("%s", path);
    char *part = dike_format("%s", pick(copy));

    free(copy);
    return part;
}

char *dike_path_folder(const char *path)
{
    return part_of(path, dirname);
}

char *dike_path_name(const char *path)
{
    return part_of(path, basename);
}

bool dike_name_is_entry(const char *name)
{
    return strcmp(name, ".") != 0 && strcmp(name, "..") != 0 && !strchr(name, '/');
}

bool dike_path_ends_in_slash(const char *path)
{
    return *path && path[strlen(path) - 1] == '/';
}
