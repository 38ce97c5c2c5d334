/* Network addresses as configuration spells them. */
#ifndef DIKE_CONFIG_ADDRESS_H
#define DIKE_CONFIG_ADDRESS_H

#include <stdbool.h>
#include <stdint.h>

struct dike_address {
    char host[256]; /* a name or a number, without brackets */
    uint16_t port;
};

/* Reads HOST:PORT or [IPV6]:PORT. Port 0 is taken: to a listener it means any free port. */
bool dike_address_parse(const char *text, struct dike_address *address);

#endif
