/* How dike-mds shares its workers between tenants. */
#include "mds_hook/daemon/scheduler.h"

#include "tests/support/suite.h"

enum {
    ALONE = 6,
    CONTENDED = 2,
    THREADS = 128,
    NOW = 1000,
    LATER = NOW + 21,
};

static struct dike_scheduler *scheduler;
static struct dike_tenant_queue *busy;
static struct dike_tenant_queue *quiet;
static bool more;
static struct dike_turn turns[4 * THREADS];
static size_t turn_count;
static atomic_uint stalls;

/* NULL if the connection is queued. */
static struct dike_turn *enter(struct dike_tenant_queue *queue, uint64_t connection, int64_t now)
{
    struct dike_turn *turn = &turns[turn_count++];

    *turn = (struct dike_turn){.connection = connection, .stalls = &stalls};
    return dike_tenant_queue_enter(queue, turn, now) ? turn : NULL;
}

/* Has the tenant wait for the server for the `length` before NOW. */
static void keep_waiting(struct dike_tenant_queue *queue, int64_t length)
{
    dike_tenant_queue_leave(enter(queue, 1, NOW - length), NOW);
}

static void set_up(void)
{
    scheduler = dike_scheduler_new(ALONE, CONTENDED, THREADS);
    turn_count = 0;
    stalls = 0;
    dike_scheduler_set_busy(scheduler, true);
    busy = dike_scheduler_queue(scheduler, &(struct dike_tid){{1}});
    quiet = dike_scheduler_queue(scheduler, &(struct dike_tid){{2}});
}

static void tear_down(void)
{
    dike_scheduler_free(scheduler);
}

/* Returns how many get a turn before connection 99 is queued. */
static int fill(struct dike_tenant_queue *queue, int64_t now)
{
    int count = 0;

    while (count <= ALONE && enter(queue, 99, now))
        count++;
    return count;
}

START_TEST(a_tenant_alone_gets_all_that_its_queue_may_run)
{
    ck_assert_int_eq(fill(busy, NOW), ALONE);
    ck_assert(dike_scheduler_next(scheduler, LATER, &more) == 0 && more);
    dike_tenant_queue_leave(&turns[0], LATER);
    ck_assert(dike_scheduler_next(scheduler, LATER, &more) == 99 && !more);
}
END_TEST

START_TEST(the_least_busy_tenant_sets_the_others_share)
{
    struct dike_turn *last = NULL;

    keep_waiting(quiet, 100);
    keep_waiting(busy, 100);
    for (int i = 0; i < _i; i++)
        ck_assert((last = enter(quiet, 1, NOW)));
    for (int i = 0; i < _i; i++)
        ck_assert(enter(busy, 2, NOW));
    dike_tenant_queue_leave(last, NOW);
    ck_assert(enter(quiet, 1, NOW));
    ck_assert_int_eq(_i + fill(busy, NOW), _i * CONTENDED);
}
END_TEST

START_TEST(time_alone_ends_the_contention)
{
    keep_waiting(quiet, 100);
    ck_assert(enter(quiet, 1, NOW));
    ck_assert_int_eq(fill(busy, NOW), CONTENDED);
    ck_assert(dike_scheduler_next(scheduler, NOW, &more) == 0 && more);
    ck_assert(dike_scheduler_next(scheduler, LATER, &more) == 99 && !more);
}
END_TEST

START_TEST(nobody_is_held_back_on_an_idle_server)
{
    dike_scheduler_set_busy(scheduler, false);
    keep_waiting(quiet, 100);
    ck_assert(enter(quiet, 1, NOW));
    ck_assert_int_eq(fill(busy, NOW), ALONE);
}
END_TEST

START_TEST(nobody_is_held_back_for_a_tenant_that_hardly_waits)
{
    /* It waited briefly just now, or for long some time ago. */
    int64_t now = NOW + _i * 500;

    keep_waiting(quiet, _i ? 200 : 5);
    ck_assert(enter(quiet, 1, now));
    ck_assert_int_eq(fill(busy, now), ALONE);
}
END_TEST

START_TEST(a_stalled_request_makes_room)
{
    ck_assert_int_eq(fill(busy, NOW), ALONE);
    ck_assert_uint_eq(dike_scheduler_stall(scheduler, NOW + DIKE_STALL_MS - 1), 0);
    ck_assert_uint_eq(dike_scheduler_stall(scheduler, NOW + DIKE_STALL_MS), 99);
    ck_assert(stalls == 1 && dike_scheduler_stalled(scheduler) == 1);
    ck_assert_uint_eq(dike_scheduler_next(scheduler, NOW + DIKE_STALL_MS, &more), 99);
    dike_tenant_queue_leave(&turns[0], NOW + DIKE_STALL_MS);
    ck_assert(stalls == 0 && dike_scheduler_stalled(scheduler) == 0);
    ck_assert_int_eq(fill(busy, NOW + DIKE_STALL_MS), 1);
}
END_TEST

START_TEST(blocked_tenants_leave_threads_to_the_others)
{
    for (uint8_t tenant = 0; tenant < 10; tenant++) {
        struct dike_tenant_queue *queue =
            dike_scheduler_queue(scheduler, &(struct dike_tid){{3, tenant}});

        while (enter(queue, 7, NOW))
            ck_assert_uint_eq(dike_scheduler_stall(scheduler, NOW + DIKE_STALL_MS), 7);
        if (tenant == 0)
            ck_assert_uint_eq(stalls, THREADS / 5 + 1);
    }
    ck_assert_uint_lt(stalls, THREADS);
    ck_assert(enter(quiet, 1, NOW));
}
END_TEST

START_TEST(a_few_sessions_close_though_their_tenant_is_at_its_limit)
{
    int count = 0;

    ck_assert_int_eq(fill(busy, NOW), ALONE);
    do
        turns[turn_count] = (struct dike_turn){.connection = 1, .stalls = &stalls, .closes = true};
    while (dike_tenant_queue_enter(busy, &turns[turn_count++], NOW) && ++count < THREADS);
    ck_assert(count > 0 && count < THREADS / 4);
    dike_tenant_queue_leave(&turns[turn_count - 2], NOW);
    ck_assert(dike_tenant_queue_enter(busy, &turns[turn_count - 1], NOW));
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("scheduler");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, a_tenant_alone_gets_all_that_its_queue_may_run);
    tcase_add_loop_test(tests, the_least_busy_tenant_sets_the_others_share, 1, 3);
    tcase_add_test(tests, time_alone_ends_the_contention);
    tcase_add_test(tests, nobody_is_held_back_on_an_idle_server);
    tcase_add_loop_test(tests, nobody_is_held_back_for_a_tenant_that_hardly_waits, 0, 2);
    tcase_add_test(tests, a_stalled_request_makes_room);
    tcase_add_test(tests, blocked_tenants_leave_threads_to_the_others);
    tcase_add_test(tests, a_few_sessions_close_though_their_tenant_is_at_its_limit);
    return test_run("scheduler", tests);
}
