/* Sets of the roles that are attested: user, host, tas, mds and osd. */
#ifndef DIKE_ATTEST_ROLES_H
#define DIKE_ATTEST_ROLES_H

#include "common/pki/identity.h"

#define DIKE_LIST_SEPARATORS ", \t"

enum {
    DIKE_ROLES_TEXT_SIZE = 32
};

/* Whether the set holds `role`, which may be any number. */
bool dike_roles_hold(uint32_t roles, enum dike_role role);

/* Reads one or more names, with commas or spaces between them. */
int dike_roles_parse(const char *text, uint32_t *roles, struct dike_error *error);

/* Writes "user,host" and returns `text`. */
const char *dike_roles_format(uint32_t roles, char text[DIKE_ROLES_TEXT_SIZE]);

#endif
