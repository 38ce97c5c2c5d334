/* Frames between libdikefs and dike-mds, as either end reads them, and the payloads in them. */
#include "protocol/message.h"

#include <errno.h>

#include "protocol/payload.h"
#include "tests/fuzz/driver/fuzz.h"

static void seed_packet(struct dike_packet *packet)
{
    dike_write_bytes(&packet->head, packet->tail.data, packet->tail.size);
    fuzz_seed_written(&packet->head);
}

static void seed_reply(struct dike_reply *reply)
{
    struct dike_packet packet;

    fuzz_require(dike_pack_reply(&packet, 7, 0, reply) == 0);
    seed_packet(&packet);
    dike_writer_free(&reply->data);
}

void fuzz_start(void)
{
    const struct dike_user user = {1000, 100, 2, (const uint32_t[]){4, 27}};
    const struct dike_request request = {.op = DIKE_OP_RENAME,
                                         .as = &user,
                                         .node = 3,
                                         .node2 = 4,
                                         .name = "from",
                                         .name2 = "to",
                                         .mode = 0644,
                                         .offset = 9,
                                         .mtime = {5, 6},
                                         .data = dike_bytes_of("bytes")};
    struct dike_reply reply = {.node = 1, .attr = {.ino = 2, .mode = 0100644, .size = 3}};
    struct dike_packet packet;

    fuzz_require(dike_pack_hello(&packet) == 0);
    seed_packet(&packet);
    fuzz_require(dike_pack_refusal(&packet, -EACCES, &(struct dike_error){"no"}) == 0);
    seed_packet(&packet);
    fuzz_require(dike_pack_request(&packet, 7, &request) == 0);
    seed_packet(&packet);
    dike_write_dirent(&reply.data, &(struct dike_dirent){"name", 3, 4, reply.attr});
    seed_reply(&reply);
    dike_write_share_info(&reply.data, &(struct dike_share_info){"/a", "acme", "globex", 4, 0, 0});
    seed_reply(&reply);
    dike_write_pass(&reply.data,
                    &(struct dike_pass){65536, 2, 1 << 22, request.data, request.data});
    seed_reply(&reply);
}

static void read_payloads(struct dike_bytes data)
{
    struct dike_reader in = dike_reader_of(data);
    struct dike_dirent entry;
    struct dike_share_info share;

    dike_read_dirent(&in, &entry);
    fuzz_require(strlen(entry.name) <= data.size);
    in = dike_reader_of(data);
    dike_read_share_info(&in, &share);
    fuzz_require(strlen(share.path) + strlen(share.from) + strlen(share.with) <= data.size);
    in = dike_reader_of(data);
    dike_read_pass(&in, &(struct dike_pass){0});
    in = dike_reader_of(data);
    dike_read_quota_info(&in, &(struct dike_quota_info){0});
    in = dike_reader_of(data);
    dike_read_finding(&in, &(struct dike_finding){0});
    in = dike_reader_of(data);
    dike_read_statfs(&in, &(struct dike_statfs){0});
    in = dike_reader_of(data);
    dike_read_lock(&in, &(struct dike_lock){0});
    in = dike_reader_of(data);
    dike_read_tail(&in, &(struct dike_tail){0});
}

static bool read_frame(struct dike_bytes input, struct dike_frame *frame)
{
    struct dike_reader in = dike_reader_of(input);
    uint8_t header[DIKE_HEADER_SIZE];

    dike_read_into(&in, header, sizeof(header));
    if (dike_frame_start(frame, header, input.size, NULL) < 0)
        return false;
    if (frame->fields.size > 0)
        dike_read_into(&in, frame->fields.data, frame->fields.size);
    if (frame->data.size > 0)
        dike_read_into(&in, frame->data.data, frame->data.size);
    return true;
}

/* Whatever was taken as a request can be sent on, and is taken again. */
static void send_again(const struct dike_request *request)
{
    static struct dike_received again;
    struct dike_packet packet;
    struct dike_frame frame;

    fuzz_require(dike_pack_request(&packet, 1, request) == 0);
    dike_write_bytes(&packet.head, packet.tail.data, packet.tail.size);
    fuzz_require(read_frame(dike_writer_bytes(&packet.head), &frame));
    fuzz_require(dike_unpack_request(&frame, &again, NULL) == 0);
    fuzz_require(again.request.op == request->op && again.request.node == request->node);
    fuzz_require(!again.request.as == !request->as && fuzz_same(again.request.data, request->data));
    dike_frame_free(&frame);
    dike_writer_free(&packet.head);
}

void fuzz_one(struct dike_bytes input)
{
    static struct dike_received received;
    struct dike_reply reply = {0};
    struct dike_error error;
    struct dike_frame frame;
    int status;

    if (!read_frame(input, &frame))
        return;
    dike_unpack_hello(&frame, &error);
    if (dike_unpack_request(&frame, &received, &error) == 0)
        send_again(&received.request);
    if (dike_unpack_reply(&frame, &status, &reply)) {
        fuzz_require(status <= 0 && strlen(reply.error.text) < DIKE_ERROR_MAX);
        read_payloads(dike_writer_bytes(&reply.data));
    }
    dike_writer_free(&reply.data);
    dike_frame_free(&frame);
}
