#include "common/http/message.h"

#include <errno.h>
#include <event2/buffer.h>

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
