/* dike-mds dies just as a guest loses its access, and nobody repeats the request. */
#include <signal.h>
#include <stdio.h>

#include "common/base/clock.h"
#include "tests/support/servers/servers.h"
#include "tests/support/withdrawal/withdrawal.h"

#define REPORT test_path("shared/report")
#define DEEP_REPORT test_path("above/shared/report")

static struct test_server server = {.settings = "peer_timeout = 1"};
static struct test_server survivor = {.settings = "peer_timeout = 1"};

static const struct change {
    struct dike_request request;
    const char *node;
} changes[] = {
    {{.op = DIKE_OP_UNSHARE, .name2 = "globex"}, "shared"},
    {{.op = DIKE_OP_SETATTR, .flags = DIKE_SET_MODE, .mode = 0600}, "shared/report"},
    {{.op = DIKE_OP_RENAME, .name = "report", .name2 = "moved"}, "shared"},
};

static void crash_during(const struct change *change, int step)
{
    struct dike_request request = change->request;
    char name[32];

    test_server_start(&server);

    struct test_raw *raw = test_raw_connect(test_server_profile("acme/alice", server.address, ""));
    uint64_t top = test_raw_walk(raw, scratch);
    request.node = test_raw_walk(raw, test_path(change->node));
    request.node2 = request.op == DIKE_OP_RENAME ? top : 0;
    snprintf(name, sizeof(name), "crash-%d", step);
    ck_raw_refused(raw, ENOENT, "", .op = DIKE_OP_LOOKUP, .node = top, .name = name);
    ck_assert_int_lt(test_raw_call(raw, &request), 0);
    ck_assert_int_eq(test_server_end(&server, 0), SIGKILL);
    test_raw_close(raw);
}

static void set_scene(void)
{
    ck_ok(dikefs_mkdir(acme.alice, test_path("shared"), 0755));
    test_put(acme.alice, REPORT, "figures");
    /* So that an unshare rewrites the record: the crasher does not count removing one. */
    ck_ok(dikefs_chmod(acme.alice, test_path("shared"), 0775));
    test_share(test_path("shared"), R_OK);
}

static struct holder take_ticket(const char *path)
{
    struct holder holder = {.rogue = rogue_start("globex/alice")};

    for (int64_t began = dike_uptime_ms();; withdrawal_pause(began)) {
        holder.pass = rogue_open(&holder.rogue, path, O_RDONLY);
        if (holder_call(&holder, DIKE_METHOD_READ) == 0)
            return holder;
        rogue_pass_free(&holder.pass);
    }
}

static void await_empty_revocation_queue(void)
{
    struct ceph_mount_info *native = test_native_mount();
    struct ceph_dir_result *revocation_queue;
    size_t names = SIZE_MAX;

    for (int64_t began = dike_uptime_ms(); names > 2; withdrawal_pause(began)) {
        ck_assert_int_eq(ceph_opendir(native, "/.dike/outbox", &revocation_queue), 0);
        for (names = 0; ceph_readdir(native, revocation_queue);)
            names++;
        ceph_closedir(native, revocation_queue);
    }
    test_native_unmount(native);
}

START_TEST(a_crash_does_not_spare_a_ticket)
{
    test_server_start(&survivor);
    set_scene();
    for (int step = 1;; step++) {
        await_empty_revocation_queue();

        struct holder holder = take_ticket(REPORT);
        crash_during(&changes[_i], step);

        bool made = test_try_open(globex.alice, REPORT, O_RDONLY) < 0;
        if (made)
            ck_assert_int_lt(holder_await_refusal(&holder), 0);
        holder_stop(&holder);
        if (made)
            break;
    }
    test_server_end(&survivor, SIGTERM);
}
END_TEST

START_TEST(removing_the_shared_one_of_two_names_revokes)
{
    set_scene();
    ck_ok(dikefs_link(acme.alice, REPORT, test_path("kept")));
    await_empty_revocation_queue();

    struct holder holder = take_ticket(REPORT);
    ck_ok(dikefs_unlink(acme.alice, REPORT));
    ck_assert_int_lt(holder_await_refusal(&holder), 0);
    holder_stop(&holder);
}
END_TEST

START_TEST(a_change_away_from_the_share_revokes)
{
    ck_ok(dikefs_mkdir(acme.admin, test_path("closed"), 0700));
    ck_ok(dikefs_mkdir(acme.admin, test_path("above"), 0755));
    ck_ok(dikefs_chmod(acme.admin, test_path("above"), 0777));
    ck_ok(dikefs_mkdir(acme.alice, test_path("above/shared"), 0755));
    test_put(acme.alice, DEEP_REPORT, "figures");
    ck_ok(dikefs_link(acme.alice, DEEP_REPORT, test_path("outside")));
    test_share(test_path("above/shared"), R_OK);
    await_empty_revocation_queue();

    struct holder holder = take_ticket(DEEP_REPORT);
    if (_i == 0)
        ck_ok(dikefs_chmod(acme.admin, test_path("above"), 0700));
    else if (_i == 1)
        ck_ok(dikefs_rename(acme.admin, test_path("above"), test_path("closed/above"), 0));
    else
        ck_ok(dikefs_chmod(acme.alice, test_path("outside"), 0600));
    ck_assert_int_eq(holder_await_refusal(&holder), DIKE_REFUSED_REVOKED);
    holder_stop(&holder);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("revocation_queue");

    tcase_add_checked_fixture(tests, test_parties_arrive, test_parties_leave);
    tcase_add_loop_test(tests, a_crash_does_not_spare_a_ticket, 0, DIKE_COUNT(changes));
    tcase_add_test(tests, removing_the_shared_one_of_two_names_revokes);
    tcase_add_loop_test(tests, a_change_away_from_the_share_revokes, 0, 3);
    return test_run("revocation_queue", tests);
}
