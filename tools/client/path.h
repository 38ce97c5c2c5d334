/* Paths as text. Release each result with free(). */
#ifndef DIKE_TOOLS_CLIENT_PATH_H
#define DIKE_TOOLS_CLIENT_PATH_H

#include <stdbool.h>

char *dike_path_below(const char *folder, const char *name);

/* As dirname(1) and basename(1). */
char *dike_path_folder(const char *path);
char *dike_path_name(const char *path);

/* Whether a result of dike_path_name() names an entry of a folder: ".", ".." and "/" do not. */
bool dike_name_is_entry(const char *name);

bool dike_path_ends_in_slash(const char *path);

#endif
