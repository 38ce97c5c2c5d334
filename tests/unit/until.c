#include <errno.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "tests/support/suite.h"
#include "tools/cli/until.h"

#define NOW 1893456000 /* 2030-01-01T00:00:00Z */

static const struct {
    const char *text;
    const char *means;
} accepted[] = {
    {"45s", "2030-01-01T00:00:45Z"},
    {"1h30m", "2030-01-01T01:30:00Z"},
    {"7d", "2030-01-08T00:00:00Z"},
    {"2W", "2030-01-15T00:00:00Z"},
    {"2030-01-01", "2030-01-01T22:59:59Z"},
    {"2030-07-01", "2030-07-01T21:59:59Z"},
    {"2030-01-31Z", "2030-01-31T23:59:59Z"},
    {"2030-01-31-05:00", "2030-02-01T04:59:59Z"},
    {"2032-02-29 12:00", "2032-02-29T11:00:00Z"},
    {"2030-01-31T12:00:07", "2030-01-31T11:00:07Z"},
    {"2030-01-31t12:00:07.250z", "2030-01-31T12:00:07Z"},
    {"2030-01-31 12:00 UTC", "2030-01-31T12:00:00Z"},
    {"2030-01-31T12:00+05:30", "2030-01-31T06:30:00Z"},
    {"2030-01-31 12:00:00 -0800", "2030-01-31T20:00:00Z"},
    {"2030-01-31T12:00+02", "2030-01-31T10:00:00Z"},
    {"2030-03-31T03:00", "2030-03-31T01:00:00Z"},
    {"2030-10-27T02:30+01:00", "2030-10-27T01:30:00Z"},
    {"9999-12-31Z", "9999-12-31T23:59:59Z"},
};

static const struct {
    const char *text;
    const char *why;
} refused[] = {
    {"", "expected a date"},
    {"7", "expected a date"},
    {"-7d", "expected a date"},
    {"1.5h", "expected a date"},
    {"3M", "expected a date"},
    {"1mo", "expected a date"},
    {"tomorrow", "expected a date"},
    {"2030-01", "expected a date"},
    {"2030-01-311", "expected a date"},
    {"2030-01-31T", "expected a date"},
    {"2030-01-31T12", "expected a date"},
    {"2030-01-31T12:00 CST", "expected a date"},
    {"2030-01-31T12:00+01:", "expected a date"},
    {"2030-01-31T12:00+25:00", "expected a date"},
    {"01/02/2031", "ambiguous"},
    {"1.2.2031", "ambiguous"},
    {"31-02-01", "ambiguous"},
    {"2030-10-27T02:30", "ambiguous"},
    {"2030-03-31T02:30", "skip"},
    {"2030-02-29", "no such date"},
    {"2030-13-01", "no such date"},
    {"2030-01-31T25:00Z", "no such date"},
    {"0s", "not in the future"},
    {"2029-12-31", "not in the future"},
    {"1970-01-01T00:00Z", "not in the future"},
    {"99999999d", "too far"},
    {"99999999999999999999999w", "too far"},
};

START_TEST(accepts)
{
    char shown[DIKE_TIME_TEXT_SIZE];
    struct dike_error error = {""};
    int64_t until;

    ck_assert_msg(dike_until_parse(accepted[_i].text, NOW, &until, &error) == 0, "%s", error.text);
    ck_assert_str_eq(dike_time_format(until, shown), accepted[_i].means);
}
END_TEST

START_TEST(refuses)
{
    struct dike_error error;
    int64_t until;

    ck_assert_int_eq(dike_until_parse(refused[_i].text, NOW, &until, &error), -EINVAL);
    ck_assert_contains(error.text, refused[_i].why);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("until");

    setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3", 1);
    tcase_add_loop_test(tests, accepts, 0, DIKE_COUNT(accepted));
    tcase_add_loop_test(tests, refuses, 0, DIKE_COUNT(refused));
    return test_run("until", tests);
}
