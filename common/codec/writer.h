/*
 * A growing buffer that writes what reader.h reads. Start from {0}.
 * Running out of memory is sticky: write every field, then check `failed` once.
 */
#ifndef DIKE_CODEC_WRITER_H
#define DIKE_CODEC_WRITER_H

#include "common/base/error.h"
#include "common/codec/reader.h"

struct dike_writer {
    uint8_t *data;
    size_t size;
    size_t capacity;
    bool failed;
};

/* Frees the buffer and leaves the writer empty and usable. */
void dike_writer_free(struct dike_writer *writer);

/* What was written, borrowed until the next write. */
struct dike_bytes dike_writer_bytes(const struct dike_writer *writer);

/* Appends `size` bytes for the caller to fill, or returns NULL. Lower `size` to give some back. */
uint8_t *dike_write_space(struct dike_writer *writer, size_t size);

void dike_write_u8(struct dike_writer *writer, uint8_t value);
void dike_write_u16(struct dike_writer *writer, uint16_t value);
void dike_write_u32(struct dike_writer *writer, uint32_t value);
void dike_write_u64(struct dike_writer *writer, uint64_t value);
void dike_write_bytes(struct dike_writer *writer, const void *data, size_t size);
void dike_write_blob(struct dike_writer *writer, struct dike_bytes bytes);
void dike_write_string(struct dike_writer *writer, const char *text);

/* Appends formatted text. A NUL follows it in memory, but does not count towards `size`. */
void dike_write_text(struct dike_writer *writer, const char *format, ...) DIKE_PRINTF(2, 3);

#endif
