#include <errno.h>

#include "mds_hook/policy/acl.h"
#include "tests/support/suite.h"

enum {
    OWNER = 0x01,
    USER = DIKE_ACL_USER,
    OWNING_GROUP = DIKE_ACL_OWNING_GROUP,
    GROUP = DIKE_ACL_GROUP,
    MASK = 0x10,
    OTHER = 0x20
};

/* user::rw-, user:1001:rwx, group::r--, group:200:-w-, mask::r-x, other::--x */
static const uint8_t golden[] = "\x02\0\0\0"
                                "\x01\0\x06\0\xff\xff\xff\xff"
                                "\x02\0\x07\0\xe9\x03\0\0"
                                "\x04\0\x04\0\xff\xff\xff\xff"
                                "\x08\0\x02\0\xc8\0\0\0"
                                "\x10\0\x05\0\xff\xff\xff\xff"
                                "\x20\0\x01\0\xff\xff\xff\xff";

static struct dike_acl_item storage[DIKE_ACL_ITEMS_MAX];
static struct dike_acl acl;
static uint32_t mode;

static int decode(const uint8_t *bytes, size_t size)
{
    return dike_acl_decode((struct dike_bytes){bytes, size}, &mode, &acl, storage);
}

/* Decodes the items before the first with no tag. */
static int decode_items(const struct dike_acl_item *items)
{
    struct dike_writer value = {0};

    dike_write_u32(&value, 2);
    for (; items->tag; items++) {
        dike_write_u16(&value, items->tag);
        dike_write_u16(&value, items->rights);
        dike_write_u32(&value, items->id);
    }

    int status = decode(value.data, value.size);
    dike_writer_free(&value);
    return status;
}

START_TEST(linux_form_makes_the_round_trip)
{
    struct dike_writer out = {0};

    ck_assert_int_eq(decode(golden, sizeof(golden) - 1), 0);
    ck_assert_uint_eq(mode, 0651);
    ck_assert_uint_eq(acl.count, 3);
    ck_assert(acl.items[0].tag == USER && acl.items[0].id == 1001 && acl.items[0].rights == 7);
    dike_acl_encode(&out, mode, &acl);
    ck_assert_uint_eq(out.size, sizeof(golden) - 1);
    ck_assert_mem_eq(out.data, golden, out.size);
    dike_writer_free(&out);
}
END_TEST

START_TEST(a_list_without_a_mask_is_a_mode)
{
    struct dike_writer out = {0};

    dike_acl_encode(&out, 04754, &(struct dike_acl){0});
    ck_assert_uint_eq(out.size, 4 + 3 * 8);
    ck_assert_int_eq(decode(out.data, out.size), 0);
    ck_assert_uint_eq(mode, 0754);
    ck_assert_uint_eq(acl.count, 0);
    dike_writer_free(&out);
}
END_TEST

START_TEST(a_value_of_another_length_or_version_is_refused)
{
    for (size_t size = 0; size < sizeof(golden) - 1; size++)
        ck_assert_int_eq(decode(golden, size), size == 0 || size == 4 ? -ENODATA : -EINVAL);
    ck_assert_int_eq(decode(golden, sizeof(golden)), -EINVAL);

    uint8_t other[sizeof(golden)];
    memcpy(other, golden, sizeof(other));
    other[0] = 3;
    ck_assert_int_eq(decode(other, sizeof(other) - 1), -EINVAL);
}
END_TEST

START_TEST(a_malformed_list_is_refused)
{
    static const struct dike_acl_item lists[][7] = {
        {{OWNER, 6, 0}, {OTHER, 4, 0}},
        {{MASK, 6, 0}, {OWNING_GROUP, 4, 0}, {OTHER, 4, 0}},
        {{OWNER, 8, 0}, {OWNING_GROUP, 4, 0}, {OTHER, 4, 0}},
        {{OWNER, 6, 0}, {OWNER, 6, 0}, {OWNING_GROUP, 4, 0}, {MASK, 4, 0}, {OTHER, 4, 0}},
        {{OWNER, 6, 0}, {USER, 4, 5}, {OWNING_GROUP, 4, 0}, {OTHER, 4, 0}},
        {{OWNER, 6, 0}, {USER, 4, 5}, {MASK, 4, 0}, {OTHER, 4, 0}},
        {{OWNER, 6, 0}, {OWNING_GROUP, 4, 0}, {USER, 4, 5}, {MASK, 4, 0}, {OTHER, 4, 0}},
        {{OWNER, 6, 0},
         {OWNING_GROUP, 4, 0},
         {GROUP, 4, DIKE_ID_NONE},
         {MASK, 4, 0},
         {OTHER, 4, 0}},
        {{OWNER, 6, 0}, {OWNING_GROUP, 4, 0}, {OWNING_GROUP, 4, 1}, {MASK, 4, 0}, {OTHER, 4, 0}},
        {{OWNER, 6, 0}, {OWNING_GROUP, 4, 0}, {MASK, 4, 0}, {MASK, 4, 0}},
        {{OWNER, 6, 0}, {OWNING_GROUP, 4, 0}, {OTHER, 4, 0}, {OTHER, 4, 0}},
    };

    for (size_t i = 0; i < DIKE_COUNT(lists); i++)
        ck_assert_msg(decode_items(lists[i]) == -EINVAL, "list %zu was read", i);
}
END_TEST

START_TEST(the_length_is_bounded)
{
    for (uint32_t count = DIKE_ACL_ITEMS_MAX; count <= DIKE_ACL_ITEMS_MAX + 1; count++) {
        struct dike_acl_item items[DIKE_ACL_ITEMS_MAX + 5] = {{OWNER, 6, 0}, {OWNING_GROUP, 4, 0}};

        for (uint32_t i = 2; i <= count; i++)
            items[i] = (struct dike_acl_item){GROUP, 4, i};
        items[count + 1].tag = MASK;
        items[count + 2].tag = OTHER;
        ck_assert_int_eq(decode_items(items), count == DIKE_ACL_ITEMS_MAX ? 0 : -E2BIG);
    }
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("policy_acl");

    tcase_add_test(tests, linux_form_makes_the_round_trip);
    tcase_add_test(tests, a_list_without_a_mask_is_a_mode);
    tcase_add_test(tests, a_value_of_another_length_or_version_is_refused);
    tcase_add_test(tests, a_malformed_list_is_refused);
    tcase_add_test(tests, the_length_is_bounded);
    return test_run("policy_acl", tests);
}
