#include "tools/cli/json.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/text.h"
#include "tools/cli/report.h"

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

int dike_json_print(json_t *value)
{
    int status = DIKE_EXIT_OK;

    if (!value)
        return dike_report("out of memory");
    if (json_dumpf(value, stdout, JSON_INDENT(2) | JSON_ENSURE_ASCII) < 0 || putchar('\n') < 0) {
        status = dike_report_output(-errno);
        clearerr(stdout); /* once is enough */
    }
    json_decref(value);
    return status;
}
