/*
 * Times each withdrawal, from the return of its command to the OSD's first refusal of an old
 * ticket. Prints a line for each: the name, a tab, and milliseconds. bench/run drives it.
 */
#include <stdio.h>

#include "common/base/clock.h"
#include "common/ticket/refusal.h"
#include "tests/support/suite.h"
#include "tests/support/withdrawal/withdrawal.h"

START_TEST(time_each_withdrawal)
{
    withdrawal_start(600);
    for (size_t i = 0; i < WITHDRAWAL_COUNT; i++) {
        struct holder holder = holder_start(&withdrawals[i]);

        test_shell("%s", withdrawals[i].take);
        int64_t returned = dike_uptime_ms();
        ck_assert_int_eq(holder_await_refusal(&holder), DIKE_REFUSED_REVOKED);
        printf("%s\t%lld\n", withdrawals[i].name, (long long)(dike_uptime_ms() - returned));
        fflush(stdout);
        test_shell("%s", withdrawals[i].give);
        holder_stop(&holder);
    }
    withdrawal_stop();
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("revocation");

    tcase_add_test(tests, time_each_withdrawal);
    return test_run("revocation", tests);
}
