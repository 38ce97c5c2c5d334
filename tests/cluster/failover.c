/* A client whose dike-mds stops, dies or falls silent. */
#include <signal.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/wait.h>

#include "common/base/clock.h"
#include "libdikefs/session/connect.h"
#include "libdikefs/session/session.h"
#include "tests/support/servers/servers.h"

#define FILE_PATH test_path("folder/file")

static struct test_server servers[2] = {{.settings = "peer_timeout = 2"},
                                        {.settings = "peer_timeout = 2"}};
static struct stat attr;

static void set_up(void)
{
    test_parties_arrive();
    ck_ok(dikefs_mkdir(acme.alice, test_path("folder"), 0755));
    test_put(acme.alice, FILE_PATH, "kept");
    test_server_start(&servers[0]);
}

static struct dikefs *connect_to_first(const char *demo, const char *settings)
{
    return test_connect(test_server_profile(demo, servers[0].address, settings));
}

/* It knows both, and is with the first because the second was down. */
static struct dikefs *connect_to_both(void)
{
    char addresses[80];

    test_server_start(&servers[1]);
    test_server_end(&servers[1], SIGTERM);
    snprintf(addresses, sizeof(addresses), "%s, %s", servers[0].address, servers[1].address);

    struct dikefs *fs = test_connect(test_server_profile("acme/alice", addresses, ""));
    test_server_start(&servers[1]);
    return fs;
}

static void restart(void)
{
    ck_assert_int_eq(test_server_end(&servers[0], SIGTERM), 0);
    test_server_start(&servers[0]);
}

static void tear_down(void)
{
    for (size_t i = 0; i < DIKE_COUNT(servers); i++) {
        if (servers[i].pid != 0 && waitpid(servers[i].pid, NULL, WNOHANG) == 0)
            test_server_end(&servers[i], SIGTERM);
    }
    test_parties_leave();
}

START_TEST(open_files_and_listings_outlast_a_restart)
{
    struct dikefs *fs = connect_to_first("acme/alice", "");
    const struct dikefs_dirent *entry;
    struct dikefs_file *sealed;
    struct dikefs_dir *dir;
    char name[32];
    int count = 0;

    ck_ok(dikefs_mkdir(fs, test_path("many"), 0755));
    for (int i = 0; i < 300; i++) {
        snprintf(name, sizeof(name), "many/%d", i);
        ck_ok(dikefs_mknod(fs, test_path(name), S_IFREG | 0644, 0));
    }
    ck_ok(dikefs_opendir(fs, test_path("many"), &dir));
    while (count < 10)
        count += dikefs_readdir(dir, 0, &entry);
    ck_ok(dikefs_open(fs, test_path("folder/sealed"), O_WRONLY | O_CREAT | O_SYNC, 0444, &sealed));
    ck_ok(dikefs_write(sealed, "one ", 4));
    ck_ok(dikefs_rename(fs, test_path("folder"), test_path("renamed"), 0));

    restart();
    ck_ok(dikefs_write(sealed, "two", 3));
    ck_ok(dikefs_close(sealed));
    test_expect(fs, test_path("renamed/sealed"), "one two");
    for (int more; (more = dikefs_readdir(dir, 0, &entry)) != 0; count++)
        ck_ok(more);
    ck_assert_int_eq(count, 302);
    ck_ok(dikefs_closedir(dir));
    dikefs_disconnect(fs);
}
END_TEST

START_TEST(an_open_file_keeps_what_it_had_and_no_more)
{
    struct dikefs *bob = connect_to_first("acme/bob", "");
    struct dikefs *guest = connect_to_first("globex/alice", "");
    struct dikefs_file *narrowed;
    struct dikefs_file *moved;
    struct dikefs_file *unshared;
    char byte;

    test_put(acme.alice, test_path("other"), "old");
    test_share(test_path("folder"), R_OK);
    dike_sleep_ms(1000);
    ck_ok(dikefs_open(bob, FILE_PATH, O_RDONLY | O_DIRECT, 0, &narrowed));
    ck_ok(dikefs_open(bob, test_path("other"), O_RDONLY | O_DIRECT, 0, &moved));
    ck_ok(dikefs_open(guest, FILE_PATH, O_RDONLY | O_DIRECT, 0, &unshared));
    ck_ok(dikefs_chmod(acme.alice, FILE_PATH, 0600));
    ck_ok(dikefs_rename(acme.alice, test_path("other"), test_path("folder/other"), 0));
    test_put(acme.alice, test_path("other"), "new");
    ck_ok(dikefs_unshare(acme.alice, test_path("folder"), "globex"));

    restart();
    ck_assert_int_eq(dikefs_pread(narrowed, &byte, 1, 0), 1);
    ck_assert_int_eq(dikefs_pread(moved, &byte, 1, 0), 1);
    ck_assert_int_eq(byte, 'o');
    ck_refused(dikefs_pread(unshared, &byte, 1, 0), ESTALE, "");
    ck_ok(dikefs_close(narrowed));
    ck_ok(dikefs_close(moved));
    ck_ok(dikefs_close(unshared));
    dikefs_disconnect(bob);
    dikefs_disconnect(guest);
}
END_TEST

static int try_lock(struct dikefs_file *file, short type, off_t byte)
{
    return dikefs_lock(file, 1, F_SETLK,
                       &(struct flock){.l_type = type, .l_start = byte, .l_len = 1});
}

static const int endings[] = {SIGTERM, SIGKILL, SIGSTOP};

/* The rival uses another daemon, and asks while the locks are on their way from one to the next. */
START_TEST(locks_outlast_their_server)
{
    struct dikefs *fs = connect_to_both();
    struct flock found = {.l_type = F_RDLCK, .l_start = 1, .l_len = 1};
    struct dikefs_file *held;
    struct dikefs_file *rival;

    ck_ok(dikefs_open(fs, FILE_PATH, O_RDWR | O_SYNC, 0, &held));
    ck_ok(dikefs_open(acme.alice, FILE_PATH, O_RDWR, 0, &rival));
    ck_ok(try_lock(held, F_WRLCK, 1));
    ck_ok(try_lock(held, F_WRLCK, 2));
    ck_ok(try_lock(held, F_RDLCK, 2));
    ck_ok(try_lock(held, F_WRLCK, 3));
    ck_ok(try_lock(held, F_UNLCK, 3));
    ck_ok(dikefs_flock(held, LOCK_EX));

    kill(servers[0].pid, endings[_i]);
    for (int64_t end = dike_uptime_ms() + (endings[_i] == SIGSTOP ? 6000 : 1500);
         dike_uptime_ms() < end;) {
        ck_refused(try_lock(rival, F_RDLCK, 1), EAGAIN, "");
        ck_refused(dikefs_flock(rival, LOCK_SH | LOCK_NB), EAGAIN, "");
        found.l_type = F_RDLCK;
        ck_ok(dikefs_lock(rival, 1, F_GETLK, &found));
        ck_assert_int_eq(found.l_type, F_WRLCK);
    }
    ck_ok(dikefs_pwrite(held, "E", 1, 1));
    ck_refused(try_lock(rival, F_WRLCK, 2), EAGAIN, "");
    ck_ok(try_lock(rival, F_RDLCK, 2));
    ck_ok(try_lock(rival, F_WRLCK, 3));
    ck_ok(dikefs_close(held));
    ck_ok(try_lock(rival, F_WRLCK, 1));
    ck_ok(dikefs_close(rival));
    test_server_end(&servers[0], endings[_i] == SIGSTOP ? SIGKILL : 0);
    dikefs_disconnect(fs);
}
END_TEST

/* Only the daemon that dies has been told by Ceph that the first one still had its locks. */
START_TEST(locks_outlast_a_server_that_dies_as_it_evicts_theirs)
{
    struct dikefs *fs = connect_to_first("acme/alice", "");
    struct dikefs_file *held;

    test_server_start(&servers[1]);
    test_ctl("stop", "dike-mds.a");
    ck_ok(dikefs_open(fs, FILE_PATH, O_RDWR | O_SYNC, 0, &held));
    ck_ok(try_lock(held, F_WRLCK, 1));

    struct dikefs *other = test_connect(test_server_profile("acme/alice", servers[1].address, ""));
    ck_refused(dikefs_stat(other, test_path("die-evicting"), &attr), ENOENT, "");
    dikefs_disconnect(other);
    ck_assert_int_eq(test_server_end(&servers[0], SIGKILL), SIGKILL);
    ck_assert_int_eq(test_server_end(&servers[1], 0), SIGKILL);
    test_ctl("start", "dike-mds.a");
    test_server_start(&servers[0]);
    ck_ok(dikefs_pwrite(held, "E", 1, 1));
    ck_ok(dikefs_close(held));
    dikefs_disconnect(fs);
}
END_TEST

START_TEST(a_lock_that_outlasts_its_grace_period_is_reported_lost)
{
    struct dikefs *fs = connect_to_first("acme/alice", "");
    struct dikefs_file *files[2];
    struct dikefs_file *rival;

    for (size_t i = 0; i < DIKE_COUNT(files); i++)
        ck_ok(dikefs_open(fs, FILE_PATH, O_RDWR, 0, &files[i]));
    ck_ok(try_lock(files[1], F_WRLCK, 2));
    ck_ok(try_lock(files[0], F_UNLCK, 2));
    ck_ok(try_lock(files[0], F_WRLCK, 1));
    ck_assert_int_eq(test_server_end(&servers[0], SIGTERM), 0);
    ck_ok(dikefs_open(acme.alice, FILE_PATH, O_RDWR, 0, &rival));
    ck_ok(try_lock(rival, F_WRLCK, 1));
    ck_ok(dikefs_close(rival));

    test_server_start(&servers[0]);
    ck_refused(dikefs_fsync(files[0], 0), EIO, "its lock was lost");
    ck_refused(dikefs_pwrite(files[0], "X", 1, 0), EIO, "its lock was lost");
    ck_ok(dikefs_pwrite(files[1], "E", 1, 1));
    ck_ok(try_lock(files[0], F_UNLCK, 1));
    ck_ok(dikefs_pwrite(files[0], "P", 1, 2));
    for (size_t i = 0; i < DIKE_COUNT(files); i++)
        ck_ok(dikefs_close(files[i]));
    test_expect(fs, FILE_PATH, "kEPt");
    dikefs_disconnect(fs);
}
END_TEST

START_TEST(a_call_gives_up_in_time_and_the_next_one_connects_again)
{
    struct dikefs *fs = connect_to_first("acme/alice", "reconnect_timeout = 1");

    ck_assert_int_eq(test_server_end(&servers[0], SIGTERM), 0);
    ck_refused(dikefs_stat(fs, "/acme", &attr), ENOTCONN, "cannot connect to dike-mds at");
    test_server_start(&servers[0]);
    test_expect(fs, FILE_PATH, "kept");
    dikefs_disconnect(fs);
}
END_TEST

START_TEST(a_silent_server_is_evicted_and_rejoins)
{
    struct dikefs *fs = connect_to_both();
    struct dikefs_file *file;

    ck_ok(dikefs_open(fs, FILE_PATH, O_WRONLY | O_SYNC, 0, &file));
    ck_ok(dikefs_pwrite(file, "K", 1, 0));
    kill(servers[0].pid, SIGSTOP);
    ck_ok(dikefs_pwrite(file, "E", 1, 1));
    ck_ok(dikefs_close(file));
    test_expect(acme.alice, FILE_PATH, "KEpt");

    kill(servers[0].pid, SIGCONT);
    ck_assert_int_eq(test_server_end(&servers[1], SIGTERM), 0);
    test_expect(fs, FILE_PATH, "KEpt");
    ck_assert_int_eq(test_server_end(&servers[0], SIGTERM), 0);
    dikefs_disconnect(fs);
}
END_TEST

/* The least that the waits can add up to is 10 + 15 + 22 + 33 + 50 + 75 + 112 + 168 ms. */
START_TEST(a_client_backs_off_from_a_server_that_accepts_and_then_fails)
{
    struct dike_profile *profile;
    struct dike_login *login;
    struct dike_backend *client;
    struct dike_error error;

    ck_ok(dike_profile_load(test_server_profile("acme/alice", servers[0].address, ""), &profile,
                            &error));
    ck_ok(dike_login_start(profile, &login, &error));
    ck_ok(dike_client_open(profile, login, NULL, &client, &error));

    int64_t began = dike_uptime_ms();
    for (int i = 0; i <= 8; i++) {
        ck_ok(dike_connect_enter((struct dike_client *)client, INT64_MAX, &error));
        dike_connect_leave((struct dike_client *)client, -ESHUTDOWN);
    }
    ck_assert_int_ge(dike_uptime_ms() - began, 485);
    client->close(client);
    dike_login_stop(login);
    dike_profile_free(profile);
}
END_TEST

/* Has whichever server the client is with die after so many changes. */
static void crash_after(struct dikefs *fs, int changes)
{
    char name[32];

    snprintf(name, sizeof(name), "crash-%d", changes);
    ck_refused(dikefs_stat(fs, test_path(name), &attr), ENOENT, "");
}

static void revive(struct test_server *server)
{
    ck_assert_int_eq(test_server_end(server, 0), SIGKILL);
    test_server_start(server);
}

START_TEST(a_change_whose_answer_is_lost_happens_once)
{
    struct dikefs *fs = connect_to_both();
    struct dikefs_file *file;

    ck_ok(dikefs_open(fs, FILE_PATH, O_WRONLY | O_APPEND, 0, &file));
    ck_ok(dikefs_write(file, " again", 6));
    crash_after(fs, 1);
    ck_ok(dikefs_write(file, " again", 6));
    ck_ok(dikefs_close(file));
    revive(&servers[0]);
    test_expect(fs, FILE_PATH, "kept again again");

    crash_after(fs, 1);
    ck_ok(dikefs_mkdir(fs, test_path("made"), 0755));
    revive(&servers[1]);
    crash_after(fs, 1);
    ck_ok(dikefs_rename(fs, test_path("made"), test_path("moved"), DIKEFS_RENAME_NOREPLACE));
    revive(&servers[0]);
    ck_assert_str_eq(test_list(fs, scratch), "folder moved ");
    dikefs_disconnect(fs);
}
END_TEST

START_TEST(a_bulk_write_that_was_prepared_is_made_whole)
{
    static uint8_t bytes[12 << 20];
    static uint8_t found[sizeof(bytes) + 1];
    struct dikefs *fs = connect_to_both();
    struct dikefs_file *file;
    uint64_t random = test_seed(1);

    for (size_t i = 0; i < sizeof(bytes); i++)
        bytes[i] = (uint8_t)test_random(&random);
    ck_ok(dikefs_open(fs, FILE_PATH, O_RDWR | O_TRUNC, 0, &file));
    crash_after(fs, 2);
    ck_ok(dikefs_write(file, bytes, sizeof(bytes)));
    ck_ok(dikefs_fsync(file, 0));
    ck_assert_int_eq(test_server_end(&servers[0], 0), SIGKILL);
    ck_assert_int_eq(dikefs_pread(file, found, sizeof(found), 0), sizeof(bytes));
    ck_assert(memcmp(found, bytes, sizeof(bytes)) == 0);
    ck_ok(dikefs_close(file));
    dikefs_disconnect(fs);
}
END_TEST

/* Ceph can work out a size from the objects after a crash, but not one that has none. */
START_TEST(fdatasync_keeps_a_new_size)
{
    struct dikefs *fs = connect_to_both();
    struct dikefs_file *file;

    ck_ok(dikefs_open(fs, FILE_PATH, O_RDWR, 0, &file));
    ck_ok(dikefs_write(file, "K", 1));
    ck_ok(dikefs_fsync(file, 1));
    ck_ok(dikefs_fallocate(file, 0, 0, 1 << 20));
    ck_ok(dikefs_fsync(file, 1));
    ck_assert_int_eq(test_server_end(&servers[0], SIGKILL), SIGKILL);
    ck_ok(dikefs_fstat(file, &attr));
    ck_assert_int_eq(attr.st_size, 1 << 20);
    ck_ok(dikefs_close(file));
    dikefs_disconnect(fs);
}
END_TEST

START_TEST(a_change_through_one_server_binds_the_other_within_a_second)
{
    struct dikefs *guest = connect_to_first("globex/alice", "");
    struct dikefs_file *file;
    char byte;

    test_share(test_path("folder"), R_OK);
    dike_sleep_ms(1000);
    ck_ok(dikefs_open(guest, FILE_PATH, O_RDONLY | O_DIRECT, 0, &file));
    ck_assert_int_eq(dikefs_pread(file, &byte, 1, 0), 1);
    ck_ok(dikefs_unshare(acme.alice, test_path("folder"), "globex"));
    dike_sleep_ms(1000);
    ck_refused(dikefs_pread(file, &byte, 1, 0), ESTALE, "share has ended");
    dikefs_close(file);
    dikefs_disconnect(guest);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("failover");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, open_files_and_listings_outlast_a_restart);
    tcase_add_test(tests, an_open_file_keeps_what_it_had_and_no_more);
    tcase_add_loop_test(tests, locks_outlast_their_server, 0, DIKE_COUNT(endings));
    tcase_add_test(tests, locks_outlast_a_server_that_dies_as_it_evicts_theirs);
    tcase_add_test(tests, a_lock_that_outlasts_its_grace_period_is_reported_lost);
    tcase_add_test(tests, a_call_gives_up_in_time_and_the_next_one_connects_again);
    tcase_add_test(tests, a_silent_server_is_evicted_and_rejoins);
    tcase_add_test(tests, a_client_backs_off_from_a_server_that_accepts_and_then_fails);
    tcase_add_test(tests, a_change_whose_answer_is_lost_happens_once);
    tcase_add_test(tests, a_bulk_write_that_was_prepared_is_made_whole);
    tcase_add_test(tests, fdatasync_keeps_a_new_size);
    tcase_add_test(tests, a_change_through_one_server_binds_the_other_within_a_second);
    return test_run("failover", tests);
}
