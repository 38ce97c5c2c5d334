/* A client that skips libdikefs tries to act without a true line in the audit log, or to lie about
 * a retry. */
#include <limits.h>

#include "common/base/clock.h"
#include "tests/support/parties.h"
#include "tests/support/raw.h"
#include "tests/support/suite.h"

#define REPORT test_path("report")

static void expect_event(const char *condition)
{
    test_shell("dike audit --json --since 5m --profile acme/admin | "
               "jq -se 'any(.path == \"%s\" and %s)' >/dev/null",
               REPORT, condition);
}

START_TEST(a_change_is_logged_even_if_the_request_then_fails)
{
    struct test_raw *raw = test_raw_connect("acme/alice");

    test_put(acme.alice, REPORT, "figures");
    ck_raw_refused(raw, EFBIG, "", .op = DIKE_OP_SETATTR, .node = test_raw_walk(raw, REPORT),
                   .flags = DIKE_SET_MODE | DIKE_SET_SIZE, .mode = 0666,
                   .length = UINT64_C(1) << 50);
    expect_event(".event == \"permission\" and .mode == \"0666\"");
    test_raw_close(raw);
}
END_TEST

START_TEST(a_guest_who_truncates_without_opening_is_logged)
{
    struct test_raw *raw = test_raw_connect("globex/alice");

    test_put(acme.alice, REPORT, "figures");
    test_share(REPORT, TEST_RW);
    ck_raw_ok(raw, .op = DIKE_OP_SETATTR, .node = test_raw_walk(raw, REPORT),
              .flags = DIKE_SET_SIZE);
    expect_event(".event == \"truncate\" and .tenant == \"globex\" and .size == 0");
    test_raw_close(raw);
}
END_TEST

/* A control character takes six bytes in the log, so these lines come to 6 MB. */
START_TEST(long_refusals_of_a_former_guest_are_slowed_down)
{
    struct test_raw *owner = test_raw_connect("acme/alice");
    struct test_raw *guest = test_raw_connect("globex/admin");
    char name[NAME_MAX + 1] = "";

    memset(name, '\1', NAME_MAX);
    ck_ok(dikefs_mkdir(acme.alice, REPORT, 0755));
    ck_ok(dikefs_share(acme.alice, REPORT, "globex", R_OK, 0));

    uint64_t made = test_raw_walk(owner, REPORT);
    uint64_t kept = test_raw_walk(guest, REPORT);
    for (int depth = 0; depth < 15; depth++) {
        ck_raw_ok(owner, .op = DIKE_OP_MKDIR, .node = made, .name = name, .mode = 0755);
        made = owner->reply.node;
        ck_raw_ok(guest, .op = DIKE_OP_LOOKUP, .node = kept, .name = name);
        kept = guest->reply.node;
    }
    ck_ok(dikefs_unshare(acme.alice, REPORT, "globex"));

    int64_t began = dike_uptime_ms();
    for (int i = 0; i < 260; i++)
        ck_raw_refused(guest, ESTALE, "", .op = DIKE_OP_OPEN, .node = kept);
    ck_assert_int_ge(dike_uptime_ms() - began, 1700);
    test_raw_close(guest);
    test_raw_close(owner);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("audit");

    tcase_add_checked_fixture(tests, test_parties_arrive, test_parties_leave);
    tcase_add_test(tests, a_change_is_logged_even_if_the_request_then_fails);
    tcase_add_test(tests, a_guest_who_truncates_without_opening_is_logged);
    tcase_add_test(tests, long_refusals_of_a_former_guest_are_slowed_down);
    return test_run("audit", tests);
}
