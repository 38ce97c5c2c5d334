/* How dike-mds shares its workers between tenants. */
#include "mds_hook/daemon/lanes.h"

#include "tests/support/suite.h"

enum {
    ALONE = 6,
    CONTENDED = 2,
    NOW = 1000,
    LATER = NOW + 21,
};

static struct dike_lanes *lanes;
static struct dike_lane *busy;
static struct dike_lane *quiet;
static bool more;

static void set_up(void)
{
    lanes = dike_lanes_new(ALONE, CONTENDED);
    busy = dike_lane_of(lanes, &(struct dike_tid){{1}});
    quiet = dike_lane_of(lanes, &(struct dike_tid){{2}});
}

static void tear_down(void)
{
    dike_lanes_free(lanes);
}

/* Returns how many get a turn before connection 99 is queued. */
static int fill(struct dike_lane *lane, int64_t now)
{
    int turns = 0;

    while (turns <= ALONE && dike_lane_enter(lane, 99, now))
        turns++;
    return turns;
}

START_TEST(a_tenant_alone_gets_its_whole_lane)
{
    ck_assert_int_eq(fill(busy, NOW), ALONE);
    ck_assert(dike_lanes_next(lanes, LATER, &more) == 0 && more);
    dike_lane_leave(busy);
    ck_assert(dike_lanes_next(lanes, LATER, &more) == 99 && !more);
}
END_TEST

START_TEST(the_least_busy_tenant_sets_the_others_share)
{
    for (int i = 0; i < _i; i++)
        ck_assert(dike_lane_enter(quiet, 1, NOW));
    for (int i = 0; i < _i; i++)
        ck_assert(dike_lane_enter(busy, 2, NOW));
    dike_lane_leave(quiet);
    ck_assert(dike_lane_enter(quiet, 1, NOW));
    ck_assert_int_eq(_i + fill(busy, NOW), _i * CONTENDED);
}
END_TEST

START_TEST(time_alone_ends_the_contention)
{
    ck_assert(dike_lane_enter(busy, 2, NOW));
    ck_assert(dike_lane_enter(quiet, 1, NOW));
    ck_assert_int_eq(1 + fill(busy, NOW), CONTENDED);
    ck_assert(dike_lanes_next(lanes, NOW, &more) == 0 && more);
    ck_assert(dike_lanes_next(lanes, LATER, &more) == 99 && !more);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("lanes");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, a_tenant_alone_gets_its_whole_lane);
    tcase_add_loop_test(tests, the_least_busy_tenant_sets_the_others_share, 1, 3);
    tcase_add_test(tests, time_alone_ends_the_contention);
    return test_run("lanes", tests);
}
