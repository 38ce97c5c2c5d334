/* What dike-pas keeps in memory. */
#ifndef DIKE_PAS_STATE_H
#define DIKE_PAS_STATE_H

#include "authority/authority.h"

struct pas {
    struct dike_authority authority;
    struct dike_credential *root;
    struct dike_credential *server; /* for TLS, so that the root key signs nothing a peer chose */

    /* The group keys beside `authority.osd_group`, the current one. Each may be NULL. */
    EVP_PKEY *next_group;
    EVP_PKEY *old_group;
    int64_t group_key_lifetime;
    int64_t group_key_overlap;

    int64_t list_version;
    json_t *whole_list; /* that version in hexadecimal, once someone has asked for it */
    bool unpublished;   /* the list has changed, and its version has not */
};

static inline struct pas *pas_of(const struct dike_authority *authority)
{
    return (struct pas *)authority;
}

#endif
