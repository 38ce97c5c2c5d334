#include "common/base/text.h"
#include "tests/support/suite.h"

START_TEST(escaping_keeps_text_on_one_line)
{
    char out[64];

    ck_assert_str_eq(dike_text_escape("caf\xc3\xa9\n\x1b[2J\\", out, sizeof(out)),
                     "caf\xc3\xa9\\n\\x1b[2J\\\\");
    ck_assert_str_eq(dike_text_escape("\xc2\x9b\xff\xc3", out, sizeof(out)),
                     "\\xc2\\x9b\\xff\\xc3");
    ck_assert_str_eq(dike_text_escape("\xe2\x80\xa8", out, sizeof(out)), "\\xe2\\x80\\xa8");
    ck_assert_str_eq(dike_text_escape("ab\x01", out, 6), "ab");
}
END_TEST

START_TEST(numbers_do_not_wrap)
{
    uint64_t value;

    ck_assert(dike_text_number("18446744073709551615", 20, 10, UINT64_MAX, &value));
    ck_assert_uint_eq(value, UINT64_MAX);
    ck_assert(!dike_text_number("18446744073709551616", 20, 10, UINT64_MAX, &value));
    ck_assert(!dike_text_number("-1", 2, 10, UINT64_MAX, &value));
    ck_assert(!dike_text_number("8", 1, 8, 100, &value));
    ck_assert(!dike_text_number("", 0, 10, 100, &value));
}
END_TEST

START_TEST(names_cannot_be_paths_or_options)
{
    ck_assert(dike_name_valid("alice.b@acme-1"));
    ck_assert(!dike_name_valid(""));
    ck_assert(!dike_name_valid(".."));
    ck_assert(!dike_name_valid("a/b"));
    ck_assert(!dike_name_valid("-r"));
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("text");

    tcase_add_test(tests, escaping_keeps_text_on_one_line);
    tcase_add_test(tests, numbers_do_not_wrap);
    tcase_add_test(tests, names_cannot_be_paths_or_options);
    return test_run("text", tests);
}
