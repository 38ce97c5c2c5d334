#include "tests/support/data/model.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

void model_fill(uint64_t *state, uint8_t *buffer, size_t size)
{
    for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
        uint64_t word = test_random(state) | 0x0101010101010101U;

        if (size - at >= sizeof(word))
            memcpy(buffer + at, &word, sizeof(word));
        else
            memcpy(buffer + at, &word, size - at);
    }
}

static void grow(struct model *model, size_t size)
{
    size_t added = size - MIN(size, model->bytes.size);
    uint8_t *space = dike_write_space(&model->bytes, added);

    ck_assert_ptr_nonnull(space);
    memset(space, 0, added);
}

void model_write(struct model *model, struct dikefs_file *file, size_t offset, size_t size)
{
    grow(model, offset + size);

    uint8_t *bytes = model->bytes.data + offset;
    model_fill(&model->state, bytes, size);
    if (file)
        ck_ok(dikefs_pwrite(file, bytes, size, (int64_t)offset));
    else
        test_native_write(scene_native, test_path(model->name), offset, bytes, size);
}

void model_resize(struct model *model, struct dikefs_file *file, size_t size)
{
    grow(model, size);
    model->bytes.size = size;
    ck_ok(dikefs_ftruncate(file, (int64_t)size));
}

void model_read(const struct model *model, struct dikefs_file *file, size_t offset, size_t size)
{
    size_t start = MIN(offset, model->bytes.size);
    struct dike_bytes expected = {model->bytes.data + start, MIN(size, model->bytes.size - start)};
    uint8_t *buffer = malloc(size);
    char what[128];

    ck_assert_ptr_nonnull(buffer);
    ssize_t got = dikefs_pread(file, buffer, size, (int64_t)offset);
    ck_ok(got);
    snprintf(what, sizeof(what), "%s, read through libdikefs from %zu", model->name, offset);
    test_expect_bytes(what, (struct dike_bytes){buffer, (size_t)got}, expected);
    free(buffer);
}

void model_check(const struct model *model, struct dikefs_file *file)
{
    model_read(model, file, 0, model->bytes.size + 1);
    test_native_expect(scene_native, test_path(model->name), model->bytes.data, model->bytes.size);
}

struct model model_copy(const struct model *model, const char *name)
{
    struct model copy = {.name = name};

    dike_write_bytes(&copy.bytes, model->bytes.data, model->bytes.size);
    ck_assert(!copy.bytes.failed);
    return copy;
}

void model_free(struct model *model)
{
    dike_writer_free(&model->bytes);
}
