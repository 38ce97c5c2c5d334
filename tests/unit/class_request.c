/* Both ends of a call to cls_dike. A looped test runs once for each level. */
#include "common/ticket/call.h"
#include "common/ticket/refusal.h"
#include "tests/support/suite.h"

static const struct dike_secret secret = {{1, 2, 3}};
static const uint8_t text[] = "the quarter's figures";

struct sent {
    struct dike_class_call call;
    struct dike_class_call_keys keys;
    struct dike_writer request;
};

static struct sent send_call(enum dike_method method, int level, uint32_t offset, uint32_t length)
{
    struct sent sent = {.call = {.method = method,
                                 .level = level,
                                 .group = {{9}},
                                 .sent_at_ms = 1234,
                                 .object = 7,
                                 .offset = offset,
                                 .length = length,
                                 .ticket = {(const uint8_t *)"ticket", 6}}};

    ck_assert_int_eq(dike_class_call_seal(&sent.call, &secret, text, &sent.keys, &sent.request), 0);
    return sent;
}

static int receive(struct dike_bytes request, const struct dike_secret *known, uint8_t *data)
{
    struct dike_class_call_keys keys;
    struct dike_sealed sealed;
    struct dike_class_call call;
    int status = dike_class_call_decode(request, &call, &sealed);

    return status < 0 ? status : dike_class_call_open(&call, &sealed, known, &keys, data);
}

static bool is_data(size_t at, size_t message_size)
{
    size_t tag_at = message_size - 16;

    return at >= tag_at - sizeof(text) && at < tag_at;
}

START_TEST(only_the_secret_opens_a_request)
{
    struct sent sent = send_call(DIKE_METHOD_WRITE, _i, 5, sizeof(text));
    struct dike_bytes request = dike_writer_bytes(&sent.request);
    uint8_t data[sizeof(text)];

    ck_assert_int_eq(receive(request, &secret, data), 0);
    ck_assert_mem_eq(data, text, sizeof(text));
    ck_assert_int_eq(receive(request, &(struct dike_secret){{4}}, data), DIKE_REFUSED_PROOF);
    ck_assert_int_eq(!memmem(request.data, request.size, text, sizeof(text)),
                     _i == DIKE_LEVEL_ALLDATA);
    dike_writer_free(&sent.request);
}
END_TEST

START_TEST(an_altered_request_is_refused_as_far_as_its_level_promises)
{
    struct sent sent = send_call(DIKE_METHOD_WRITE, _i, 5, sizeof(text));
    struct dike_bytes request = dike_writer_bytes(&sent.request);
    uint8_t data[256];

    for (size_t at = 0; at < request.size; at++) {
        bool unprotected = _i != DIKE_LEVEL_ALLDATA && is_data(at, request.size);

        for (int bit = 0; bit < 8; bit++) {
            sent.request.data[at] ^= 1 << bit;
            ck_assert_msg((receive(request, &secret, data) == 0) == unprotected, "byte %zu", at);
            sent.request.data[at] ^= 1 << bit;
        }
        ck_assert_int_eq(receive((struct dike_bytes){request.data, at}, &secret, data),
                         DIKE_REFUSED_MALFORMED);
    }
    sent.request.data[0] = 2;
    ck_assert_int_eq(receive(request, &secret, data), DIKE_REFUSED_VERSION);
    dike_writer_free(&sent.request);
}
END_TEST

START_TEST(a_reply_answers_one_request_and_cannot_be_altered)
{
    struct sent sent = send_call(DIKE_METHOD_READ, _i, 0, sizeof(text));
    struct sent twin = send_call(DIKE_METHOD_READ, _i, 0, sizeof(text));
    struct dike_bytes plain = {text, sizeof(text)};
    uint8_t bytes[DIKE_REPLY_OVERHEAD + sizeof(text)];
    uint8_t again[sizeof(bytes)];
    struct dike_bytes reply = {bytes, sizeof(bytes)};
    uint8_t data[sizeof(text)];
    size_t size;

    ck_assert_int_eq(dike_reply_seal(&sent.call, &sent.keys, plain, bytes), 0);
    ck_assert_int_eq(dike_reply_open(&sent.call, &sent.keys, reply, data, &size), 0);
    ck_assert_uint_eq(size, sizeof(text));
    ck_assert_mem_eq(data, text, size);
    ck_assert_int_eq(!memmem(bytes, sizeof(bytes), text, size), _i == DIKE_LEVEL_ALLDATA);
    ck_assert_int_eq(dike_reply_open(&twin.call, &twin.keys, reply, data, &size),
                     DIKE_REFUSED_PROOF);

    ck_assert_int_eq(dike_reply_seal(&sent.call, &sent.keys, plain, again), 0);
    ck_assert_msg(memcmp(bytes, again, sizeof(bytes)) != 0, "two replies share an IV");

    for (size_t at = 0; at < sizeof(bytes); at++) {
        bytes[at] ^= 1;
        ck_assert_int_eq(dike_reply_open(&sent.call, &sent.keys, reply, data, &size) == 0,
                         _i != DIKE_LEVEL_ALLDATA && is_data(at, sizeof(bytes)));
        bytes[at] ^= 1;
    }
    sent.call.length--;
    ck_assert_int_eq(dike_reply_open(&sent.call, &sent.keys, reply, data, &size),
                     DIKE_REFUSED_MALFORMED);
    dike_writer_free(&sent.request);
    dike_writer_free(&twin.request);
}
END_TEST

START_TEST(an_unknown_method_is_not_taken_for_a_read)
{
    struct sent sent = send_call(DIKE_METHOD_READ, DIKE_LEVEL_ALLDATA, 0, 1);

    sent.request.data[1] = 99;
    ck_assert_int_eq(receive(dike_writer_bytes(&sent.request), &secret, NULL),
                     DIKE_REFUSED_MALFORMED);
    dike_writer_free(&sent.request);
}
END_TEST

START_TEST(a_range_must_fit_the_class_api)
{
    static const struct {
        uint32_t offset;
        uint32_t length;
        int status;
    } cases[] = {
        {0, DIKE_CALL_DATA_MAX, 0},         {INT32_MAX - 1, 1, 0},
        {0, 0, DIKE_REFUSED_RANGE},         {0, DIKE_CALL_DATA_MAX + 1, DIKE_REFUSED_RANGE},
        {INT32_MAX, 1, DIKE_REFUSED_RANGE}, {UINT32_MAX, 2, DIKE_REFUSED_RANGE},
    };

    for (size_t i = 0; i < DIKE_COUNT(cases); i++) {
        struct sent sent =
            send_call(DIKE_METHOD_READ, DIKE_LEVEL_ALLDATA, cases[i].offset, cases[i].length);

        ck_assert_int_eq(receive(dike_writer_bytes(&sent.request), &secret, NULL), cases[i].status);
        dike_writer_free(&sent.request);
    }
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("class request");
    const int first = DIKE_LEVEL_CAPKEY;
    const int end = DIKE_LEVEL_ALLDATA + 1;

    tcase_add_loop_test(tests, only_the_secret_opens_a_request, first, end);
    tcase_add_loop_test(tests, an_altered_request_is_refused_as_far_as_its_level_promises, first,
                        end);
    tcase_add_loop_test(tests, a_reply_answers_one_request_and_cannot_be_altered, first, end);
    tcase_add_test(tests, an_unknown_method_is_not_taken_for_a_read);
    tcase_add_test(tests, a_range_must_fit_the_class_api);
    return test_run("class request", tests);
}
