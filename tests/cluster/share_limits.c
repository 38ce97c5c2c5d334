/* Rules 18 and 19: a share follows its maker, and a guest keeps nothing of one that has ended. */
#include <stdlib.h>

#include "common/base/clock.h"
#include "protocol/payload.h"
#include "tests/support/parties.h"
#include "tests/support/withdrawal/withdrawal.h"

#define FOLDER test_path("folder")
#define INSIDE test_path("folder/inside")
#define OLD(name) test_path("folder/.snap/old/" name)
#define ACME "dike --profile acme/admin "

static struct test_raw *guest;

static void set_up(void)
{
    test_parties_arrive();
    ck_ok(dikefs_mkdir(acme.alice, FOLDER, 0755));
    test_put(acme.alice, INSIDE, "notes");
    ck_ok(dikefs_share(acme.alice, FOLDER, "globex", TEST_RW, 0));
    guest = test_raw_connect("globex/admin");
}

static void tear_down(void)
{
    test_raw_close(guest);
    test_parties_leave();
}

START_TEST(a_guest_takes_nothing_into_a_second_share)
{
    ck_ok(dikefs_mkdir(acme.alice, test_path("drop"), 0755));
    ck_ok(dikefs_share(acme.alice, test_path("drop"), "globex", TEST_RW, 0));

    uint64_t folder = test_raw_walk(guest, FOLDER);
    uint64_t drop = test_raw_walk(guest, test_path("drop"));
    uint64_t file = test_raw_walk(guest, INSIDE);
    ck_raw_refused(guest, EXDEV, "another share", .op = DIKE_OP_LINK, .node = file, .node2 = drop,
                   .name2 = "kept");
    ck_raw_refused(guest, EXDEV, "another share", .op = DIKE_OP_RENAME, .node = folder,
                   .name = "inside", .node2 = drop, .name2 = "kept");

    /* Nor in a folder of its own, and nor its own file once that has two names. */
    ck_ok(dikefs_mkdir(globex.admin, test_path("folder/box"), 0755));
    ck_ok(dikefs_link(globex.admin, INSIDE, test_path("folder/box/kept")));
    ck_raw_refused(guest, EXDEV, "another share", .op = DIKE_OP_RENAME, .node = folder,
                   .name = "box", .node2 = drop, .name2 = "box");
    ck_ok(dikefs_unlink(globex.admin, test_path("folder/box/kept")));
    test_put(globex.admin, test_path("folder/own"), "");
    ck_ok(dikefs_link(globex.admin, test_path("folder/own"), test_path("folder/box/own")));
    ck_raw_refused(guest, EXDEV, "another share", .op = DIKE_OP_RENAME, .node = folder,
                   .name = "own", .node2 = drop, .name2 = "own");
    ck_raw_refused(guest, EXDEV, "another share", .op = DIKE_OP_RENAME, .node = folder,
                   .name = "box", .node2 = drop, .name2 = "box");
    ck_ok(dikefs_unlink(globex.admin, test_path("folder/own")));
    ck_raw_ok(guest, .op = DIKE_OP_RENAME, .node = folder, .name = "box", .node2 = drop,
              .name2 = "box");
}
END_TEST

static void expect_closed(const char *path)
{
    ck_raw_refused(guest, EACCES, "today's permissions", .op = DIKE_OP_OPEN,
                   .node = test_raw_walk(guest, path));
    ck_ok(test_try_open(acme.alice, path, O_RDONLY));
}

static void take_snapshot(void)
{
    ck_ok(dikefs_mkdir(acme.alice, test_path("folder/sub"), 0755));
    test_put(acme.alice, test_path("folder/sub/deep"), "deep");
    ck_ok(dikefs_mkdir(acme.admin, OLD(""), 0755));
}

START_TEST(what_is_private_today_is_closed_in_a_snapshot)
{
    take_snapshot();

    uint64_t file = test_raw_open(guest, OLD("inside"), O_RDONLY);
    uint64_t deep = test_raw_walk(guest, OLD("sub/deep"));
    ck_ok(dikefs_chmod(acme.alice, INSIDE, 0600));
    ck_ok(dikefs_chmod(acme.alice, test_path("folder/sub"), 0700));
    expect_closed(OLD("inside"));
    expect_closed(OLD("sub"));
    ck_raw_refused(guest, EACCES, "today's", .op = DIKE_OP_READ, .file = file, .length = 1);
    ck_raw_refused(guest, ESTALE, "no longer in your view", .op = DIKE_OP_OPEN, .node = deep);

    ck_ok(dikefs_rename(acme.alice, INSIDE, test_path("folder/renamed"), 0));
    ck_ok(dikefs_rename(acme.alice, test_path("folder/sub"), test_path("folder/bus"), 0));
    test_put(acme.alice, INSIDE, "another file");
    expect_closed(OLD("inside"));
    expect_closed(OLD("sub"));
    ck_ok(dikefs_chmod(acme.alice, test_path("folder/renamed"), 0644));
    ck_ok(dikefs_chmod(acme.alice, test_path("folder/bus"), 0755));
    test_expect(globex.admin, OLD("inside"), "notes");
    test_expect(globex.admin, OLD("sub/deep"), "deep");

    ck_ok(dikefs_link(acme.alice, test_path("folder/renamed"), test_path("other")));
    ck_ok(dikefs_chmod(acme.alice, test_path("other"), 0600));
    expect_closed(OLD("inside"));
}
END_TEST

START_TEST(what_has_left_the_share_is_closed_in_a_snapshot)
{
    take_snapshot();
    ck_ok(dikefs_rename(acme.alice, INSIDE, test_path("out"), 0));
    ck_ok(dikefs_rename(acme.alice, test_path("folder/sub"), test_path("sub"), 0));
    expect_closed(OLD("inside"));
    expect_closed(OLD("sub"));
}
END_TEST

START_TEST(a_deleted_file_is_bound_by_its_folder_and_its_successor)
{
    test_put(acme.alice, test_path("folder/saved"), "first");
    take_snapshot();
    ck_ok(dikefs_unlink(acme.alice, INSIDE));
    ck_ok(dikefs_unlink(acme.alice, test_path("folder/sub/deep")));
    ck_ok(dikefs_rmdir(acme.alice, test_path("folder/sub")));
    test_expect(globex.admin, OLD("inside"), "notes");
    test_expect(globex.admin, OLD("sub/deep"), "deep");

    test_put(acme.alice, test_path("folder/draft"), "second");
    ck_ok(dikefs_rename(acme.alice, test_path("folder/draft"), test_path("folder/saved"), 0));
    test_expect(globex.admin, OLD("saved"), "first");
    ck_ok(dikefs_chmod(acme.alice, test_path("folder/saved"), 0600));
    expect_closed(OLD("saved"));

    /* Once ceph-mds has purged them, and for an engine that has never met them. */
    test_shell("ceph tell mds.a flush journal >/dev/null 2>&1");

    struct dikefs *direct = test_connect("globex/host-direct");
    test_expect(direct, OLD("sub/deep"), "deep");
    ck_refused(test_try_open(direct, OLD("saved"), O_RDONLY), EACCES, "today's permissions");
    dikefs_disconnect(direct);

    ck_ok(dikefs_set_entry(acme.alice, FOLDER, NULL, DIKEFS_SCOPE_TREE_FILES, DIKEFS_SET_MODE, 0, 0,
                           0600));
    expect_closed(OLD("inside"));
}
END_TEST

START_TEST(the_guests_own_entries_of_today_hold_in_a_snapshot)
{
    test_assign(FOLDER);
    take_snapshot();
    test_expect(globex.bob, OLD("inside"), "notes");
    ck_ok(dikefs_chmod(globex.alice, INSIDE, 0600));
    ck_refused(test_try_open(globex.bob, OLD("inside"), O_RDONLY), EACCES, "today's permissions");
    test_expect(globex.alice, OLD("inside"), "notes");
}
END_TEST

static void await_open(struct dikefs *fs, int expected)
{
    for (int64_t began = dike_uptime_ms(); test_try_open(fs, INSIDE, O_RDONLY) != expected;)
        withdrawal_pause(began);
}

/* A modified client of globex's with the file open, and a ticket that the OSD serves. */
static struct holder hold_inside(void)
{
    struct holder holder = {.rogue = rogue_start("globex/admin")};

    for (int64_t began = dike_uptime_ms();; withdrawal_pause(began)) {
        holder.pass = rogue_open(&holder.rogue, INSIDE, O_RDONLY);
        if (holder_call(&holder, DIKE_METHOD_READ) >= 0)
            return holder;
        rogue_pass_free(&holder.pass);
    }
}

static const struct {
    const char *take;
    const char *give;
    const char *lister;
} suspensions[] = {
    {ACME "user disable alice | grep -F \"$FOLDER  (suspended)\"", ACME "user enable alice",
     "acme/admin"},
    {"dike --profile provider tenant disable acme", "dike --profile provider tenant enable acme",
     "provider"},
};

START_TEST(a_share_is_suspended_with_its_maker)
{
    struct dikefs *direct = test_connect("globex/host-direct");
    struct holder holder = hold_inside();
    const struct dike_request read = {.op = DIKE_OP_READ, .file = holder.pass.file, .length = 1};
    const char *lister = suspensions[_i].lister;

    ck_assert_int_eq(setenv("FOLDER", FOLDER, true), 0);
    test_expect(direct, INSIDE, "notes");
    test_shell("%s", suspensions[_i].take);
    ck_assert_int_eq(holder_await_refusal(&holder), DIKE_REFUSED_REVOKED);
    ck_assert_int_eq(test_raw_call(holder.rogue.mds, &read), -ESTALE);
    await_open(globex.admin, -ENOENT);
    await_open(direct, -ENOENT);
    test_shell("dike --profile %s shares --json \"$FOLDER\" | grep -q '\"suspended\": *true'",
               lister);
    test_shell("! dike --profile globex/admin shares | grep -F \"$FOLDER\"");

    test_shell("%s", suspensions[_i].give);
    await_open(globex.admin, 0);
    await_open(direct, 0);
    ck_assert_int_eq(test_raw_call(holder.rogue.mds, &read), 0);
    test_shell("dike --profile %s shares --json \"$FOLDER\" | grep -q '\"suspended\": *false'",
               lister);
    test_shell("dike login --profile acme/alice >/dev/null");
    holder_stop(&holder);
    dikefs_disconnect(direct);
}
END_TEST

START_TEST(the_administrator_takes_over_a_share_that_a_host_made)
{
    const struct dike_user bob = {.uid = TEST_BOB, .gid = TEST_STAFF};
    struct test_raw *host = test_raw_connect("acme/host");

    ck_ok(dikefs_chown(acme.admin, FOLDER, TEST_BOB, TEST_STAFF, 0));
    ck_raw_ok(host, .op = DIKE_OP_SHARE, .as = &bob, .node = test_raw_walk(host, FOLDER),
              .name2 = "globex", .mode = R_OK);
    test_assign(FOLDER);
    test_shell(ACME "user disable bob >/dev/null");
    await_open(globex.bob, -ENOENT);
    ck_ok(dikefs_share(acme.admin, FOLDER, "globex", R_OK, 0));
    await_open(globex.bob, 0);
    test_shell(ACME "user enable bob && dike login --profile acme/bob >/dev/null");
    test_raw_close(host);
}
END_TEST

START_TEST(a_change_of_the_makers_groups_counts_at_once)
{
    ck_ok(dikefs_chown(acme.admin, INSIDE, TEST_BOB, 4001, 0));
    ck_ok(dikefs_chmod(acme.admin, INSIDE, 0640));
    ck_refused(test_try_open(globex.admin, INSIDE, O_RDONLY), EACCES, "lacks this right");
    test_shell(ACME "user groups alice --groups 4001");
    await_open(globex.admin, 0);

    /* This share records the group. */
    test_shell("dike login --profile acme/alice >/dev/null && "
               "dike --profile acme/alice share %s --with globex --rights r",
               FOLDER);

    struct holder holder = hold_inside();
    test_shell(ACME "user groups alice --groups - && dike login --profile acme/alice >/dev/null");
    ck_assert_int_eq(holder_await_refusal(&holder), DIKE_REFUSED_REVOKED);
    await_open(globex.admin, -EACCES);
    ck_raw_refused(holder.rogue.mds, EACCES, "lacks this right", .op = DIKE_OP_TICKET,
                   .file = holder.pass.file);
    holder_stop(&holder);
}
END_TEST

START_TEST(a_client_that_does_not_ask_gets_no_state)
{
    struct dike_share_info share;

    ck_raw_ok(guest, .op = DIKE_OP_SHARES, .node = test_raw_walk(guest, FOLDER));

    struct dike_reader in = dike_reader_of(dike_writer_bytes(&guest->reply.data));
    dike_read_share_info(&in, &share);
    ck_assert(dike_reader_done(&in));
    ck_assert_str_eq(share.path, FOLDER);
}
END_TEST

START_TEST(a_guest_cannot_remove_what_closes_a_snapshot)
{
    const char *const closed[] = {"inside", "sub"};
    uint64_t folder = test_raw_walk(guest, FOLDER);

    test_put(acme.alice, test_path("folder/open"), "");
    test_put(globex.admin, test_path("folder/own"), "");
    take_snapshot();
    ck_ok(dikefs_unlink(acme.alice, test_path("folder/sub/deep")));
    ck_ok(dikefs_chmod(acme.alice, INSIDE, 0640));
    ck_ok(dikefs_chmod(acme.alice, test_path("folder/sub"), 0754));
    ck_ok(dikefs_chown(acme.admin, INSIDE, TEST_BOB, 4001, 0));
    ck_ok(dikefs_chown(acme.admin, test_path("folder/sub"), TEST_BOB, 4001, 0));
    expect_closed(OLD("inside"));

    ck_raw_refused(guest, EACCES, "snapshot", .op = DIKE_OP_UNLINK, .node = folder,
                   .name = "inside");
    ck_raw_refused(guest, EACCES, "snapshot", .op = DIKE_OP_RMDIR, .node = folder, .name = "sub");
    ck_raw_refused(guest, EACCES, "snapshot", .op = DIKE_OP_RENAME, .node = folder, .name = "own",
                   .node2 = folder, .name2 = "inside");
    for (size_t i = 0; i < DIKE_COUNT(closed); i++)
        ck_raw_refused(guest, EACCES, "snapshot", .op = DIKE_OP_RENAME, .node = folder,
                       .name = closed[i], .node2 = folder, .name2 = "aside");
    expect_closed(OLD("inside"));
    ck_raw_ok(guest, .op = DIKE_OP_UNLINK, .node = folder, .name = "open");
    ck_ok(dikefs_unlink(acme.alice, INSIDE));
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("share_limits");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, a_guest_takes_nothing_into_a_second_share);
    tcase_add_test(tests, what_is_private_today_is_closed_in_a_snapshot);
    tcase_add_test(tests, what_has_left_the_share_is_closed_in_a_snapshot);
    tcase_add_test(tests, a_deleted_file_is_bound_by_its_folder_and_its_successor);
    tcase_add_test(tests, the_guests_own_entries_of_today_hold_in_a_snapshot);
    tcase_add_test(tests, a_client_that_does_not_ask_gets_no_state);
    tcase_add_test(tests, a_change_of_the_makers_groups_counts_at_once);
    tcase_add_test(tests, the_administrator_takes_over_a_share_that_a_host_made);
    tcase_add_loop_test(tests, a_share_is_suspended_with_its_maker, 0, DIKE_COUNT(suspensions));
    tcase_add_test(tests, a_guest_cannot_remove_what_closes_a_snapshot);
    return test_run("share_limits", tests);
}
