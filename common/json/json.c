#include "common/json/json.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/text.h"

json_t *dike_json_with(json_t *object, const char *key, json_t *value)
{
    if (json_object_set_new(object, key, value) == 0)
        return object;
    json_decref(object);
    return NULL;
}

json_t *dike_json_with_item(json_t *array, json_t *value)
{
    if (json_array_append_new(array, value) == 0)
        return array;
    json_decref(array);
    return NULL;
}

json_t *dike_json_with_text(json_t *object, const char *key, const char *text)
{
    json_t *value = text ? json_string(text) : json_null();

    if (value || !text)
        return dike_json_with(object, key, value);

    size_t length = strlen(text);
    size_t size = DIKE_ESCAPED_SIZE(length);
    char *buffer = malloc(size);
    char hex_key[64];

    if (!buffer)
        return dike_json_with(object, key, NULL);
    snprintf(hex_key, sizeof(hex_key), "%s_hex", key);
    object = dike_json_with(object, key, json_string(dike_text_escape(text, buffer, size)));
    object = dike_json_with(object, hex_key, json_string(dike_hex_format(text, length, buffer)));
    free(buffer);
    return object;
}

const char *dike_json_text(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));

    return text ? text : "";
}

json_int_t dike_json_number(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

static int append(const char *text, size_t size, void *out)
{
    dike_write_bytes(out, text, size);
    return 0;
}

void dike_write_json(struct dike_writer *out, const json_t *value)
{
    if (json_dump_callback(value, append, out, JSON_COMPACT | JSON_ENSURE_ASCII) < 0)
        out->failed = true;
}

int dike_json_unpack(json_t *value, struct dike_error *error, const char *format, ...)
{
    json_error_t fault;
    va_list arguments;

    va_start(arguments, format);
    int status = json_vunpack_ex(value, &fault, 0, format, arguments);
    va_end(arguments);
    return status < 0 ? dike_fail(error, -EINVAL, "the message is malformed: %s", fault.text) : 0;
}

int dike_json_pack(json_t **value, struct dike_error *error, const char *format, ...)
{
    json_error_t fault;
    va_list arguments;

    va_start(arguments, format);
    *value = json_vpack_ex(&fault, 0, format, arguments);
    va_end(arguments);
    if (*value)
        return 0;
    if (json_error_code(&fault) == json_error_invalid_utf8)
        return dike_fail(error, -EINVAL, "the text is not UTF-8");
    return dike_fail(error, -ENOMEM, "out of memory");
}

json_t *dike_json_hex(const void *bytes, size_t size)
{
    char *digits = malloc(2 * size + 1);
    json_t *value = digits ? json_string(dike_hex_format(bytes, size, digits)) : NULL;

    free(digits);
    return value;
}

int dike_json_unhex(const char *digits, struct dike_writer *bytes, struct dike_error *error)
{
    size_t length = strlen(digits);
    uint8_t *space = dike_write_space(bytes, length / 2);

    if (bytes->failed)
        return dike_fail(error, -ENOMEM, "out of memory");
    if (!dike_hex_parse(digits, length, space, length / 2))
        return dike_fail(error, -EINVAL, "the message is malformed: expected hexadecimal digits");
    return 0;
}
