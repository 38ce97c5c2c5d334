#include "common/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    CHUNK = 4096
};

static int fail_at(const char *path, int status, struct dike_error *error)
{
    return dike_fail(error, status, "%s: %s", path, dike_strerror(status));
}

int dike_path_join(char path[PATH_MAX], const char *folder, const char *name,
                   struct dike_error *error)
{
    if (snprintf(path, PATH_MAX, "%s/%s", folder, name) >= PATH_MAX)
        return dike_fail(error, -ENAMETOOLONG, "the path is too long: %s/%s", folder, name);
    return 0;
}

static int read_all(int file, size_t max, struct dike_writer *contents)
{
    for (size_t total = 0; total <= max;) {
        size_t wanted = CHUNK - total % CHUNK;
        uint8_t *space = dike_write_space(contents, wanted);

        if (!space)
            return -ENOMEM;
        ssize_t got = read(file, space, wanted);
        size_t kept = got > 0 ? (size_t)got : 0;
        contents->size -= wanted - kept;
        total += kept;
        if (got == 0)
            return 0;
        if (got < 0 && errno != EINTR)
            return -errno;
    }
    return -EFBIG;
}

int dike_file_read(const char *path, size_t max, struct dike_writer *contents,
                   struct dike_error *error)
{
    bool input = strcmp(path, "-") == 0;
    int file = input ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);

    if (file < 0)
        return fail_at(path, -errno, error);
    int status = read_all(file, max, contents);
    if (!input)
        close(file);
    return status < 0 ? fail_at(input ? "standard input" : path, status, error) : 0;
}

int dike_file_check_private(const char *path, const char *what, struct dike_error *error)
{
    struct stat file;

    if (stat(path, &file) == 0 && (file.st_mode & S_IRWXO))
        return dike_fail(error, -EPERM, "%s: every user has access to this %s; run chmod 600 on it",
                         path, what);
    return 0;
}

static int write_all(int file, struct dike_bytes contents, mode_t mode)
{
    for (size_t done = 0; done < contents.size;) {
        ssize_t put = write(file, contents.data + done, contents.size - done);

        if (put < 0 && errno != EINTR)
            return -errno;
        done += put > 0 ? (size_t)put : 0;
    }
    return fchmod(file, mode) < 0 || fsync(file) < 0 ? -errno : 0;
}

/* Makes the new name of `path` durable. Overwrites `path`. */
static int sync_parent(char *path)
{
    int folder = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (folder < 0)
        return -errno;
    int status = fsync(folder) < 0 ? -errno : 0;
    close(folder);
    return status;
}

static int publish(const char *path, struct dike_bytes contents, mode_t mode,
                   int (*give_name)(const char *from, const char *to), struct dike_error *error)
{
    char draft[PATH_MAX];

    if (snprintf(draft, sizeof(draft), "%s.XXXXXX", path) >= PATH_MAX)
        return fail_at(path, -ENAMETOOLONG, error);
    int file = mkostemp(draft, O_CLOEXEC);
    if (file < 0)
        return fail_at(path, -errno, error);

    int status = write_all(file, contents, mode);
    close(file);
    if (status == 0 && give_name(draft, path) < 0)
        status = -errno;
    if (status < 0 || give_name == link)
        unlink(draft);
    if (status == 0)
        status = sync_parent(draft);
    return status < 0 ? fail_at(path, status, error) : 0;
}

int dike_file_replace(const char *path, struct dike_bytes contents, mode_t mode,
                      struct dike_error *error)
{
    return publish(path, contents, mode, rename, error);
}

int dike_file_create(const char *path, struct dike_bytes contents, mode_t mode,
                     struct dike_error *error)
{
    return publish(path, contents, mode, link, error);
}

int dike_file_erase(const char *path, struct dike_error *error)
{
    static const uint8_t zeros[CHUNK];
    struct stat found = {0};
    int file = open(path, O_WRONLY | O_NOFOLLOW | O_CLOEXEC);

    if (file < 0)
        return errno == ENOENT ? 0 : fail_at(path, -errno, error);

    int status = unlink(path) < 0 || fstat(file, &found) < 0 ? -errno : 0;
    for (off_t done = 0; status == 0 && found.st_nlink == 0 && done < found.st_size; done += CHUNK)
        status = write_all(file, (struct dike_bytes){zeros, CHUNK}, 0600);
    close(file);
    return status < 0 ? fail_at(path, status, error) : 0;
}

int dike_file_succeed(const char *old, const char *current, const char *next,
                      struct dike_error *error)
{
    char parent[PATH_MAX];
    int status = dike_file_erase(old, error);

    if (status < 0)
        return status;
    snprintf(parent, sizeof(parent), "%s", current);
    status = link(current, old) < 0 || rename(next, current) < 0 ? -errno : sync_parent(parent);
    return status < 0 ? fail_at(current, status, error) : 0;
}

int dike_folder_make(const char *path, mode_t mode, struct dike_error *error)
{
    char partial[PATH_MAX];
    size_t length = strlen(path);

    if (length >= sizeof(partial))
        return fail_at(path, -ENAMETOOLONG, error);
    for (size_t end = 1; end <= length; end++) {
        if (end < length && path[end] != '/')
            continue;
        memcpy(partial, path, end);
        partial[end] = '\0';
        if (mkdir(partial, end + 1 >= length ? mode : 0755) < 0 && errno != EEXIST)
            return fail_at(partial, -errno, error);
    }
    return 0;
}

int dike_folder_lock(const char *path, struct dike_error *error)
{
    int folder = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (folder >= 0 && flock(folder, LOCK_EX) == 0)
        return folder;

    int status = -errno;

    if (folder >= 0)
        close(folder);
    return fail_at(path, status, error);
}
