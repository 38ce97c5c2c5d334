/* The messages between libdikefs and dike-mds, without I/O. docs/formats/wire.md has the format. */
#ifndef DIKE_PROTOCOL_MESSAGE_H
#define DIKE_PROTOCOL_MESSAGE_H

#include "protocol/fields.h"

enum {
    DIKE_WIRE_VERSION = 1,
    DIKE_HEADER_SIZE = 13,
    DIKE_FIELDS_MAX = 32768,
    /* A server that owes a reply speaks this often, and a client gives up after this long. */
    DIKE_HEARTBEAT_SECONDS = 1,
    DIKE_SILENCE_SECONDS = 4,
};

/* The numbers are on the wire. */
enum dike_frame_kind {
    DIKE_FRAME_HELLO = 1,
    DIKE_FRAME_REFUSAL = 2,
    DIKE_FRAME_REQUEST = 3,
    DIKE_FRAME_REPLY = 4,
    DIKE_FRAME_HEARTBEAT = 5,
};

/* A frame as received. Its data is kept apart so that a reply can take it without a copy. */
struct dike_frame {
    uint8_t kind;
    uint32_t id;
    struct dike_writer fields;
    struct dike_writer data;
};

/* A frame to send: `head`, which is owned, and then `tail`, which is borrowed. */
struct dike_packet {
    struct dike_writer head;
    struct dike_bytes tail;
};

void dike_frame_free(struct dike_frame *frame);

/* Whether a client takes it only as a sign of life: a heartbeat, or a newer server's kind. */
bool dike_frame_is_skipped(const struct dike_frame *frame);

/*
 * Starts `frame` from its header and makes room for the rest. Returns 0, -ENOMEM, or -EMSGSIZE for
 * too many fields or more than `data_max` bytes of data.
 */
int dike_frame_start(struct dike_frame *frame, const uint8_t header[DIKE_HEADER_SIZE],
                     size_t data_max, struct dike_error *error);

/* Each fills a packet and returns 0, or returns -ENOMEM or -EMSGSIZE and leaves it empty. */
int dike_pack_hello(struct dike_packet *packet);
int dike_pack_heartbeat(struct dike_packet *packet);
int dike_pack_refusal(struct dike_packet *packet, int status, const struct dike_error *reason);
int dike_pack_request(struct dike_packet *packet, uint32_t id, const struct dike_request *request);
int dike_pack_reply(struct dike_packet *packet, uint32_t id, int status,
                    const struct dike_reply *reply);

/* Returns 0, -EPROTONOSUPPORT if the peer shares no version with us, or -EPROTO. */
int dike_unpack_hello(const struct dike_frame *frame, struct dike_error *error);

/* The features that both sides have. The first release's hello names none. */
uint32_t dike_hello_features(const struct dike_frame *hello);

/* Returns 0, -EOPNOTSUPP for an unknown operation or field, or -EPROTO. */
int dike_unpack_request(const struct dike_frame *frame, struct dike_received *received,
                        struct dike_error *error);

/*
 * Fills `reply` from a reply or refusal, taking the frame's data, and gives the peer's verdict in
 * `status`. Returns whether the frame was well formed.
 */
bool dike_unpack_reply(struct dike_frame *frame, int *status, struct dike_reply *reply);

#endif
