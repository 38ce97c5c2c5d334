/* The messages between libdikefs and dike-mds, and the TLS channel that carries them. */
#include <errno.h>
#include <fcntl.h>
#include <openssl/ssl.h>
#include <sys/socket.h>

#include "common/base/clock.h"
#include "common/pki/tls.h"
#include "protocol/abi.h"
#include "protocol/channel.h"
#include "tests/support/pki.h"
#include "tests/support/suite.h"

static struct dike_error error;
static struct dike_received received;
static const uint32_t groups[] = {7, 8, 9};
static const struct dike_user user = {1000, 100, DIKE_COUNT(groups), groups};

static const struct dike_request full = {
    .op = DIKE_OP_RENAME,
    .as = &user,
    .node = 1,
    .node2 = 2,
    .file = 3,
    .name = "from",
    .name2 = "to",
    .flags = 4,
    .mode = 5,
    .umask = 6,
    .uid = 7,
    .gid = 8,
    .scope = 9,
    .offset = UINT64_MAX,
    .length = 11,
    .device = 12,
    .owner = 13,
    .atime = {-14, 15},
    .mtime = {16, 999999999},
    .data = {(const uint8_t *)"data", 4},
};

/* The frame that a peer would receive. Consumes the packet. */
static struct dike_frame deliver(struct dike_packet *packet)
{
    struct dike_frame frame;

    dike_write_bytes(&packet->head, packet->tail.data, packet->tail.size);
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&packet->head));
    const uint8_t *header = dike_read_bytes(&in, DIKE_HEADER_SIZE).data;

    ck_assert_int_eq(dike_frame_start(&frame, header, DIKE_DATA_MAX, &error), 0);
    if (frame.fields.size > 0)
        dike_read_into(&in, frame.fields.data, frame.fields.size);
    if (frame.data.size > 0)
        dike_read_into(&in, frame.data.data, frame.data.size);
    ck_assert(dike_reader_done(&in));
    dike_writer_free(&packet->head);
    return frame;
}

static struct dike_frame frame_of(const struct dike_request *request)
{
    struct dike_packet packet;

    ck_assert_int_eq(dike_pack_request(&packet, 77, request), 0);
    return deliver(&packet);
}

static void expect_unpacking(struct dike_frame *frame, int status, const char *reason)
{
    ck_assert_int_eq(dike_unpack_request(frame, &received, &error), status);
    ck_assert_contains(error.text, reason);
    dike_frame_free(frame);
}

START_TEST(a_request_has_the_bytes_of_the_specification)
{
    static const char expected[] = "03070000001400000000000000"
                                   "030012000000"
                                   "0200000000000000"
                                   "020000006100";
    struct dike_request request = {.op = DIKE_OP_LOOKUP, .node = 2, .name = "a"};
    struct dike_packet packet;
    char found[sizeof(expected)];

    ck_assert_int_eq(dike_pack_request(&packet, 7, &request), 0);
    ck_assert_uint_eq(2 * packet.head.size, strlen(expected));
    ck_assert_str_eq(dike_hex_format(packet.head.data, packet.head.size, found), expected);
    dike_writer_free(&packet.head);
}
END_TEST

START_TEST(every_field_of_a_request_arrives)
{
    struct dike_frame frame = frame_of(&full);
    const struct dike_request *got = &received.request;

    ck_assert(frame.kind == DIKE_FRAME_REQUEST && frame.id == 77);
    ck_assert_int_eq(dike_unpack_request(&frame, &received, &error), 0);
    ck_assert(got->op == full.op && got->node == 1 && got->node2 == 2 && got->file == 3);
    ck_assert(got->as->uid == 1000 && got->as->gid == 100 && got->as->group_count == 3);
    ck_assert(memcmp(got->as->groups, groups, sizeof(groups)) == 0);
    ck_assert_str_eq(got->name, "from");
    ck_assert_str_eq(got->name2, "to");
    ck_assert(got->flags == 4 && got->mode == 5 && got->umask == 6 && got->uid == 7);
    ck_assert(got->gid == 8 && got->scope == 9 && got->offset == UINT64_MAX);
    ck_assert(got->length == 11 && got->device == 12 && got->owner == 13);
    ck_assert(got->atime.tv_sec == -14 && got->atime.tv_nsec == 15);
    ck_assert(got->mtime.tv_sec == 16 && got->mtime.tv_nsec == 999999999);
    ck_assert(dike_bytes_are(got->data, "data"));
    dike_frame_free(&frame);

    /* Nothing of one request may show in the next, least of all its user. */
    frame = frame_of(&(struct dike_request){.op = DIKE_OP_ROOT});
    ck_assert_int_eq(dike_unpack_request(&frame, &received, &error), 0);
    ck_assert(!got->as && !got->name && got->node == 0 && got->data.size == 0);
    dike_frame_free(&frame);
}
END_TEST

START_TEST(replies_and_refusals_arrive)
{
    struct dike_reply sent = {.node = 1, .file = 2, .value = 3, .attr = {.ino = 4, .size = 5}};
    struct dike_packet packet;
    struct dike_reply got;
    int status;

    dike_write_text(&sent.data, "bytes");
    ck_assert_int_eq(dike_pack_reply(&packet, 9, 0, &sent), 0);
    struct dike_frame frame = deliver(&packet);
    ck_assert(dike_unpack_reply(&frame, &status, &got));
    ck_assert(status == 0 && frame.id == 9 && got.node == 1 && got.file == 2 && got.value == 3);
    ck_assert_mem_eq(&got.attr, &sent.attr, sizeof(got.attr));
    ck_assert(dike_bytes_are(dike_writer_bytes(&got.data), "bytes"));
    dike_writer_free(&got.data);
    dike_writer_free(&sent.data);
    dike_frame_free(&frame);

    ck_assert_int_eq(dike_pack_refusal(&packet, -EACCES, &(struct dike_error){"no"}), 0);
    frame = deliver(&packet);
    ck_assert(dike_unpack_reply(&frame, &status, &got));
    ck_assert_int_eq(status, -EACCES);
    ck_assert_str_eq(got.error.text, "no");

    /* A refusal cannot pass for a success. */
    frame.fields.data[0] = 0;
    ck_assert(!dike_unpack_reply(&frame, &status, &got));
    dike_frame_free(&frame);
}
END_TEST

START_TEST(a_later_version_may_add_fields_to_a_reply)
{
    struct dike_packet packet;
    struct dike_reply got;
    int status;

    ck_assert_int_eq(dike_pack_reply(&packet, 9, 0, &(struct dike_reply){.value = 3}), 0);
    struct dike_frame frame = deliver(&packet);
    dike_write_text(&frame.fields, "later");
    ck_assert(!dike_unpack_reply(&frame, &status, &got));

    /* The mask's highest bit accounts for those bytes. */
    frame.fields.data[5] |= 0x80;
    ck_assert(dike_unpack_reply(&frame, &status, &got));
    ck_assert(status == 0 && got.value == 3);
    frame.fields.size = 13;
    ck_assert(!dike_unpack_reply(&frame, &status, &got));
    dike_frame_free(&frame);
}
END_TEST

START_TEST(a_client_skips_only_heartbeats_and_later_kinds_of_frame)
{
    for (unsigned kind = 0; kind <= UINT8_MAX; kind++)
        ck_assert_int_eq(dike_frame_is_skipped(&(struct dike_frame){.kind = kind}), kind > 4);
}
END_TEST

START_TEST(a_request_of_the_wrong_length_is_malformed)
{
    struct dike_frame frame = frame_of(&full);
    size_t size = frame.fields.size;

    for (frame.fields.size = 0; frame.fields.size < size; frame.fields.size++)
        ck_assert_int_eq(dike_unpack_request(&frame, &received, &error), -EPROTO);
    dike_write_u8(&frame.fields, 0);
    expect_unpacking(&frame, -EPROTO, "malformed");
}
END_TEST

START_TEST(values_out_of_range_are_malformed)
{
    static const uint32_t many[DIKE_GROUPS_MAX + 1];
    struct dike_user crowd = {.group_count = DIKE_GROUPS_MAX, .groups = many};
    struct dike_request request = {.op = DIKE_OP_ROOT, .as = &crowd};
    struct dike_frame frame = frame_of(&request);

    ck_assert_int_eq(dike_unpack_request(&frame, &received, &error), 0);
    dike_frame_free(&frame);
    crowd.group_count++;
    frame = frame_of(&request);
    expect_unpacking(&frame, -EPROTO, "malformed");

    frame = frame_of(&(struct dike_request){.op = DIKE_OP_SETATTR, .mtime = {0, 1000000000}});
    expect_unpacking(&frame, -EPROTO, "malformed");

    frame = frame_of(&(struct dike_request){.op = DIKE_OP_LOOKUP, .name = "a-b"});
    frame.fields.data[frame.fields.size - 3] = '\0';
    expect_unpacking(&frame, -EPROTO, "malformed");
}
END_TEST

START_TEST(what_a_later_version_adds_is_not_supported)
{
    struct dike_frame frame = frame_of(&(struct dike_request){.op = DIKE_OP_END});

    expect_unpacking(&frame, -EOPNOTSUPP, "does not know operation");
    frame = frame_of(&(struct dike_request){.op = DIKE_OP_ROOT});
    frame.fields.data[5] = 0x80;
    expect_unpacking(&frame, -EOPNOTSUPP, "does not know a field");
}
END_TEST

START_TEST(hellos_agree_on_a_version)
{
    struct dike_packet packet;

    ck_assert_int_eq(dike_pack_hello(&packet), 0);
    struct dike_frame frame = deliver(&packet);
    ck_assert_int_eq(dike_unpack_hello(&frame, &error), 0);

    frame.fields.data[6] = 9;
    dike_write_text(&frame.fields, "for version 9");
    ck_assert_int_eq(dike_unpack_hello(&frame, &error), 0);
    frame.fields.data[4] = 2;
    ck_assert_int_eq(dike_unpack_hello(&frame, &error), -EPROTONOSUPPORT);
    ck_assert_contains(error.text, "2 to 9 against 1");
    frame.fields.data[0] = 'x';
    ck_assert_int_eq(dike_unpack_hello(&frame, &error), -EPROTO);
    dike_frame_free(&frame);
}
END_TEST

START_TEST(frames_are_bounded)
{
    const uint8_t fields[DIKE_HEADER_SIZE] = {DIKE_FRAME_REQUEST, [5] = 1, [6] = 0x80};
    const uint8_t data[DIKE_HEADER_SIZE] = {DIKE_FRAME_REQUEST, [9] = 1, [11] = 0x40};
    struct dike_request request = {.op = DIKE_OP_WRITE, .data.size = DIKE_DATA_MAX + 1};
    struct dike_packet packet;
    struct dike_frame frame;

    ck_assert_int_eq(dike_frame_start(&frame, fields, DIKE_DATA_MAX, &error), -EMSGSIZE);
    ck_assert_contains(error.text, "32769 bytes of fields");
    ck_assert_int_eq(dike_frame_start(&frame, data, DIKE_DATA_MAX, &error), -EMSGSIZE);
    ck_assert_contains(error.text, "4194305 bytes of data");
    ck_assert_int_eq(dike_pack_request(&packet, 1, &request), -EMSGSIZE);
}
END_TEST

/* The sanitizers watch for reads outside the frame. */
START_TEST(a_damaged_request_is_refused_or_stays_within_its_frame)
{
    uint64_t seed = test_seed(1);
    unsigned taken = 0;

    for (int round = 0; round < 5000; round++) {
        struct dike_frame frame = frame_of(&full);
        const char *end = (const char *)frame.fields.data + frame.fields.size;

        for (int i = 0; i <= round % 4; i++)
            frame.fields.data[test_below(&seed, frame.fields.size)] = test_random(&seed);
        if (dike_unpack_request(&frame, &received, &error) == 0) {
            const char *name = received.request.name2;

            ck_assert(received.request.op > 0 && received.request.op < DIKE_OP_END);
            ck_assert(!name || name + strlen(name) < end);
            taken++;
        }
        dike_frame_free(&frame);
    }
    ck_assert(taken > 0 && taken < 5000);
}
END_TEST

static struct dike_channel *open_end(struct dike_credential *credential, int socket,
                                     enum dike_channel_end end)
{
    struct dike_channel *channel;
    SSL_CTX *context;

    ck_assert_int_eq(dike_tls_context(credential, &context, &error), 0);
    ck_assert_int_eq(dike_channel_open(context, socket, end, &channel), 0);
    SSL_CTX_free(context);
    dike_credential_put(credential);
    return channel;
}

START_TEST(a_channel_carries_the_largest_frame_in_pieces)
{
    static uint8_t bytes[DIKE_DATA_MAX];
    struct dike_request request = {.op = DIKE_OP_WRITE, .data = {bytes, sizeof(bytes)}};
    struct dike_credential *root = test_pki_root(dike_now());
    uint64_t seed = test_seed(2);
    struct dike_packet packet;
    struct dike_frame frame;
    int sending = -EAGAIN;
    int status;
    int pair[2];

    for (size_t i = 0; i < sizeof(bytes); i++)
        bytes[i] = test_random(&seed);
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM, 0, pair), 0);
    struct dike_channel *client =
        open_end(test_pki_user(root, "alice", 1, 1), pair[0], DIKE_END_CLIENT);
    struct dike_channel *server =
        open_end(test_pki_node(root, DIKE_ROLE_MDS, "a"), pair[1], DIKE_END_SERVER);
    do
        dike_channel_handshake(client, &error);
    while ((status = dike_channel_handshake(server, &error)) == -EAGAIN);
    ck_assert_int_eq(status, 0);

    ck_assert_int_eq(dike_pack_request(&packet, 1, &request), 0);
    ck_assert_int_eq(dike_channel_send(client, &packet, &error), -EAGAIN);
    while ((status = dike_channel_receive(server, DIKE_DATA_MAX, &frame, &error)) == -EAGAIN) {
        ck_assert_int_eq(sending, -EAGAIN);
        sending = dike_channel_send(client, &packet, &error);
    }
    ck_assert_int_eq(status, 0);
    ck_assert(frame.data.size == sizeof(bytes) && !memcmp(frame.data.data, bytes, sizeof(bytes)));
    dike_frame_free(&frame);

    /* SIGPIPE would end the test. */
    dike_channel_close(server);
    ck_assert_int_eq(dike_channel_send(client, &packet, &error), -ECONNRESET);
    dike_channel_close(client);
    dike_writer_free(&packet.head);
    dike_credential_put(root);
}
END_TEST

START_TEST(open_flags_mean_the_same_on_arm64)
{
    static const struct dike_open_abi arm64 = {{0200000, 0400000, 040000, 0100000}};
    struct dike_request request = {.op = DIKE_OP_CREATE, .flags = O_TMPFILE | O_RDWR | O_NOFOLLOW};
    struct dike_frame frame = frame_of(&request);
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&frame.fields));

    dike_read_bytes(&in, sizeof(uint16_t) + sizeof(uint32_t));
    ck_assert_uint_eq(dike_read_u32(&in), 020600002);
    ck_assert_int_eq(dike_unpack_request(&frame, &received, &error), 0);
    ck_assert_uint_eq(received.request.flags, request.flags);
    dike_frame_free(&frame);

    ck_assert_uint_eq(dike_convert_open_flags(020140002, &arm64, &dike_wire_abi), 020600002);
    ck_assert_uint_eq(dike_convert_open_flags(020600002, &dike_wire_abi, &arm64), 020140002);
    /* O_DIRECT there is O_DIRECTORY here. */
    ck_assert_uint_eq(dike_convert_open_flags(0200000, &arm64, &dike_wire_abi), 040000);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("wire");

    tcase_add_test(tests, a_request_has_the_bytes_of_the_specification);
    tcase_add_test(tests, every_field_of_a_request_arrives);
    tcase_add_test(tests, replies_and_refusals_arrive);
    tcase_add_test(tests, a_later_version_may_add_fields_to_a_reply);
    tcase_add_test(tests, a_client_skips_only_heartbeats_and_later_kinds_of_frame);
    tcase_add_test(tests, a_request_of_the_wrong_length_is_malformed);
    tcase_add_test(tests, values_out_of_range_are_malformed);
    tcase_add_test(tests, what_a_later_version_adds_is_not_supported);
    tcase_add_test(tests, hellos_agree_on_a_version);
    tcase_add_test(tests, open_flags_mean_the_same_on_arm64);
    tcase_add_test(tests, frames_are_bounded);
    tcase_add_test(tests, a_damaged_request_is_refused_or_stays_within_its_frame);
    tcase_add_test(tests, a_channel_carries_the_largest_frame_in_pieces);
    return test_run("wire", tests);
}
