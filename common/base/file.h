/* Small files, read whole and written atomically. Errors name the path. */
#ifndef DIKE_BASE_FILE_H
#define DIKE_BASE_FILE_H

#include <limits.h>
#include <sys/types.h>

#include "common/codec/writer.h"

/* Writes "FOLDER/NAME". Returns 0 or -ENAMETOOLONG. */
int dike_path_join(char path[PATH_MAX], const char *folder, const char *name,
                   struct dike_error *error);

/*
 * Appends the file, or with "-" standard input, to `contents`. Returns -EFBIG beyond `max` bytes.
 * A file of under 4 KiB is never copied in memory, so that a secret can be wiped.
 */
int dike_file_read(const char *path, size_t max, struct dike_writer *contents,
                   struct dike_error *error);

/* Returns -EPERM if users beyond its owner and group have access. `what` names the secret. */
int dike_file_check_private(const char *path, const char *what, struct dike_error *error);

/* Readers, and the disk after a crash, see the old contents or the new. */
int dike_file_replace(const char *path, struct dike_bytes contents, mode_t mode,
                      struct dike_error *error);

/* Like dike_file_replace(), but returns -EEXIST rather than overwrite anything. */
int dike_file_create(const char *path, struct dike_bytes contents, mode_t mode,
                     struct dike_error *error);

/*
 * Removes a file that holds a secret, and overwrites what it held unless it has another name.
 * A file that is absent is no failure.
 */
int dike_file_erase(const char *path, struct dike_error *error);

/* Erases `old`; then `current` becomes `old`, and `next` `current`, which is never absent. */
int dike_file_succeed(const char *old, const char *current, const char *next,
                      struct dike_error *error);

/* Makes the folder unless it exists, and any that are missing above it. */
int dike_folder_make(const char *path, mode_t mode, struct dike_error *error);

/* Waits for the folder's lock. Returns a descriptor that holds it, or a negative errno. */
int dike_folder_lock(const char *path, struct dike_error *error);

#endif
