/*
 * The one bounded reader. Every untrusted byte goes through it.
 *
 * Failure is sticky: once a read passes the end, it and all later reads yield zero or nothing.
 * So a decoder reads every field, then asks dike_reader_done() once, before it uses any.
 * Integers are little-endian. A blob is a 32-bit length and that many bytes.
 */
#ifndef DIKE_CODEC_READER_H
#define DIKE_CODEC_READER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "common/base/text.h"

/* Borrowed bytes. */
struct dike_bytes {
    const uint8_t *data;
    size_t size;
};

struct dike_reader {
    const uint8_t *next;
    size_t left;
    bool failed;
};

/* The characters of `text`, without its NUL. */
static inline struct dike_bytes dike_bytes_of(const char *text)
{
    return (struct dike_bytes){(const uint8_t *)text, strlen(text)};
}

struct dike_reader dike_reader_of(struct dike_bytes bytes);

/* Whether every read succeeded and no byte is left over. */
bool dike_reader_done(const struct dike_reader *reader);

/* Fails the reader unless `condition` holds, for a field whose value is out of range. */
void dike_reader_require(struct dike_reader *reader, bool condition);

uint8_t dike_read_u8(struct dike_reader *reader);
uint16_t dike_read_u16(struct dike_reader *reader);
uint32_t dike_read_u32(struct dike_reader *reader);
uint64_t dike_read_u64(struct dike_reader *reader);

/* The next `size` bytes, borrowed from the input. */
struct dike_bytes dike_read_bytes(struct dike_reader *reader, size_t size);

/* Copies the next `size` bytes, or zeros on failure. */
void dike_read_into(struct dike_reader *reader, void *out, size_t size);

/* A blob of at most `max` bytes, borrowed from the input. */
struct dike_bytes dike_read_blob(struct dike_reader *reader, size_t max);

/*
 * A blob that holds at most `max` bytes other than NUL and then one NUL, borrowed from the input.
 * Yields "" on failure.
 */
const char *dike_read_string(struct dike_reader *reader, size_t max);

/* A string that passes dike_name_valid(). */
void dike_read_name(struct dike_reader *reader, char name[DIKE_NAME_SIZE]);

/* For text formats: the bytes before the next `separator`, or all that are left. Consumes both. */
struct dike_bytes dike_read_until(struct dike_reader *reader, char separator);

/* For text formats: dike_read_until(), as a number of at most `max` in base 8, 10 or 16. */
uint64_t dike_read_number(struct dike_reader *reader, char separator, unsigned base, uint64_t max);

/* Whether `bytes` are exactly the characters of `text`. */
bool dike_bytes_are(struct dike_bytes bytes, const char *text);

#endif
