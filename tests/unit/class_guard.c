/* The decisions of cls_dike that need no keys: rights, objects, replays and the cache. */
#include "cls_dike/guard/cache.h"
#include "cls_dike/guard/decide.h"
#include "cls_dike/guard/ledger.h"
#include "common/base/clock.h"
#include "common/ticket/refusal.h"
#include "tests/support/suite.h"

static const int64_t now = 2000000000;

static struct dike_ticket ticket;
static struct dike_class_call call;
static struct dike_object object;

/* A write that is allowed, with nothing to spare. */
static void reset(void)
{
    ticket = (struct dike_ticket){.pool = 2,
                                  .pool_namespace = "blue",
                                  .ino = 0x10000000abc,
                                  .snap = DIKE_SNAP_HEAD,
                                  .snap_seq = 5,
                                  .rights = DIKE_TICKET_READ | DIKE_TICKET_WRITE,
                                  .min_level = DIKE_LEVEL_CMDRSP,
                                  .not_before = now + DIKE_CLOCK_TOLERANCE,
                                  .not_after = now + 1};
    call = (struct dike_class_call){.method = DIKE_METHOD_WRITE,
                                    .level = DIKE_LEVEL_CMDRSP,
                                    .sent_at_ms = now * 1000,
                                    .object = 0x1f,
                                    .offset = 100,
                                    .length = 28};
    object = (struct dike_object){.record = {.name = dike_bytes_of("10000000abc.0000001f"),
                                             .pool_namespace = dike_bytes_of("blue"),
                                             .snap = DIKE_SNAP_HEAD,
                                             .pool = 2},
                                  .size = 128,
                                  .snap_seq = 5};
}

static int decide(void)
{
    int status = dike_decide_call(&ticket, &call, now);

    return status < 0 ? status : dike_decide_object(&ticket, &call, &object);
}

#define EXPECT(status, ...)                                                                        \
    do {                                                                                           \
        reset();                                                                                   \
        __VA_ARGS__;                                                                               \
        ck_assert_int_eq(decide(), status);                                                        \
    } while (0)

START_TEST(validity_is_checked)
{
    EXPECT(0, call.sent_at_ms -= DIKE_CALL_LIFETIME * 1000L);
    EXPECT(0, call.sent_at_ms += DIKE_CLOCK_TOLERANCE * 1000L);
    EXPECT(DIKE_REFUSED_EXPIRED, ticket.not_after--);
    EXPECT(DIKE_REFUSED_CLOCK, ticket.not_before++);
    EXPECT(DIKE_REFUSED_CLOCK, call.sent_at_ms -= (DIKE_CALL_LIFETIME + 1) * 1000L);
    EXPECT(DIKE_REFUSED_CLOCK, call.sent_at_ms += (DIKE_CLOCK_TOLERANCE + 1) * 1000L);
    EXPECT(0, call.sent_at_ms = 0, call.level = ticket.min_level = DIKE_LEVEL_CAPKEY);
}
END_TEST

START_TEST(level_and_rights_are_checked)
{
    EXPECT(0, call.level = DIKE_LEVEL_ALLDATA);
    EXPECT(DIKE_REFUSED_LEVEL, call.level = DIKE_LEVEL_CAPKEY);
    EXPECT(DIKE_REFUSED_LEVEL, ticket.min_level = DIKE_LEVEL_ALLDATA);
    EXPECT(0, ticket.rights = DIKE_TICKET_WRITE);
    EXPECT(DIKE_REFUSED_RIGHTS, ticket.rights = DIKE_TICKET_READ);
    EXPECT(0, ticket.rights = DIKE_TICKET_READ, call.method = DIKE_METHOD_READ);
    EXPECT(DIKE_REFUSED_RIGHTS, ticket.rights = DIKE_TICKET_WRITE, call.method = DIKE_METHOD_READ);
}
END_TEST

START_TEST(the_object_must_be_the_tickets)
{
    EXPECT(DIKE_REFUSED_OTHER_OBJECT, ticket.ino++);
    EXPECT(DIKE_REFUSED_OTHER_OBJECT, ticket.pool++);
    EXPECT(DIKE_REFUSED_OTHER_OBJECT, call.object++);
    EXPECT(DIKE_REFUSED_OTHER_OBJECT, object.record.name = dike_bytes_of("10000000abc.0000001f.x"));
    EXPECT(DIKE_REFUSED_OTHER_OBJECT, object.record.pool_namespace = dike_bytes_of(""));
    EXPECT(DIKE_REFUSED_OTHER_OBJECT, object.record.locator = dike_bytes_of("elsewhere"));
    EXPECT(DIKE_REFUSED_SNAPSHOT, call.method = DIKE_METHOD_READ, object.record.snap = 4);
    EXPECT(DIKE_REFUSED_SNAPSHOT, call.method = DIKE_METHOD_READ, ticket.snap = 4);
    EXPECT(0, call.method = DIKE_METHOD_READ, ticket.snap = object.record.snap = 4);
}
END_TEST

START_TEST(a_write_only_overwrites_the_live_file)
{
    EXPECT(DIKE_REFUSED_SNAPSHOT, ticket.snap = object.record.snap = 4);
    EXPECT(DIKE_REFUSED_GROWTH, call.length++);
    EXPECT(DIKE_REFUSED_NOT_CLONED, object.snap_seq--);
    EXPECT(DIKE_REFUSED_OUTDATED, object.snap_seq++);
    EXPECT(0, call.method = DIKE_METHOD_READ, call.length++, object.snap_seq--);
}
END_TEST

/* Enters write number `number`, dated `age_ms` ago. */
static int enter(struct dike_writer *ledger, uint8_t number, int64_t age_ms)
{
    struct dike_class_call write = {.nonce = {number}, .sent_at_ms = now * 1000 - age_ms};
    struct dike_writer updated = {0};

    int status = dike_ledger_enter(dike_writer_bytes(ledger), &write, now, &updated);
    if (status == 0) {
        dike_writer_free(ledger);
        *ledger = updated;
    }
    return status;
}

START_TEST(no_write_is_entered_twice_however_many_follow)
{
    uint64_t state = test_seed(2);
    struct dike_writer ledger = {0};
    int64_t ages[100];

    for (size_t i = 0; i < DIKE_COUNT(ages); i++) {
        /* Honest writes overtake each other a little. */
        ages[i] = 5000 - 10 * (int64_t)i + test_below(&state, 50);
        ck_assert_int_eq(enter(&ledger, i, ages[i]), 0);
        for (size_t old = 0; old <= i; old++)
            ck_assert_int_eq(enter(&ledger, old, ages[old]), DIKE_REFUSED_REPLAY);
    }
    ck_assert_uint_eq(ledger.size, 9 + 16 * DIKE_LEDGER_ENTRIES);
    ledger.data[0]++;
    ck_assert_int_eq(enter(&ledger, 200, 0), DIKE_REFUSED_RECORD);
    ledger.data[0]--;
    ledger.size--;
    ck_assert_int_eq(enter(&ledger, 200, 0), DIKE_REFUSED_RECORD);
    dike_writer_free(&ledger);
}
END_TEST

static void write_structure(struct dike_writer *out, uint8_t version, uint8_t oldest_decoder,
                            struct dike_writer *fields)
{
    dike_write_u8(out, version);
    dike_write_u8(out, oldest_decoder);
    dike_write_blob(out, dike_writer_bytes(fields));
    dike_writer_free(fields);
}

static struct dike_writer encode_record(uint8_t version, uint8_t oldest_decoder)
{
    struct dike_writer id = {0};
    struct dike_writer info = {0};
    struct dike_writer record = {0};

    dike_write_blob(&id, dike_bytes_of(""));
    dike_write_blob(&id, dike_bytes_of("name"));
    dike_write_u64(&id, 4);
    dike_write_u32(&id, 0xabcdef);
    dike_write_u8(&id, 0);
    dike_write_blob(&id, dike_bytes_of("blue"));
    dike_write_u64(&id, 2);
    write_structure(&info, 4, 3, &id);
    dike_write_u64(&info, 99);
    write_structure(&record, version, oldest_decoder, &info);
    return record;
}

START_TEST(a_surprising_record_is_refused)
{
    struct dike_writer records[] = {encode_record(17, 8), encode_record(18, 8),
                                    encode_record(16, 8), encode_record(18, 18)};
    struct dike_object_info record;

    for (size_t i = 0; i < DIKE_COUNT(records); i++) {
        struct dike_bytes encoded = dike_writer_bytes(&records[i]);

        ck_assert_int_eq(dike_object_info_decode(encoded, &record),
                         i < 2 ? 0 : DIKE_REFUSED_RECORD);
        ck_assert(i >= 2 || (dike_bytes_are(record.name, "name") && record.snap == 4 &&
                             dike_bytes_are(record.pool_namespace, "blue") && record.pool == 2));
        while (encoded.size-- > 0)
            ck_assert_int_eq(dike_object_info_decode(encoded, &record), DIKE_REFUSED_RECORD);
        dike_writer_free(&records[i]);
    }
}
END_TEST

START_TEST(a_well_framed_record_with_odd_contents_is_refused)
{
    enum {
        NAME_LENGTH_AT = 16,
        SENTINEL_AT = 36,
    };
    struct dike_writer encoded = encode_record(17, 8);
    struct dike_object_info record;

    if (_i == 0)
        dike_write_u8(&encoded, 0);
    else
        encoded.data[_i == 1 ? NAME_LENGTH_AT : SENTINEL_AT] = 100;
    ck_assert_int_eq(dike_object_info_decode(dike_writer_bytes(&encoded), &record),
                     DIKE_REFUSED_RECORD);
    dike_writer_free(&encoded);
}
END_TEST

static struct dike_cache_key key_of(int number)
{
    struct dike_cache_key key = {{number & 0xff, number >> 8}};

    return key;
}

START_TEST(the_cache_is_bounded_in_size_and_age)
{
    struct dike_cache cache = DIKE_CACHE_INITIALIZER;
    struct dike_cache_key key;
    int value;

    for (value = 0; value <= DIKE_CACHE_ENTRIES; value++) {
        key = key_of(value);
        dike_cache_put(&cache, &key, now, &value, sizeof(value));
    }
    key = key_of(0);
    ck_assert(!dike_cache_get(&cache, &key, now, &value, sizeof(value)));
    key = key_of(1);
    ck_assert(dike_cache_get(&cache, &key, now + DIKE_CACHE_SECONDS - 1, &value, sizeof(value)));
    ck_assert_int_eq(value, 1);
    ck_assert(!dike_cache_get(&cache, &key, now + DIKE_CACHE_SECONDS, &value, sizeof(value)));
    ck_assert_ptr_null(cache.entries);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("class guard");

    tcase_add_test(tests, validity_is_checked);
    tcase_add_test(tests, level_and_rights_are_checked);
    tcase_add_test(tests, the_object_must_be_the_tickets);
    tcase_add_test(tests, a_write_only_overwrites_the_live_file);
    tcase_add_test(tests, no_write_is_entered_twice_however_many_follow);
    tcase_add_test(tests, a_surprising_record_is_refused);
    tcase_add_loop_test(tests, a_well_framed_record_with_odd_contents_is_refused, 0, 3);
    tcase_add_test(tests, the_cache_is_bounded_in_size_and_age);
    return test_run("class guard", tests);
}
