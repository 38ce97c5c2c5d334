#include "common/codec/writer.h"
#include "tests/support/suite.h"

#define READER(literal)                                                                            \
    dike_reader_of((struct dike_bytes){(const uint8_t *)(literal), sizeof(literal) - 1})

static void write_sample(struct dike_writer *writer)
{
    dike_write_u16(writer, 0x0102);
    dike_write_u64(writer, UINT64_MAX - 1);
    dike_write_string(writer, "name");
}

START_TEST(fields_round_trip_little_endian)
{
    struct dike_writer writer = {0};

    write_sample(&writer);
    ck_assert_mem_eq(writer.data, "\x02\x01\xfe\xff", 4);
    struct dike_reader reader = dike_reader_of(dike_writer_bytes(&writer));
    ck_assert_uint_eq(dike_read_u16(&reader), 0x0102);
    ck_assert_uint_eq(dike_read_u64(&reader), UINT64_MAX - 1);
    ck_assert(!dike_reader_done(&reader));
    ck_assert_str_eq(dike_read_string(&reader, 4), "name");
    ck_assert(dike_reader_done(&reader));
    dike_writer_free(&writer);
}
END_TEST

START_TEST(every_truncation_fails)
{
    struct dike_writer writer = {0};

    write_sample(&writer);
    for (size_t size = 0; size < writer.size; size++) {
        struct dike_reader reader = dike_reader_of((struct dike_bytes){writer.data, size});

        dike_read_u16(&reader);
        dike_read_u64(&reader);
        ck_assert_str_eq(dike_read_string(&reader, 4), "");
        ck_assert(!dike_reader_done(&reader));
    }
    dike_writer_free(&writer);
}
END_TEST

START_TEST(bad_strings_fail)
{
    struct dike_reader readers[] = {
        READER("\x04\0\0\0a\0b\0"), READER("\x02\0\0\0xy"),      READER("\0\0\0\0"),
        READER("\x05\0\0\0long\0"), READER("\xff\xff\xff\xffx"),
    };

    for (size_t i = 0; i < DIKE_COUNT(readers); i++) {
        ck_assert_str_eq(dike_read_string(&readers[i], 3), "");
        ck_assert(readers[i].failed);
    }
}
END_TEST

START_TEST(text_fields_are_bounded)
{
    struct dike_reader reader = READER("word 17:256");

    ck_assert(dike_bytes_are(dike_read_until(&reader, ' '), "word"));
    ck_assert_uint_eq(dike_read_number(&reader, ':', 8, 255), 15);
    ck_assert_uint_eq(dike_read_number(&reader, ':', 10, 255), 0);
    ck_assert(reader.failed);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("codec");

    tcase_add_test(tests, fields_round_trip_little_endian);
    tcase_add_test(tests, every_truncation_fails);
    tcase_add_test(tests, bad_strings_fail);
    tcase_add_test(tests, text_fields_are_bounded);
    return test_run("codec", tests);
}
