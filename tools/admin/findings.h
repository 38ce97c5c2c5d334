/* Checking inodes and the index, for dike fsck and before dike release. */
#ifndef DIKE_ADMIN_FINDINGS_H
#define DIKE_ADMIN_FINDINGS_H

#include "common/json/json.h"
#include "tools/admin/admin.h"

struct dike_findings {
    uint32_t flags; /* of the requests */
    json_t *list;   /* if not NULL, takes the findings in place of standard output */
    size_t found;
    size_t mended;
};

/* A dike_sweep's visit, whose context is a struct dike_findings. */
int dike_findings_of_inode(struct dike_admin_session *admin, const struct dike_spot *spot,
                           void *context);

int dike_findings_of_index(struct dike_admin_session *admin, struct dike_findings *findings);

#endif
