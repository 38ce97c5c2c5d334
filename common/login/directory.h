/* The names of the users and groups of the caller's own tenant, as they were when fetched. */
#ifndef DIKE_LOGIN_DIRECTORY_H
#define DIKE_LOGIN_DIRECTORY_H

#include "common/login/login.h"

struct dike_directory;

enum dike_directory_kind {
    DIKE_DIRECTORY_USERS,
    DIKE_DIRECTORY_GROUPS
};

struct dike_directory_entry {
    char name[DIKE_NAME_SIZE];
    uint32_t id;  /* the uid or gid */
    uint32_t gid; /* a user's primary group */
};

/* Asks the profile's TAS, or for the provider the PAS. */
int dike_directory_fetch(const struct dike_profile *profile, struct dike_directory **directory,
                         struct dike_error *error);

/* The entries in order of id, borrowed from the directory. */
const struct dike_directory_entry *dike_directory_list(const struct dike_directory *directory,
                                                       enum dike_directory_kind kind,
                                                       size_t *count);

/* The entry with that name, or NULL. No name is all digits, so a number needs no look-up. */
const struct dike_directory_entry *dike_directory_find(const struct dike_directory *directory,
                                                       enum dike_directory_kind kind,
                                                       const char *name);

/* The name of an id, or NULL. Takes a NULL directory, for callers that fall back on numbers. */
const char *dike_directory_name(const struct dike_directory *directory,
                                enum dike_directory_kind kind, uint32_t id);

/* Takes NULL. */
void dike_directory_free(struct dike_directory *directory);

#endif
