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

static const char separators[] = ", \t";

static const char *skip(const char *list, size_t count)
{
    for (list += strspn(list, separators); count > 0; count--) {
        list += strcspn(list, separators);
        list += strspn(list, separators);
    }
    return list;
}

bool dike_address_pick(const char *list, size_t index, char text[DIKE_ADDRESS_TEXT_SIZE])
{
    const char *start = skip(list, index);
    size_t length = strcspn(start, separators);

    if (length == 0 || length >= DIKE_ADDRESS_TEXT_SIZE)
        return false;
    memcpy(text, start, length);
    text[length] = '\0';
    return true;
}

size_t dike_address_count(const char *list)
{
    char text[DIKE_ADDRESS_TEXT_SIZE];
    struct dike_address address;
    size_t count = 0;

    for (list = skip(list, 0); *list; list = skip(list, 1), count++) {
        if (!dike_address_pick(list, 0, text) || !dike_address_parse(text, &address))
            return 0;
    }
    return count;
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
