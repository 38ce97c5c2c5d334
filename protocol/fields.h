/* The fields of the generic request and reply: a mask, then each field that is not zero. */
#ifndef DIKE_PROTOCOL_FIELDS_H
#define DIKE_PROTOCOL_FIELDS_H

#include "protocol/ops.h"

enum {
    DIKE_WIRE_NAME_MAX = 4095, /* above any real name, so that the engine says what is wrong */
};

/* A decoded request with room for its user. It borrows from its frame, and must not be moved. */
struct dike_received {
    struct dike_request request;
    struct dike_user user;
    uint32_t groups[DIKE_GROUPS_MAX];
};

void dike_write_request_fields(struct dike_writer *out, const struct dike_request *request);
void dike_write_reply_fields(struct dike_writer *out, const struct dike_reply *reply);

/*
 * These set the fields that are present and leave the others. An unknown field in a request gives
 * false, because it may change what is asked. Those in a reply come last, and are skipped.
 */
bool dike_read_request_fields(struct dike_reader *in, struct dike_received *received);
void dike_read_reply_fields(struct dike_reader *in, struct dike_reply *reply);

#endif
