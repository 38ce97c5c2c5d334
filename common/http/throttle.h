/* Holds each address to a rate of requests, so that one cannot use up a server that all share. */
#ifndef DIKE_HTTP_THROTTLE_H
#define DIKE_HTTP_THROTTLE_H

#include <stdbool.h>
#include <stdint.h>

enum {
    DIKE_THROTTLE_BURST_SECONDS = 10
};

/* For one thread. Set `rate` and zero the rest. */
struct dike_throttle {
    int64_t rate; /* a second; an address that has been quiet can send several seconds' worth */
    struct dike_sender *senders;
};

/* Counts a request, unless the address has sent too many. */
bool dike_throttle_admit(struct dike_throttle *throttle, const char *address);

/* Call every second. */
void dike_throttle_tick(struct dike_throttle *throttle);

void dike_throttle_clear(struct dike_throttle *throttle);

#endif
