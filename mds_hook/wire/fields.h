/* The fields of the generic request and reply: a mask, then each field that is not zero. */
#ifndef DIKE_WIRE_FIELDS_H
#define DIKE_WIRE_FIELDS_H

#include "mds_hook/wire/message.h"

void dike_write_request_fields(struct dike_writer *out, const struct dike_request *request);
void dike_write_reply_fields(struct dike_writer *out, const struct dike_reply *reply);

/*
 * These set the fields that are present and leave the others. An unknown field in a request gives
 * false, because it may change what is asked. Those in a reply come last, and are skipped.
 */
bool dike_read_request_fields(struct dike_reader *in, struct dike_received *received);
void dike_read_reply_fields(struct dike_reader *in, struct dike_reply *reply);

#endif
