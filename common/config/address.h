/* Network addresses as configuration spells them. */
#ifndef DIKE_CONFIG_ADDRESS_H
#define DIKE_CONFIG_ADDRESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/base/error.h"

struct addrinfo;

struct dike_address {
    char host[256]; /* a name or a number, without brackets */
    uint16_t port;
};

/* Reads HOST:PORT or [IPV6]:PORT. Port 0 is taken: to a listener it means any free port. */
bool dike_address_parse(const char *text, struct dike_address *address);

enum {
    DIKE_ADDRESS_TEXT_SIZE = sizeof(struct dike_address) + sizeof("[]:65535")
};

/* How many addresses a list has, between commas or spaces. 0 if any of them is malformed. */
size_t dike_address_count(const char *list);

/* Copies out the address at `index`. False if the list is shorter, or that one too long. */
bool dike_address_pick(const char *list, size_t index, char text[DIKE_ADDRESS_TEXT_SIZE]);

/* The stream sockets that HOST:PORT stands for. Release them with freeaddrinfo(). */
int dike_address_resolve(const char *text, struct addrinfo **found, struct dike_error *error);

#endif
