#include "tools/client/walk.h"

#include <errno.h>
#include <stdlib.h>

#include "tools/client/path.h"

struct dike_dir_entry *dike_dir_listing_add(struct dike_dir_listing *listing, const char *name)
{
    if (!dike_name_is_entry(name))
        return NULL;
    if (listing->count == listing->capacity) {
        listing->capacity = 2 * listing->capacity + 16;
        listing->entries = dike_allocated(
            reallocarray(listing->entries, listing->capacity, sizeof(*listing->entries)));
    }
    listing->entries[listing->count] = (struct dike_dir_entry){.name = dike_format("%s", name)};
    return &listing->entries[listing->count++];
}

static int by_name(const void *a, const void *b)
{
    return strcmp(((const struct dike_dir_entry *)a)->name,
                  ((const struct dike_dir_entry *)b)->name);
}

int dike_dir_listing_read(struct dikefs_inode *folder, int flags, struct dike_dir_listing *listing)
{
    const struct dikefs_dirent *entry;
    struct dikefs_dir *dir;
    int result = dikefs_ll_opendir(folder, &dir, NULL);

    if (result < 0)
        return result;
    while ((result = dikefs_readdir(dir, flags, &entry)) > 0) {
        struct dike_dir_entry *listed = dike_dir_listing_add(listing, entry->name);

        if (listed) {
            listed->known = entry->inode != NULL;
            listed->attr = *entry->attr;
        }
    }
    dikefs_closedir(dir);
    if (listing->count > 1)
        qsort(listing->entries, listing->count, sizeof(*listing->entries), by_name);
    return result;
}

void dike_dir_listing_free(struct dike_dir_listing *listing)
{
    for (size_t i = 0; i < listing->count; i++)
        free(listing->entries[i].name);
    free(listing->entries);
    *listing = (struct dike_dir_listing){0};
}

int dike_visit_children(struct dike_cli_session *session, const struct dike_visit *folder,
                        int (*visit)(struct dike_cli_session *session,
                                     const struct dike_visit *child))
{
    struct dike_dir_listing listing = {0};
    int status = dike_check(folder->path, dike_dir_listing_read(folder->inode, 0, &listing));

    for (size_t i = 0; i < listing.count && !dike_stopping(); i++) {
        char *path = dike_path_below(folder->path, listing.entries[i].name);
        struct dike_visit child = {
            .path = path, .folder = folder->inode, .name = listing.entries[i].name};
        int result = dikefs_ll_lookup(child.folder, child.name, &child.inode, &child.attr, NULL);

        if (result == 0) {
            status |= visit(session, &child);
            dikefs_ll_put(child.inode);
        } else if (result != -ENOENT) {
            status |= dike_check(path, result);
        }
        free(path);
    }
    dike_dir_listing_free(&listing);
    return status;
}
