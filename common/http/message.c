#include "common/http/message.h"

#include <errno.h>
#include <event2/buffer.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/text.h"

static const struct {
    int status;
    int code;
} codes[] = {
    {0, 200},         {-EINVAL, 400},     {-EKEYREJECTED, 401}, {-EACCES, 403},
    {-ENOENT, 404},   {-EOPNOTSUPP, 405}, {-EEXIST, 409},       {-EKEYREVOKED, 410},
    {-EMSGSIZE, 413}, {-EAGAIN, 503},     {-ENOSPC, 507},
};

int dike_http_code(int status)
{
    for (size_t i = 0; i < DIKE_COUNT(codes); i++) {
        if (codes[i].status == status)
            return codes[i].code;
    }
    return 500;
}

int dike_http_status(int code)
{
    for (size_t i = 0; i < DIKE_COUNT(codes); i++) {
        if (codes[i].code == code)
            return codes[i].status;
    }
    return -EIO;
}

int dike_http_read_body(struct evbuffer *buffer, json_t **body, struct dike_error *error)
{
    const char *text = (const char *)evbuffer_pullup(buffer, -1);
    json_error_t fault = {0};

    /* jansson's own message would quote the body, which may hold a token. */
    *body = json_loadb(text ? text : "", text ? evbuffer_get_length(buffer) : 0,
                       JSON_REJECT_DUPLICATES, &fault);
    if (json_is_object(*body))
        return 0;
    json_decref(*body);
    *body = NULL;
    return dike_fail(error, -EINVAL, "the body is not a JSON object with distinct keys (byte %d)",
                     fault.position);
}

static int append(const char *text, size_t size, void *buffer)
{
    return evbuffer_add(buffer, text, size);
}

int dike_http_write_body(struct evbuffer *buffer, const json_t *body)
{
    return json_dump_callback(body, append, buffer, JSON_COMPACT) < 0 ? -ENOMEM : 0;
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
