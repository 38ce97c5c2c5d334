/* When dike-mds counts as busy. */
#include "mds_hook/daemon/load.h"

#include "common/base/error.h"
#include "tests/support/suite.h"

START_TEST(the_server_is_busy_when_it_or_its_machine_is)
{
    static const struct {
        struct dike_load_sample sample;
        bool busy;
    } steps[] = {
        {{1000, 100, 200, 150}, false}, {{2000, 900, 400, 300}, true},
        {{2500, 900, 500, 400}, true},  {{3000, 900, 600, 500}, false},
        {{4000, 1000, 800, 510}, true}, {{5000, 1100, 1000, 700}, false},
    };
    struct dike_load load = {0};

    for (size_t i = 0; i < DIKE_COUNT(steps); i++)
        ck_assert_int_eq(dike_load_update(&load, steps[i].sample), steps[i].busy);

    struct dike_load_sample real = dike_load_measure();
    ck_assert(real.idle_ticks > 0 && real.idle_ticks < real.ticks);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("load");

    tcase_add_test(tests, the_server_is_busy_when_it_or_its_machine_is);
    return test_run("load", tests);
}
