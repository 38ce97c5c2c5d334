#include "tools/copy/copy.h"

#include <errno.h>
#include <stdlib.h>

#include "tools/cli/mode.h"
#include "tools/client/path.h"
#include "tools/copy/file.h"
#include "tools/copy/stream.h"

/* Through a mount, a folder can be copied into itself. This is where that ends. */
enum {
    DEPTH_MAX = 256
};

static int copy_any(const struct dike_location *from, const struct stat *attr,
                    const struct dike_location *to, int depth);

static bool is_standard(const struct dike_location *location)
{
    return location->operand && location->side == &dike_side_local &&
           strcmp(location->path, "-") == 0;
}

static int copy_file(const struct dike_location *from, mode_t mode, const struct dike_location *to)
{
    struct dike_handle file = dike_standard_input;

    if (!is_standard(from) &&
        from->side->check(from->path, from->side->open(from, O_RDONLY, &file)) != DIKE_EXIT_OK)
        return DIKE_EXIT_FAILED;

    int status = is_standard(to)
                     ? dike_stream(&file, &dike_standard_output)
                     : dike_store_file(&file, to, S_ISREG(mode) ? mode & ACCESSPERMS : DEFFILEMODE);
    if (!is_standard(from))
        from->side->close(&file);
    return status;
}

static int copy_symlink(const struct dike_location *from, const struct dike_location *to)
{
    char *target = dike_allocated(calloc(1, PATH_MAX + 1));
    int status = from->side->check(from->path, (int)from->side->readlink(from, target, PATH_MAX));

    if (status == DIKE_EXIT_OK)
        status = dike_store_symlink(target, to);
    free(target);
    return status;
}

static int copy_child(struct dike_cli_session *session, const struct dike_handle *source,
                      const struct dike_handle *destination, const char *name, int depth)
{
    char *from_path = dike_path_below(source->path, name);
    char *to_path = dike_path_below(destination->path, name);
    struct dike_location from = {source->side, session, from_path, false, source, name};
    struct dike_location to = {destination->side, session, to_path, false, destination, name};
    struct stat attr;
    int status = from.side->check(from_path, from.side->stat(&from, &attr));

    if (status == DIKE_EXIT_OK)
        status = copy_any(&from, &attr, &to, depth);
    free(from_path);
    free(to_path);
    return status;
}

/* Enters the folder at `to`, making it if need be. `lent` gets the rights added to fill it. */
static int enter_or_make(const struct dike_location *to, mode_t mode, struct dike_handle *folder,
                         mode_t *lent)
{
    struct stat attr;
    int result = to->side->stat(to, &attr);

    *lent = 0;
    if (result == 0 && !S_ISDIR(attr.st_mode))
        return dike_report("%s: a %s is in the way of a folder", to->path,
                           dike_mode_type(attr.st_mode));
    if (result == -ENOENT) {
        *lent = S_IRWXU & ~mode;
        result = to->side->mkdir(to, (mode & ACCESSPERMS) | S_IRWXU);
    }
    return to->side->check(to->path, result < 0 ? result : to->side->enter(to, folder));
}

static int take_back(const struct dike_handle *folder, mode_t lent)
{
    struct stat attr;
    int result = folder->side->fstat(folder, &attr);

    if (result == 0)
        result = folder->side->chmod(folder, attr.st_mode & ALLPERMS & ~lent);
    return folder->side->check(folder->path, result);
}

static int copy_folder(const struct dike_location *from, mode_t mode,
                       const struct dike_location *to, int depth)
{
    struct dike_dir_listing listing = {0};
    struct dike_handle source;
    struct dike_handle destination;
    mode_t lent;

    if (depth > DEPTH_MAX)
        return dike_report("%s: it is more than %d folders deep", from->path, DEPTH_MAX);
    int status = from->side->check(from->path, from->side->enter(from, &source));
    if (status != DIKE_EXIT_OK)
        return status;
    status = from->side->check(from->path, from->side->list(&source, &listing));
    if (status == DIKE_EXIT_OK)
        status = enter_or_make(to, mode, &destination, &lent);
    if (status == DIKE_EXIT_OK) {
        for (size_t i = 0; i < listing.count && !dike_stopping(); i++)
            status |=
                copy_child(to->session, &source, &destination, listing.entries[i].name, depth + 1);
        if (lent && !dike_stopping())
            status |= take_back(&destination, lent);
        to->side->close(&destination);
    }
    dike_dir_listing_free(&listing);
    from->side->close(&source);
    return status;
}

static int copy_any(const struct dike_location *from, const struct stat *attr,
                    const struct dike_location *to, int depth)
{
    if (S_ISDIR(attr->st_mode))
        return copy_folder(from, attr->st_mode, to, depth);
    if (S_ISLNK(attr->st_mode))
        return copy_symlink(from, to);
    if (S_ISREG(attr->st_mode) || from->operand)
        return copy_file(from, attr->st_mode, to);
    return dike_report("%s: left out, as it is a %s", from->path, dike_mode_type(attr->st_mode));
}

/* Copies to exactly `path`, on the side of `to`. */
static int copy_to_path(const struct dike_location *from, const struct stat *attr,
                        struct dike_location to, const char *path)
{
    char *above = dike_path_folder(path);
    char *name = dike_path_name(path);
    struct dike_handle folder;

    to.path = above;
    int status = to.side->check(path, to.side->enter(&to, &folder));
    if (status == DIKE_EXIT_OK) {
        to.path = path;
        to.folder = &folder;
        to.name = name;
        status = copy_any(from, attr, &to, 0);
        to.side->close(&folder);
    }
    free(above);
    free(name);
    return status;
}

static int copy_into(const struct dike_location *from, const struct stat *attr,
                     const struct dike_location *folder)
{
    if (is_standard(from))
        return dike_report("%s: it is a folder; give the file's name as well", folder->path);

    char *name = dike_path_name(from->path);
    char *path = dike_path_below(folder->path, name);
    /* "FOLDER/." stands for what is in it. */
    int status = copy_to_path(from, attr, *folder, dike_name_is_entry(name) ? path : folder->path);

    free(name);
    free(path);
    return status;
}

int dike_copy(const struct dike_location *from, const struct dike_location *to, bool recursive)
{
    struct stat attr = {.st_mode = S_IFIFO};
    struct stat existing;

    if (!is_standard(from) &&
        from->side->check(from->path, from->side->stat(from, &attr)) != DIKE_EXIT_OK)
        return DIKE_EXIT_FAILED;
    if (S_ISDIR(attr.st_mode) && (is_standard(to) || !recursive))
        return dike_report("%s: it is a folder%s", from->path, is_standard(to) ? "" : "; add -r");
    if (is_standard(to))
        return copy_file(from, attr.st_mode, to);

    int result = to->side->stat(to, &existing);
    if (result == 0 && S_ISDIR(existing.st_mode))
        return copy_into(from, &attr, to);

    bool can_be_made = *to->path && (S_ISDIR(attr.st_mode) || !dike_path_ends_in_slash(to->path));
    if (result < 0 && !(result == -ENOENT && can_be_made))
        return to->side->check(to->path, result);
    return copy_to_path(from, &attr, *to, to->path);
}
