#include "tools/admin/links.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <uthash.h>

struct dike_links {
    uint64_t ino;
    uint32_t names;
    uint32_t met;
    char *path;
    UT_hash_handle hh;
};

uint32_t dike_links_meet(struct dike_links **links, const struct dike_spot *file)
{
    struct dike_links *found;

    if (S_ISDIR(file->attr.mode) || file->attr.nlink < 2)
        return 1;
    HASH_FIND(hh, *links, &file->attr.ino, sizeof(file->attr.ino), found);
    if (!found) {
        found = dike_allocated(malloc(sizeof(*found)));
        *found = (struct dike_links){.ino = file->attr.ino,
                                     .names = file->attr.nlink,
                                     .path = dike_format("%s", file->path)};
        HASH_ADD(hh, *links, ino, sizeof(found->ino), found);
    }
    return ++found->met;
}

const char *dike_links_stray(const struct dike_links *links)
{
    while (links && links->met >= links->names)
        links = links->hh.next;
    return links ? links->path : NULL;
}

void dike_links_free(struct dike_links *links)
{
    struct dike_links *each = links;

    HASH_CLEAR(hh, links);
    for (struct dike_links *next; each; each = next) {
        next = each->hh.next;
        free(each->path);
        free(each);
    }
}
