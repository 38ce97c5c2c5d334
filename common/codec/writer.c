#include "common/codec/writer.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void dike_writer_free(struct dike_writer *writer)
{
    free(writer->data);
    *writer = (struct dike_writer){0};
}

struct dike_bytes dike_writer_bytes(const struct dike_writer *writer)
{
    return (struct dike_bytes){writer->data, writer->size};
}

uint8_t *dike_write_space(struct dike_writer *writer, size_t size)
{
    if (writer->failed || size > SIZE_MAX / 4 - writer->size) {
        writer->failed = true;
        return NULL;
    }
    if (!writer->data || writer->size + size > writer->capacity) {
        size_t capacity = writer->size + size + 256;

        if (capacity < 2 * writer->capacity)
            capacity = 2 * writer->capacity;
        uint8_t *data = realloc(writer->data, capacity);
        if (!data) {
            writer->failed = true;
            return NULL;
        }
        writer->data = data;
        writer->capacity = capacity;
    }
    writer->size += size;
    return writer->data + writer->size - size;
}

static void write_integer(struct dike_writer *writer, uint64_t value, size_t size)
{
    uint8_t *space = dike_write_space(writer, size);

    for (size_t i = 0; space && i < size; i++)
        space[i] = (uint8_t)(value >> (8 * i));
}

void dike_write_u8(struct dike_writer *writer, uint8_t value)
{
    write_integer(writer, value, 1);
}

void dike_write_u16(struct dike_writer *writer, uint16_t value)
{
    write_integer(writer, value, 2);
}

void dike_write_u32(struct dike_writer *writer, uint32_t value)
{
    write_integer(writer, value, 4);
}

void dike_write_u64(struct dike_writer *writer, uint64_t value)
{
    write_integer(writer, value, 8);
}

void dike_write_bytes(struct dike_writer *writer, const void *data, size_t size)
{
    uint8_t *space = dike_write_space(writer, size);

    if (space && size > 0)
        memcpy(space, data, size);
}

void dike_write_blob(struct dike_writer *writer, struct dike_bytes bytes)
{
    if (bytes.size > UINT32_MAX)
        writer->failed = true;
    dike_write_u32(writer, (uint32_t)bytes.size);
    dike_write_bytes(writer, bytes.data, bytes.size);
}

void dike_write_string(struct dike_writer *writer, const char *text)
{
    dike_write_blob(writer, (struct dike_bytes){(const uint8_t *)text, strlen(text) + 1});
}

void dike_write_text(struct dike_writer *writer, const char *format, ...)
{
    va_list arguments;
    char *text;

    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (length < 0) {
        writer->failed = true;
        return;
    }
    dike_write_bytes(writer, text, (size_t)length + 1);
    if (!writer->failed)
        writer->size--;
    free(text);
}
