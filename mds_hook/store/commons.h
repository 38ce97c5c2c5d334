/*
 * RADOS objects that all dike-mds daemons share. Unlike a file, they stay usable while a daemon
 * that has died holds up CephFS. docs/formats/control-folder.md has their formats.
 */
#ifndef DIKE_STORE_COMMONS_H
#define DIKE_STORE_COMMONS_H

#include <rados/librados.h>

#include "common/login/profile.h"

struct dike_commons {
    rados_t cluster;
    rados_ioctx_t pool; /* the namespace "dike" of the filesystem's first data pool */
};

/* Close it whatever the result. */
int dike_commons_open(struct dike_commons *commons, const struct dike_profile *profile,
                      struct dike_error *error);

/* Takes one that is zeroed. */
void dike_commons_close(struct dike_commons *commons);

/* Whether the monitors say that one of the filesystem's pools is full, or at its quota. */
bool dike_commons_full(const struct dike_commons *commons);

/* Runs and releases a small write, even on a full pool. */
int dike_commons_write(const struct dike_commons *commons, const char *object,
                       rados_write_op_t operation);

/* An append that an engine is about to make. */
struct dike_intent {
    struct dike_tid tid;
    uint64_t token;
    uint64_t ino;
    uint64_t offset;
    uint64_t size;
};

int dike_intent_note(const struct dike_commons *commons, const struct dike_intent *intent);

/* Fills in `offset` and `size` from the rest. Returns -ENOENT if no engine noted that append. */
int dike_intent_find(const struct dike_commons *commons, struct dike_intent *intent);

#endif
