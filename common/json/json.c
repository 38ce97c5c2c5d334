#include "common/json/json.h"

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
