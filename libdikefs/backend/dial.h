/* Reaching a dike-mds. Each step fails with -ETIMEDOUT at `deadline`, a dike_uptime_ms(). */
#ifndef DIKE_BACKEND_DIAL_H
#define DIKE_BACKEND_DIAL_H

#include "common/pki/credential.h"
#include "protocol/channel.h"

/* Connects to HOST:PORT, finishes the TLS handshake, and checks that the peer is a dike-mds. */
int dike_dial(const char *address, SSL_CTX *context, X509 *root, int64_t deadline,
              struct dike_channel **channel, struct dike_error *error);

/* Sends one packet and waits for the next frame other than a heartbeat, which the caller frees. */
int dike_dial_exchange(struct dike_channel *channel, const struct dike_packet *packet,
                       int64_t deadline, struct dike_frame *answer, struct dike_error *error);

/* Exchanges hellos. A refusal gives the server's own errno and reason. `features` may be NULL. */
int dike_dial_greet(struct dike_channel *channel, int64_t deadline, uint32_t *features,
                    struct dike_error *error);

#endif
