/* The files with several names that a sweep has met. */
#ifndef DIKE_ADMIN_LINKS_H
#define DIKE_ADMIN_LINKS_H

#include "tools/admin/admin.h"

/* Start from NULL. */
struct dike_links;

/* Returns how many of the file's names have been met, with this one. */
uint32_t dike_links_meet(struct dike_links **links, const struct dike_spot *file);

/* The path of a file that has names which were not met, or NULL. */
const char *dike_links_stray(const struct dike_links *links);

void dike_links_free(struct dike_links *links);

#endif
