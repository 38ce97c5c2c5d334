#include "common/codec/reader.h"

#include <string.h>

#include "common/base/text.h"

struct dike_reader dike_reader_of(struct dike_bytes bytes)
{
    return (struct dike_reader){.next = bytes.data, .left = bytes.size};
}

bool dike_reader_done(const struct dike_reader *reader)
{
    return !reader->failed && reader->left == 0;
}

void dike_reader_require(struct dike_reader *reader, bool condition)
{
    if (!condition)
        *reader = (struct dike_reader){.failed = true};
}

struct dike_bytes dike_read_bytes(struct dike_reader *reader, size_t size)
{
    dike_reader_require(reader, size <= reader->left);
    if (reader->failed || size == 0)
        return (struct dike_bytes){0};

    struct dike_bytes bytes = {reader->next, size};
    reader->next += size;
    reader->left -= size;
    return bytes;
}

void dike_read_into(struct dike_reader *reader, void *out, size_t size)
{
    struct dike_bytes bytes = dike_read_bytes(reader, size);

    if (bytes.data)
        memcpy(out, bytes.data, size);
    else if (size > 0)
        memset(out, 0, size);
}

static uint64_t read_integer(struct dike_reader *reader, size_t size)
{
    struct dike_bytes bytes = dike_read_bytes(reader, size);
    uint64_t value = 0;

    for (size_t i = 0; i < bytes.size; i++)
        value |= (uint64_t)bytes.data[i] << (8 * i);
    return value;
}

uint8_t dike_read_u8(struct dike_reader *reader)
{
    return (uint8_t)read_integer(reader, 1);
}

uint16_t dike_read_u16(struct dike_reader *reader)
{
    return (uint16_t)read_integer(reader, 2);
}

uint32_t dike_read_u32(struct dike_reader *reader)
{
    return (uint32_t)read_integer(reader, 4);
}

uint64_t dike_read_u64(struct dike_reader *reader)
{
    return read_integer(reader, 8);
}

struct dike_bytes dike_read_blob(struct dike_reader *reader, size_t max)
{
    uint32_t size = dike_read_u32(reader);

    dike_reader_require(reader, size <= max);
    return dike_read_bytes(reader, size);
}

const char *dike_read_string(struct dike_reader *reader, size_t max)
{
    struct dike_bytes bytes = dike_read_blob(reader, max + 1);
    const char *text = (const char *)bytes.data;

    dike_reader_require(reader, text && strnlen(text, bytes.size) == bytes.size - 1);
    return reader->failed ? "" : text;
}

void dike_read_name(struct dike_reader *reader, char name[DIKE_NAME_SIZE])
{
    const char *text = dike_read_string(reader, DIKE_NAME_MAX);

    dike_reader_require(reader, dike_name_valid(text));
    memcpy(name, text, strlen(text) + 1);
}

struct dike_bytes dike_read_until(struct dike_reader *reader, char separator)
{
    const uint8_t *found = reader->left > 0 ? memchr(reader->next, separator, reader->left) : NULL;
    struct dike_bytes bytes =
        dike_read_bytes(reader, found ? (size_t)(found - reader->next) : reader->left);

    if (found)
        dike_read_u8(reader);
    return bytes;
}

uint64_t dike_read_number(struct dike_reader *reader, char separator, unsigned base, uint64_t max)
{
    struct dike_bytes digits = dike_read_until(reader, separator);
    uint64_t value = 0;

    dike_reader_require(
        reader, dike_text_number((const char *)digits.data, digits.size, base, max, &value));
    return reader->failed ? 0 : value;
}

bool dike_bytes_are(struct dike_bytes bytes, const char *text)
{
    return bytes.size == strlen(text) && (!bytes.data || memcmp(bytes.data, text, bytes.size) == 0);
}
