#include "common/base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void dike_error_set(struct dike_error *error, const char *format, ...)
{
    struct dike_error fresh;
    va_list arguments;

    if (!error)
        return;
    /* Formatting into a copy lets the old text be one of the arguments. */
    va_start(arguments, format);
    vsnprintf(fresh.text, sizeof(fresh.text), format, arguments);
    va_end(arguments);
    memcpy(error->text, fresh.text, strlen(fresh.text) + 1);
}

void dike_error_prefix(struct dike_error *error, const char *format, ...)
{
    /* A long context, such as a deep path, must leave room for the cause. */
    char context[DIKE_ERROR_MAX / 2];
    va_list arguments;

    if (!error)
        return;
    va_start(arguments, format);
    vsnprintf(context, sizeof(context), format, arguments);
    va_end(arguments);
    dike_error_set(error, "%s: %s", context, error->text);
}

const char *dike_strerror(int status)
{
    const char *text = strerrordesc_np(-status);

    return text ? text : "Unknown error";
}
