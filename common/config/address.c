#include "common/config/address.h"

#include <errno.h>
#include <netdb.h>
#include <string.h>

#include "common/base/text.h"

#define HOST_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789.-_"

bool dike_address_parse(const char *text, struct dike_address *address)
{
    bool bracketed = text[0] == '[';
    const char *host = text + bracketed;
    size_t length = strspn(host, bracketed ? HOST_CHARACTERS ":%" : HOST_CHARACTERS);
    const char *rest = host + length;
    uint64_t port;

    if (bracketed && *rest++ != ']')
        return false;
    if (length == 0 || length >= sizeof(address->host) || *rest++ != ':' ||
        !dike_text_number(rest, strlen(rest), 10, UINT16_MAX, &port))
        return false;
    memcpy(address->host, host, length);
    address->host[length] = '\0';
    address->port = (uint16_t)port;
    return true;
}

int dike_address_resolve(const char *text, struct addrinfo **found, struct dike_error *error)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct dike_address address;

    if (!dike_address_parse(text, &address))
        return dike_fail(error, -EINVAL, "the address is not HOST:PORT");
    int code = getaddrinfo(address.host, strrchr(text, ':') + 1, &hints, found);
    return code == 0 ? 0 : dike_fail(error, -EHOSTUNREACH, "%s", gai_strerror(code));
}
