#include "common/config/address.h"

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
