#include <errno.h>

#include "mds_hook/policy/record.h"
#include "tests/support/suite.h"

#define TID "0102030405060708090a0b0c0d0e0f1011121314"

static const struct dike_tid tid = {
    {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20}};

/* Stored on disks: this text must be readable forever. */
static const char golden[] =
    "v1;tree;owns;owns-below"
    ";private 1000:100:2750 acl=u:1001:6,group:4,g:200:7 default=0750 default-acl=group:5,g:7:1"
    ";folder 0:0:0755;file 0:0:0644;own-folder 1:2:0003;own-file 4294967294:5:0600"
    ";share " TID " rw id=00000000000000ab until=1900000000 by=1000:100,200,300"
    ";share all r id=ffffffffffffffff until=0 by=0:0";

static int parse(const char *text, size_t size, struct dike_record *record)
{
    return dike_record_parse(&tid, (struct dike_bytes){(const uint8_t *)text, size}, record);
}

START_TEST(version_1_is_read_and_written_as_specified)
{
    static const struct dike_acl_item access[] = {{DIKE_ACL_USER, 6, 1001},
                                                  {DIKE_ACL_OWNING_GROUP, 4, DIKE_ID_NONE},
                                                  {DIKE_ACL_GROUP, 7, 200}};
    static const struct dike_acl_item defaults[] = {{DIKE_ACL_OWNING_GROUP, 5, DIKE_ID_NONE},
                                                    {DIKE_ACL_GROUP, 1, 7}};
    static const struct dike_entry entries[DIKE_SLOT_COUNT] = {
        [DIKE_SLOT_PRIVATE] = {true, 1000, 100, 02750, {3, access}, true, 0750, {2, defaults}},
        [DIKE_SLOT_FOLDER] = {.set = true, .mode = 0755},
        [DIKE_SLOT_FILE] = {.set = true, .mode = 0644},
        [DIKE_SLOT_OWN_FOLDER] = {.set = true, .uid = 1, .gid = 2, .mode = 03},
        [DIKE_SLOT_OWN_FILE] = {.set = true, .uid = 4294967294, .gid = 5, .mode = 0600},
    };
    struct dike_writer out = {0};
    struct dike_record record;

    ck_assert_int_eq(parse(golden, strlen(golden), &record), 0);
    ck_assert(record.tree && record.owns && record.owns_below && dike_tid_equal(&record.tid, &tid));
    for (size_t slot = 0; slot < DIKE_SLOT_COUNT; slot++)
        ck_assert(dike_entry_equal(&record.entries[slot], &entries[slot]));
    ck_assert_uint_eq(record.share_count, 2);

    const struct dike_share *named = &record.shares[0];
    ck_assert(!named->with_all && dike_tid_equal(&named->with, &tid));
    ck_assert(named->ceiling == (R_OK | W_OK) && named->id == 0xab && named->until == 1900000000);
    ck_assert(named->maker.uid == 1000 && named->maker.gid == 100);
    ck_assert(named->maker.group_count == 2 && named->maker.groups[1] == 300);
    ck_assert(record.shares[1].with_all && record.shares[1].ceiling == R_OK);

    dike_record_format(&out, &record);
    ck_assert_str_eq((const char *)out.data, golden);
    dike_writer_free(&out);
    dike_record_clear(&record);
}
END_TEST

static const char *const malformed[] = {
    "",
    "v1",
    "v1;",
    "v2;tree",
    "tree",
    "v1;tree;",
    "v1;;tree",
    "v1;tree ",
    "v1;tree\n",
    "v1;tree yes",
    "v1;tree;tree",
    "v1;owns;owns",
    "v1;owns-below;owns-below",
    "v1;unknown",
    "v1;private",
    "v1;private 1:2",
    "v1;private 1:2:064",
    "v1;private 1:2:00644",
    "v1;private 1:2:0648",
    "v1;private 1:2:0644 ",
    "v1;private -1:2:0644",
    "v1;private :2:0644",
    "v1;private 4294967295:2:0644",
    "v1;private 1:4294967296:0644",
    "v1;private 1:2:0644;private 1:2:0644",
    "v1;private 1:2:0644 colour=red",
    "v1;private 1:2:0644 acl",
    "v1;private 1:2:0644 acl=",
    "v1;private 1:2:0644 acl=u:5:7",
    "v1;private 1:2:0644 acl=group:8",
    "v1;private 1:2:0644 acl=x:5:7,group:4",
    "v1;private 1:2:0644 acl=group:4,u:5:7",
    "v1;private 1:2:0644 acl=u:5:7,u:5:7,group:4",
    "v1;private 1:2:0644 acl=group:4, default=0755",
    "v1;private 1:2:0644 acl=group:4 acl=group:4",
    "v1;folder 1:2:0755 default=1755",
    "v1;folder 1:2:0755 default=0755 default=0755",
    "v1;folder 1:2:0755 default-acl=group:4",
    "v1;folder 1:2:0755 default=0755 default-acl=group:4 default-acl=group:4",
    "v1;share",
    "v1;share 0102 r id=1 until=0 by=0:0",
    "v1;share all w id=1 until=0 by=0:0",
    "v1;share all rwx id=1 until=0 by=0:0",
    "v1;share all r until=0 id=1 by=0:0",
    "v1;share all r id=10000000000000000 until=0 by=0:0",
    "v1;share all r id=1 until=-1 by=0:0",
    "v1;share all r id=1 until=9223372036854775808 by=0:0",
    "v1;share all r id=1 until=0",
    "v1;share all r id=1 until=0 by=0",
    "v1;share all r id=1 until=0 by=0:0,",
    "v1;share all r id=1 until=0 by=0:0,,1",
    "v1;share all r id=1 until=0 by=0:0 more",
};

START_TEST(a_malformed_record_is_refused)
{
    struct dike_record record;

    ck_assert_msg(parse(malformed[_i], strlen(malformed[_i]), &record) == -EBADMSG,
                  "\"%s\" was read", malformed[_i]);
    ck_assert(dike_record_empty(&record));
}
END_TEST

/* Under the sanitizers, this also shows that the parser's storage is large enough. */
START_TEST(what_is_read_survives_a_round_trip)
{
    static const char alphabet[] = ";:,= 0179agu";
    uint64_t random = test_seed(1);
    unsigned accepted = 0;

    for (int i = 0; i < 20000; i++) {
        char text[sizeof(golden)];
        size_t size = i % 2 ? sizeof(golden) - 1 : test_below(&random, sizeof(golden));
        struct dike_writer out[2] = {{0}};
        struct dike_record record;

        memcpy(text, golden, sizeof(text));
        for (int changes = i % 3; changes > 0; changes--)
            text[test_below(&random, sizeof(text))] =
                alphabet[test_below(&random, sizeof(alphabet))];
        if (parse(text, size, &record) < 0)
            continue;
        accepted++;
        dike_record_format(&out[0], &record);
        dike_record_clear(&record);
        ck_assert_int_eq(dike_record_parse(&tid, dike_writer_bytes(&out[0]), &record), 0);
        dike_record_format(&out[1], &record);
        dike_record_clear(&record);
        ck_assert_str_eq((const char *)out[0].data, (const char *)out[1].data);
        dike_writer_free(&out[0]);
        dike_writer_free(&out[1]);
    }
    ck_assert_uint_gt(accepted, 1000);
}
END_TEST

START_TEST(a_record_with_any_clause_is_not_empty)
{
    static const char *const texts[] = {"v1;tree", "v1;owns", "v1;owns-below",
                                        "v1;own-file 0:0:0000",
                                        "v1;share all r id=1 until=0 by=0:0"};

    for (size_t i = 0; i < DIKE_COUNT(texts); i++) {
        struct dike_record record;

        ck_assert_int_eq(parse(texts[i], strlen(texts[i]), &record), 0);
        ck_assert(!dike_record_empty(&record));
        dike_record_clear(&record);
    }
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("policy_record");

    tcase_add_test(tests, version_1_is_read_and_written_as_specified);
    tcase_add_loop_test(tests, a_malformed_record_is_refused, 0, DIKE_COUNT(malformed));
    tcase_add_test(tests, what_is_read_survives_a_round_trip);
    tcase_add_test(tests, a_record_with_any_clause_is_not_empty);
    return test_run("policy_record", tests);
}
