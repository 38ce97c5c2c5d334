/* What dike-chmod and dike-chown share: choosing the entries to change, and changing them. */
#ifndef DIKE_ENTRY_CHANGE_H
#define DIKE_ENTRY_CHANGE_H

#include "tools/client/session.h"

/* clang-format off */
#define DIKE_CHANGE_OPTIONS \
    {"recursive", 'R', NULL, "change each file and folder below too, one by one"}, \
    {"tree-folders", 0, NULL, "change what the folder and the folders below inherit"}, \
    {"tree-files", 0, NULL, "change what the files below inherit"}, \
    {"tenant", 0, "TENANT", "for the provider: change this tenant's entry"}, \
    {"reference", 0, "PATH", "take the new value from this file"}, \
    {"verbose", 'v', NULL, "print a line for each entry"}, \
    {"changes", 'c', NULL, "print a line for each entry that changes"}
/* clang-format on */

struct dike_values {
    uint32_t uid;
    uint32_t gid;
    mode_t mode;
};

struct dike_change {
    const char *argument; /* the mode or owner as typed; NULL if an option stands in for it */
    char **paths;
    int path_count;
    const char *tenant; /* NULL for the caller's own */
    enum dikefs_scope scope;
    bool recursive;

    int mask; /* DIKEFS_SET_*: which of `values` to set */
    struct dike_values values;
    const char *mode; /* if not NULL, gives each entry's new mode from its old one */
};

/* Fills in the first group of fields. Returns DIKE_EXIT_OK, or reports wrong usage. */
int dike_change_parse(const struct dike_invocation *invocation, struct dike_change *change);

/* Checks that every path exists and can take the change. Returns DIKE_EXIT_*. */
int dike_change_check(struct dike_cli_session *session);

/* Reads --reference, checks every path, and only then changes them. The change is the context. */
int dike_change_apply(struct dike_cli_session *session);

#endif
