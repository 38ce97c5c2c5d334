/*
 * Withdrawn access, as a modified client, an honest one and direct mode meet it. With
 * DIKE_TEST_RESTARTS set, the OSD restarts after each withdrawal, and not only after the last.
 */
#include <stdlib.h>

#include "common/base/clock.h"
#include "tests/support/suite.h"
#include "tests/support/withdrawal/withdrawal.h"

#define LIST "\"$DIKE_OSD_DIR/revoked.list\""
#define OLD_LIST "\"$DIKE_CLUSTER_DIR/run/old.list\""

static const struct withdrawal *const of_alice = &withdrawals[0];
static const struct withdrawal of_nobody = {.holder = "acme/admin"};

/* An honest client that has the file open. */
struct client {
    struct dikefs *fs;
    struct dikefs_file *file;
};

static struct client client_start(const char *profile, const struct dike_user *as, const char *path)
{
    struct client client = {.fs = test_connect(profile)};
    struct dikefs_user *user = NULL;
    struct dikefs_inode *inode;
    struct stat attr;

    if (as)
        ck_ok(dikefs_user_create(as->uid, as->gid, NULL, 0, &user));
    ck_ok(dikefs_ll_walk(client.fs, path, 0, &inode, &attr, user));
    ck_ok(dikefs_ll_open(inode, O_RDWR, &client.file, user));
    dikefs_ll_put(inode);
    dikefs_user_destroy(user);
    return client;
}

static void client_stop(struct client *client)
{
    dikefs_close(client->file); /* repeats an earlier failure */
    dikefs_disconnect(client->fs);
}

static int client_write(struct client *client)
{
    static const uint8_t bytes[WITHDRAWAL_FILE_SIZE];
    ssize_t written = dikefs_pwrite(client->file, bytes, sizeof(bytes), 0);

    return written < 0 ? (int)written : dikefs_flush(client->file);
}

static void client_await_refusal(struct client *client, const char *reason)
{
    for (int64_t began = dike_uptime_ms(); client_write(client) == 0;)
        withdrawal_pause(began);
    ck_assert_contains(dikefs_last_error(), reason);
}

static void expect_at_osd(struct holder *holder, int status, const char *name)
{
    int read = holder_call(holder, DIKE_METHOD_READ);
    int written = holder_call(holder, DIKE_METHOD_WRITE);

    ck_assert_msg(read == status && written == status, "%s: the OSD gave %d and %d, not %d", name,
                  read, written, status);
}

static void await_refusal_at_mds(struct holder *holder)
{
    const struct dike_request request = {.op = DIKE_OP_TICKET, .file = holder->pass.file};

    for (int64_t began = dike_uptime_ms(); test_raw_call(holder->rogue.mds, &request) == 0;)
        withdrawal_pause(began);
}

/* With dike-agent down, the OSD has only what is on its disk. */
static void restart_osd(void)
{
    test_ctl("stop", "agent.osd-host");
    test_ctl("kill", "osd.0");
    test_ctl("start", "osd.0");
}

static void withdraw(const struct withdrawal *withdrawal, const char *path, struct holder *holder,
                     struct holder *bystander)
{
    struct client client = client_start(holder->profile, withdrawal->as, path);

    ck_ok(client_write(&client));
    expect_at_osd(holder, 0, withdrawal->name);
    test_shell("%s", withdrawal->take);
    ck_assert_int_eq(holder_await_refusal(holder), DIKE_REFUSED_REVOKED);
    await_refusal_at_mds(holder);
    client_await_refusal(&client, withdrawal->reason);
    client_stop(&client);

    bool restart = getenv("DIKE_TEST_RESTARTS");
    if (restart)
        restart_osd();
    expect_at_osd(holder, DIKE_REFUSED_REVOKED, withdrawal->name);
    expect_at_osd(bystander, 0, withdrawal->name);
    if (restart)
        test_ctl("start", "agent.osd-host");
}

START_TEST(an_old_ticket_is_refused_after_each_withdrawal_and_others_carry_on)
{
    const char *path = withdrawal_start(600);
    struct holder bystander = holder_start(&of_nobody);
    struct holder holders[WITHDRAWAL_COUNT];

    for (size_t i = 0; i < WITHDRAWAL_COUNT; i++) {
        holders[i] = holder_start(&withdrawals[i]);
        withdraw(&withdrawals[i], path, &holders[i], &bystander);
        test_shell("%s", withdrawals[i].give);

        struct holder again = holder_start(&withdrawals[i]);
        holder_stop(&again);
        /* With restarts, its ticket would not last the whole test. */
        holder_stop(&bystander);
        bystander = holder_start(&of_nobody);
    }

    /* Access is back, but not for the old tickets. A host's is only suspended with its user. */
    restart_osd();
    expect_at_osd(&bystander, 0, "bystander");
    for (size_t i = 0; i < WITHDRAWAL_COUNT; i++) {
        if (!withdrawals[i].as)
            expect_at_osd(&holders[i], DIKE_REFUSED_REVOKED, withdrawals[i].name);
        holder_stop(&holders[i]);
    }
    test_ctl("start", "agent.osd-host");
    holder_stop(&bystander);
    withdrawal_stop();
}
END_TEST

START_TEST(direct_mode_refuses_and_then_carries_on)
{
    const struct dike_user alice = {.uid = TEST_ALICE, .gid = TEST_STAFF};
    const struct withdrawal of_host = {.take = "dike node disable host-direct --profile acme/admin",
                                       .give = "dike node enable host-direct --profile acme/admin",
                                       .reason = "the host host-direct is disabled"};
    const struct withdrawal of_tenant = {.take = "dike tenant disable acme --profile provider",
                                         .give = "dike tenant enable acme --profile provider",
                                         .reason = "the tenant acme is disabled"};
    const struct withdrawal *kinds[] = {&withdrawals[1], &of_host, &of_tenant};
    struct client client = client_start("acme/host-direct", &alice, withdrawal_start(600));

    for (size_t i = 0; i < DIKE_COUNT(kinds); i++) {
        test_shell("%s", kinds[i]->take);
        client_await_refusal(&client, kinds[i]->reason);
        test_shell("%s", kinds[i]->give);
        for (int64_t began = dike_uptime_ms(); client_write(&client) < 0;)
            withdrawal_pause(began);
    }
    client_stop(&client);
    withdrawal_stop();
}
END_TEST

START_TEST(an_osd_does_not_go_back_to_an_older_list)
{
    withdrawal_start(600);
    struct holder holder = holder_start(of_alice);

    test_shell("cp " LIST " " OLD_LIST " && %s", of_alice->take);
    ck_assert_int_eq(holder_await_refusal(&holder), DIKE_REFUSED_REVOKED);
    test_ctl("stop", "agent.osd-host");
    test_shell("rm " LIST);
    int without = holder_call(&holder, DIKE_METHOD_READ);
    test_shell("cp " OLD_LIST " " LIST);
    int older = holder_call(&holder, DIKE_METHOD_READ);
    test_ctl("start", "agent.osd-host");
    test_shell("! cmp -s " OLD_LIST " " LIST " && rm " OLD_LIST " && %s", of_alice->give);

    ck_assert_int_eq(without, DIKE_REFUSED_REVOKED);
    ck_assert_int_eq(older, DIKE_REFUSED_REVOKED);
    holder_stop(&holder);
    withdrawal_stop();
}
END_TEST

START_TEST(an_osd_that_missed_the_news_serves_only_until_the_ticket_ends)
{
    struct withdrawal brief = *of_alice;

    withdrawal_start(2);
    brief.own_server = true;
    struct holder holder = holder_start(&brief);

    test_ctl("stop", "agent.osd-host");
    test_shell("%s", brief.take);
    await_refusal_at_mds(&holder);
    int refusal = holder_await_refusal(&holder);
    test_ctl("start", "agent.osd-host");
    test_shell("%s", brief.give);

    ck_assert_int_eq(refusal, DIKE_REFUSED_EXPIRED);
    holder_stop(&holder);
    withdrawal_stop();
}
END_TEST

START_TEST(a_share_withdrawn_while_the_pas_is_down_reaches_the_osd_later)
{
    const struct withdrawal *of_share = &withdrawals[4];

    withdrawal_start(600);
    struct holder holder = holder_start(of_share);

    test_ctl("stop", "pas");
    test_shell("%s", of_share->take);
    await_refusal_at_mds(&holder);
    test_ctl("start", "pas");
    ck_assert_int_eq(holder_await_refusal(&holder), DIKE_REFUSED_REVOKED);
    test_shell("%s", of_share->give);
    holder_stop(&holder);
    withdrawal_stop();
}
END_TEST

START_TEST(a_running_osd_takes_a_new_group_key_and_keeps_the_old_for_a_while)
{
    const char *path = withdrawal_start(600);
    struct holder before = holder_start(&of_nobody);
    struct holder after = holder_start(&of_nobody);

    test_shell("dike key rotate osd-group --profile provider >/dev/null");
    for (int64_t began = dike_uptime_ms();
         memcmp(after.pass.group_key, before.pass.group_key, DIKE_PUBLIC_KEY_SIZE) == 0;) {
        withdrawal_pause(began);
        dike_sleep_ms(50);
        rogue_pass_free(&after.pass);
        after.pass = rogue_open(&after.rogue, path, O_RDWR);
    }
    expect_at_osd(&after, 0, "the new key");
    expect_at_osd(&before, 0, "the old key");
    holder_stop(&after);
    holder_stop(&before);
    withdrawal_stop();
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("revocation");

    tcase_add_test(tests, an_old_ticket_is_refused_after_each_withdrawal_and_others_carry_on);
    tcase_add_test(tests, direct_mode_refuses_and_then_carries_on);
    tcase_add_test(tests, an_osd_does_not_go_back_to_an_older_list);
    tcase_add_test(tests, an_osd_that_missed_the_news_serves_only_until_the_ticket_ends);
    tcase_add_test(tests, a_share_withdrawn_while_the_pas_is_down_reaches_the_osd_later);
    tcase_add_test(tests, a_running_osd_takes_a_new_group_key_and_keeps_the_old_for_a_while);
    return test_run("revocation", tests);
}
