/* Modes as chmod(1) reads them and ls(1) shows them. */
#ifndef DIKE_CLI_MODE_H
#define DIKE_CLI_MODE_H

#include <stdbool.h>
#include <sys/stat.h>

enum {
    DIKE_MODE_TEXT_SIZE = sizeof("drwxr-xr-x")
};

/* Whether GNU chmod would take `text`: 640, u+rwX,go-w, g=u, =0755 and so on. */
bool dike_mode_valid(const char *text);

/* The permission bits that a valid `text` makes of `mode`, whose type says if it is a folder's. */
mode_t dike_mode_apply(const char *text, mode_t mode, mode_t umask);

/* Writes "drwxr-xr-x" and returns `text`. */
const char *dike_mode_format(mode_t mode, char text[DIKE_MODE_TEXT_SIZE]);

/* "file", "folder", "symlink" and so on. */
const char *dike_mode_type(mode_t mode);

/* The process's umask. Call it before any thread starts. */
mode_t dike_process_umask(void);

#endif
