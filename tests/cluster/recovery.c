/* A takeover's steps one by one, on a real cluster, with journals that the test writes itself. */
#include "mds_hook/recovery/recovery.h"

#include <stdio.h>
#include <unistd.h>

#include "mds_hook/store/rados_pool.h"
#include "tests/support/parties.h"
#include "tests/support/suite.h"

enum {
    MANY = 70000,
    PIECE = DIKE_PIECE_SIZE,
    START = PIECE - 4, /* of the append, which has three pieces */
    SIZE = 4 + PIECE + 4,
};

static struct dike_profile *profile;
static struct dike_rados_pool rados;
static struct dike_store store;
static struct dike_key dead;

static void set_up(void)
{
    struct dike_error error;

    test_parties_arrive();
    ck_ok(dike_profile_load("mds.a", &profile, &error));
    ck_ok(dike_rados_pool_open(&rados, profile, &error));
    /* A namespace that no daemon looks at. */
    dead = dike_key_of("test-%08x", arc4random());
    rados_ioctx_set_namespace(rados.pool, dead.text);
    ck_ok(dike_volume_mount(&store.volume, profile, NULL, &error));
}

static void tear_down(void)
{
    ck_ok(dike_journal_destroy(&rados, dead.text));
    ck_ok(dike_omap_destroy(&rados, DIKE_GRACE_OBJECT));
    dike_volume_unmount(&store.volume);
    dike_rados_pool_close(&rados);
    dike_profile_free(profile);
    test_parties_leave();
}

static size_t count_keys(const char *prefix)
{
    struct dike_writer entries = {0};
    struct dike_omap_entry entry;
    size_t count = 0;

    ck_ok(dike_omap_read(&rados, DIKE_GRACE_OBJECT, (const char *[]){prefix, NULL}, &entries));
    for (struct dike_reader in = dike_reader_of(dike_writer_bytes(&entries));
         dike_omap_next(&in, &entry);)
        count++;
    dike_writer_free(&entries);
    return count;
}

static void set_fence(const char *value)
{
    ck_ok(dike_omap_replace(&rados, DIKE_GRACE_OBJECT,
                            dike_key_of(DIKE_GRACE_FENCE "%s", dead.text).text, NULL, value));
}

static const struct dike_session_id session = {"client.1"};

static void leave_journal(uint64_t locked_files)
{
    struct dike_journal journal;

    ck_ok(dike_journal_create(&journal, &rados, dead.text));
    dike_journal_note_session(&journal, &session, true);
    for (uint64_t i = 1; i <= locked_files; i++)
        dike_journal_note_locks(&journal, &session, i, i, false);
    ck_ok(dike_journal_flush(&journal));
    dike_journal_clear(&journal);
}

static bool session_is_open(void)
{
    struct dike_journal_copy journal;

    ck_ok(dike_journal_load_outcomes(&rados, dead.text, &session, &journal));
    ck_assert(dike_journal_next(&journal) && journal.entry.kind == DIKE_JOURNAL_SESSION);
    dike_journal_copy_free(&journal);
    return journal.entry.open;
}

START_TEST(the_last_change_to_a_key_counts)
{
    struct dike_writer changes = {0};

    dike_omap_set(&changes, "a", dike_bytes_of("first"));
    dike_omap_set(&changes, "a", dike_bytes_of("last"));
    dike_omap_set(&changes, "b", dike_bytes_of(""));
    dike_omap_erase(&changes, "b");
    dike_omap_erase(&changes, "c");
    dike_omap_set(&changes, "c", dike_bytes_of(""));
    ck_ok(dike_grace_commit(&rados, &changes));
    ck_ok(dike_omap_replace(&rados, DIKE_GRACE_OBJECT, "a", "last", NULL));
    ck_assert(count_keys("") == 1 && count_keys("c") == 1);
}
END_TEST

START_TEST(a_session_with_very_many_locks_is_closed_and_forgotten)
{
    leave_journal(MANY);
    set_fence("intact heir");
    ck_ok(dike_recovery_resolve(&(struct dike_recovery){profile, &rados, "heir"}, &store));
    ck_assert(!session_is_open());
    ck_assert_int_eq(dike_grace_fenced(&rados), 0);
    ck_assert_uint_eq(count_keys(DIKE_GRACE_LOCKS), MANY);
    ck_ok(dike_recovery_forget(&rados, dead.text, &session));
    ck_assert_uint_eq(count_keys(DIKE_GRACE_LOCKS), 0);
}
END_TEST

START_TEST(a_daemon_that_has_lost_a_takeover_writes_no_outcome)
{
    struct dike_journal_copy stalled;
    struct dike_journal_copy successor;

    leave_journal(1);
    ck_ok(dike_journal_take_over(&rados, dead.text, "stalled", &stalled));
    ck_ok(dike_journal_take_over(&rados, dead.text, "successor", &successor));
    ck_assert(dike_journal_next(&stalled) && dike_journal_next(&successor));
    dike_journal_close_session(&stalled);
    dike_journal_close_session(&successor);
    ck_assert_int_eq(dike_journal_store(&rados, &stalled), -ECANCELED);
    ck_assert(session_is_open());
    ck_ok(dike_journal_store(&rados, &successor));
    ck_assert(!session_is_open());
    dike_journal_copy_free(&stalled);
    dike_journal_copy_free(&successor);
}
END_TEST

static const struct {
    struct {
        size_t from, to;
        char byte;
    } writes[2];
    enum dike_verdict verdict;
    off_t left; /* of the file, after START */
} appends[] = {
    {{{0}}, DIKE_NOT_DONE, 0},
    {{{0, SIZE, 'a'}}, DIKE_DONE, SIZE},
    {{{0, SIZE, 'a'}, {SIZE, SIZE + 1, 'x'}}, DIKE_DONE, SIZE + 1},
    {{{0, 4, 'a'}}, DIKE_NOT_DONE, 0},
    {{{SIZE - 4, SIZE, 'a'}}, DIKE_NOT_DONE, 0},
    {{{0, 4, 'x'}}, DIKE_UNKNOWN, 4},
    {{{0, 4, 0}}, DIKE_UNKNOWN, 4},
    {{{0, 4, 'a'}, {4, 9, 'x'}}, DIKE_UNKNOWN, 9},
    {{{0, 4, 'x'}, {SIZE - 4, SIZE, 'a'}}, DIKE_UNKNOWN, SIZE},
};

START_TEST(only_an_append_s_own_bytes_are_cut_off)
{
    static uint8_t bytes[SIZE];
    struct dike_intent intent = {.kind = DIKE_INTENT_APPEND, .offset = START, .size = SIZE};
    struct dike_writer stored = {0};
    struct dikefs_file *file;
    struct stat attr;

    ck_ok(dikefs_open(acme.alice, test_path("log"), O_WRONLY | O_CREAT | O_SYNC, 0644, &file));
    ck_ok(dikefs_pwrite(file, bytes, START, 0));
    for (size_t i = 0; i < 2 && appends[_i].writes[i].to > 0; i++) {
        size_t from = appends[_i].writes[i].from;

        memset(bytes, appends[_i].writes[i].byte, sizeof(bytes));
        ck_ok(dikefs_pwrite(file, bytes, appends[_i].writes[i].to - from, START + (off_t)from));
    }
    ck_ok(dikefs_fstat(file, &attr));
    ck_ok(dikefs_close(file));

    intent.ino = attr.st_ino;
    dike_intent_digest(&intent, (struct dike_bytes){memset(bytes, 'a', SIZE), SIZE});
    dike_intent_write(&stored, &intent);
    intent = (struct dike_intent){0};
    ck_assert(dike_intent_read(dike_writer_bytes(&stored), &intent));
    ck_assert_int_eq(dike_intent_resolve(&store, dead.text, &intent), appends[_i].verdict);
    ck_ok(dikefs_stat(acme.bob, test_path("log"), &attr));
    ck_assert_int_eq(attr.st_size, START + appends[_i].left);
    dike_writer_free(&stored);
}
END_TEST

START_TEST(a_change_s_own_mount_is_evicted_before_the_look)
{
    struct dike_intent intent = {.kind = DIKE_INTENT_REMOVE, .name = "file", .mount = 1};
    struct dike_volume frozen;
    struct dike_error error;
    struct stat attr;
    Inode *folder;

    test_put(acme.alice, test_path("file"), "");
    ck_ok(dikefs_stat(acme.alice, test_path("file"), &attr));
    intent.ino = attr.st_ino;
    ck_ok(dikefs_stat(acme.alice, test_path(""), &attr));
    intent.folder = attr.st_ino;
    ck_ok(
        dike_volume_mount(&frozen, profile, dike_intent_mount_id(dead.text, &intent).text, &error));
    ck_ok(ceph_ll_lookup_inode(frozen.ceph, (inodeno_t){intent.folder}, &folder));

    ck_assert_int_eq(dike_intent_resolve(&store, dead.text, &intent), DIKE_NOT_DONE);
    ck_assert_int_lt(ceph_ll_rename(frozen.ceph, folder, "file", folder, "late", frozen.root), 0);
    ck_assert_str_eq(test_list(acme.alice, test_path("")), "file ");
    dike_volume_put(&frozen, folder);
    dike_volume_unmount(&frozen);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("recovery");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, the_last_change_to_a_key_counts);
    tcase_add_test(tests, a_session_with_very_many_locks_is_closed_and_forgotten);
    tcase_add_test(tests, a_daemon_that_has_lost_a_takeover_writes_no_outcome);
    tcase_add_loop_test(tests, only_an_append_s_own_bytes_are_cut_off, 0, DIKE_COUNT(appends));
    tcase_add_test(tests, a_change_s_own_mount_is_evicted_before_the_look);
    return test_run("recovery", tests);
}
