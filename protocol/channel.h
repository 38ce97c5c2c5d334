/*
 * Frames over TLS on a non-blocking socket, for either end. Nothing here waits or raises SIGPIPE,
 * and the caller does the locking. -EAGAIN means: call again once the socket is ready. After any
 * other failure the channel is good only for closing, except that -EMSGSIZE leaves it able to send.
 */
#ifndef DIKE_PROTOCOL_CHANNEL_H
#define DIKE_PROTOCOL_CHANNEL_H

#include <openssl/types.h>

#include "protocol/message.h"

struct dike_channel;

enum dike_channel_end {
    DIKE_END_CLIENT,
    DIKE_END_SERVER
};

/* Takes the connected `socket`, even on failure. Returns 0 or -ENOMEM. */
int dike_channel_open(SSL_CTX *context, int socket, enum dike_channel_end end,
                      struct dike_channel **channel);

/* Takes NULL. */
void dike_channel_close(struct dike_channel *channel);

int dike_channel_socket(const struct dike_channel *channel);
SSL *dike_channel_tls(const struct dike_channel *channel);

/* Returns 0 once the handshake is over. -ECONNRESET, here and below, is a peer that hung up. */
int dike_channel_handshake(struct dike_channel *channel, struct dike_error *error);

/* The next whole frame, which the caller frees. */
int dike_channel_receive(struct dike_channel *channel, size_t data_max, struct dike_frame *frame,
                         struct dike_error *error);

/* Whether more input may have arrived than was received. If not, it is safe to wait for more. */
bool dike_channel_has_input(const struct dike_channel *channel);

/* After -EAGAIN, the next packet to be sent must be the same one. */
int dike_channel_send(struct dike_channel *channel, const struct dike_packet *packet,
                      struct dike_error *error);

#endif
