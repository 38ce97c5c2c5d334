/* The `key = value` files of every daemon and profile. docs/configuration.md has the syntax. */
#ifndef DIKE_CONFIG_CONFIG_H
#define DIKE_CONFIG_CONFIG_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/base/error.h"

/* How a value is checked, and the type of the field that receives it. */
enum dike_config_type {
    DIKE_CONFIG_TEXT,      /* char * */
    DIKE_CONFIG_NAME,      /* char *: passes dike_name_valid() */
    DIKE_CONFIG_PATH,      /* char *: made absolute, starting from the file's folder */
    DIKE_CONFIG_ADDRESS,   /* char *: passes dike_address_parse() */
    DIKE_CONFIG_ADDRESSES, /* char *: one or more, for dike_address_pick() */
    DIKE_CONFIG_CHOICE,    /* int: the index in `choices` */
    DIKE_CONFIG_NUMBER,    /* int64_t: from `min` to `max` */
    DIKE_CONFIG_DURATION, /* int64_t: seconds, from `min` to `max`; written 90, 90s, 5m, 2h or 7d */
};

struct dike_config_key {
    const char *name; /* lower snake case */
    enum dike_config_type type;
    size_t offset; /* of the field in the caller's structure */
    bool required;
    const char *fallback;       /* read as the value if the key is absent; may be NULL */
    const char *const *choices; /* ends with NULL */
    int64_t min;
    int64_t max;
};

/*
 * Fills `settings`, whose fields must start as zero, from the file. A failure names the file and
 * line, and leaves nothing to free. A mistake in the file is -EINVAL.
 */
int dike_config_load(const char *path, const struct dike_config_key *keys, size_t count,
                     void *settings, struct dike_error *error);

/* Frees the strings that dike_config_load() stored, and sets their fields to NULL. */
void dike_config_free(const struct dike_config_key *keys, size_t count, void *settings);

#endif
