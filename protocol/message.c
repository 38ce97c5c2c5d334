#include "protocol/message.h"

#include <errno.h>

#include "protocol/abi.h"
#include "protocol/fields.h"

enum {
    ERRNO_MAX = 4095,
    /* Up to here, copying the data costs less than sending one more TLS record. */
    INLINE_DATA_MAX = 16000,
};

static const char magic[] = "dike";

void dike_frame_free(struct dike_frame *frame)
{
    dike_writer_free(&frame->fields);
    dike_writer_free(&frame->data);
}

bool dike_frame_is_skipped(const struct dike_frame *frame)
{
    return frame->kind >= DIKE_FRAME_HEARTBEAT;
}

int dike_frame_start(struct dike_frame *frame, const uint8_t header[DIKE_HEADER_SIZE],
                     size_t data_max, struct dike_error *error)
{
    struct dike_reader in = dike_reader_of((struct dike_bytes){header, DIKE_HEADER_SIZE});

    *frame = (struct dike_frame){0};
    frame->kind = dike_read_u8(&in);
    frame->id = dike_read_u32(&in);
    uint32_t fields_size = dike_read_u32(&in);
    uint32_t data_size = dike_read_u32(&in);

    if (fields_size > DIKE_FIELDS_MAX)
        return dike_fail(error, -EMSGSIZE, "a frame has %u bytes of fields; the limit is %d",
                         fields_size, DIKE_FIELDS_MAX);
    if (data_size > data_max)
        return dike_fail(error, -EMSGSIZE, "a frame has %u bytes of data; the limit is %zu",
                         data_size, data_max);
    if ((fields_size > 0 && !dike_write_space(&frame->fields, fields_size)) ||
        (data_size > 0 && !dike_write_space(&frame->data, data_size))) {
        dike_frame_free(frame);
        return dike_fail(error, -ENOMEM, "no memory for a frame");
    }
    return 0;
}

/* Consumes `fields`. */
static int pack(struct dike_packet *packet, enum dike_frame_kind kind, uint32_t id,
                struct dike_writer *fields, struct dike_bytes data)
{
    int status = 0;

    *packet = (struct dike_packet){0};
    if (fields->size > DIKE_FIELDS_MAX || data.size > DIKE_DATA_MAX) {
        status = -EMSGSIZE;
        goto out;
    }
    dike_write_u8(&packet->head, (uint8_t)kind);
    dike_write_u32(&packet->head, id);
    dike_write_u32(&packet->head, (uint32_t)fields->size);
    dike_write_u32(&packet->head, (uint32_t)data.size);
    dike_write_bytes(&packet->head, fields->data, fields->size);
    if (data.size <= INLINE_DATA_MAX)
        dike_write_bytes(&packet->head, data.data, data.size);
    else
        packet->tail = data;
    if (fields->failed || packet->head.failed) {
        dike_writer_free(&packet->head);
        packet->tail = (struct dike_bytes){0};
        status = -ENOMEM;
    }
out:
    dike_writer_free(fields);
    return status;
}

int dike_pack_hello(struct dike_packet *packet)
{
    struct dike_writer fields = {0};

    dike_write_bytes(&fields, magic, strlen(magic));
    dike_write_u16(&fields, DIKE_WIRE_VERSION);
    dike_write_u16(&fields, DIKE_WIRE_VERSION);
    dike_write_u32(&fields, DIKE_FEATURES);
    return pack(packet, DIKE_FRAME_HELLO, 0, &fields, (struct dike_bytes){0});
}

int dike_pack_heartbeat(struct dike_packet *packet)
{
    return pack(packet, DIKE_FRAME_HEARTBEAT, 0, &(struct dike_writer){0}, (struct dike_bytes){0});
}

int dike_pack_refusal(struct dike_packet *packet, int status, const struct dike_error *reason)
{
    struct dike_writer fields = {0};

    dike_write_u16(&fields, (uint16_t)-status);
    dike_write_reply_fields(&fields, &(struct dike_reply){.error = *reason});
    return pack(packet, DIKE_FRAME_REFUSAL, 0, &fields, (struct dike_bytes){0});
}

static void convert_flags(struct dike_request *request, const struct dike_open_abi *from,
                          const struct dike_open_abi *to)
{
    if (request->op == DIKE_OP_OPEN || request->op == DIKE_OP_CREATE)
        request->flags = dike_convert_open_flags(request->flags, from, to);
}

int dike_pack_request(struct dike_packet *packet, uint32_t id, const struct dike_request *request)
{
    struct dike_writer fields = {0};
    struct dike_request sent = *request;

    convert_flags(&sent, &dike_native_abi, &dike_wire_abi);
    dike_write_u16(&fields, (uint16_t)request->op);
    dike_write_request_fields(&fields, &sent);
    return pack(packet, DIKE_FRAME_REQUEST, id, &fields, request->data);
}

int dike_pack_reply(struct dike_packet *packet, uint32_t id, int status,
                    const struct dike_reply *reply)
{
    struct dike_writer fields = {0};

    dike_write_u16(&fields, (uint16_t)-status);
    dike_write_reply_fields(&fields, reply);
    return pack(packet, DIKE_FRAME_REPLY, id, &fields, dike_writer_bytes(&reply->data));
}

int dike_unpack_hello(const struct dike_frame *frame, struct dike_error *error)
{
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&frame->fields));

    dike_reader_require(&in, frame->kind == DIKE_FRAME_HELLO);
    dike_reader_require(&in, dike_bytes_are(dike_read_bytes(&in, strlen(magic)), magic));
    unsigned oldest = dike_read_u16(&in);
    unsigned newest = dike_read_u16(&in);

    /* What follows is for later versions, which must still be able to greet this one. */
    if (in.failed)
        return dike_fail(error, -EPROTO, "the first frame is not a Dike hello");
    if (oldest > DIKE_WIRE_VERSION || newest < DIKE_WIRE_VERSION)
        return dike_fail(error, -EPROTONOSUPPORT,
                         "no common protocol version: %u to %u against %d; upgrade the older side",
                         oldest, newest, DIKE_WIRE_VERSION);
    return 0;
}

uint32_t dike_hello_features(const struct dike_frame *hello)
{
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&hello->fields));

    dike_read_bytes(&in, strlen(magic) + 2 * sizeof(uint16_t));
    return dike_read_u32(&in) & DIKE_FEATURES;
}

int dike_unpack_request(const struct dike_frame *frame, struct dike_received *received,
                        struct dike_error *error)
{
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&frame->fields));
    unsigned op = dike_read_u16(&in);

    received->request = (struct dike_request){.data = dike_writer_bytes(&frame->data)};
    if (!dike_read_request_fields(&in, received))
        return dike_fail(error, -EOPNOTSUPP, "this dike-mds does not know a field of the request");
    if (!dike_reader_done(&in))
        return dike_fail(error, -EPROTO, "the request is malformed");
    if (!dike_operation_of((enum dike_op)op))
        return dike_fail(error, -EOPNOTSUPP, "this dike-mds does not know operation %u", op);
    received->request.op = (enum dike_op)op;
    convert_flags(&received->request, &dike_wire_abi, &dike_native_abi);
    return 0;
}

bool dike_unpack_reply(struct dike_frame *frame, int *status, struct dike_reply *reply)
{
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&frame->fields));
    int code = dike_read_u16(&in);

    *reply = (struct dike_reply){0};
    dike_reader_require(&in, code <= ERRNO_MAX);
    dike_reader_require(&in, code != 0 || frame->kind != DIKE_FRAME_REFUSAL);
    dike_read_reply_fields(&in, reply);
    if (!dike_reader_done(&in))
        return false;
    *status = -code;
    if (code == 0) {
        reply->data = frame->data;
        frame->data = (struct dike_writer){0};
    }
    return true;
}
