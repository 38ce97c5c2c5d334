/* A file of the scene and, in memory, the bytes that it should hold. Any failure ends the test. */
#ifndef DIKE_TESTS_DATA_MODEL_H
#define DIKE_TESTS_DATA_MODEL_H

#include "tests/support/data/scene.h"

/* Set `name` and zero the rest. */
struct model {
    const char *name;
    struct dike_writer bytes;
    uint64_t state; /* chooses what is written */
};

/* Fills the buffer with the sequence's next bytes, none of which is zero. */
void model_fill(uint64_t *state, uint8_t *buffer, size_t size);

/* Writes new bytes through `file`, or with NULL natively. Does not flush. */
void model_write(struct model *model, struct dikefs_file *file, size_t offset, size_t size);

void model_resize(struct model *model, struct dikefs_file *file, size_t size);

/* Asserts what one read of the range gives. */
void model_read(const struct model *model, struct dikefs_file *file, size_t offset, size_t size);

/* Asserts that all of the file reads right, both through `file` and natively. */
void model_check(const struct model *model, struct dikefs_file *file);

/* The same bytes under another name: what a snapshot should hold. */
struct model model_copy(const struct model *model, const char *name);

void model_free(struct model *model);

#endif
