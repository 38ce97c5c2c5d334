/* A listing goes on from any entry's cookie, at any engine, while the folder changes. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "protocol/payload.h"
#include "tests/support/raw.h"
#include "tests/support/servers/servers.h"

enum {
    NAMES = 200
};

static struct test_server other;
static struct test_raw *engines[2];

static void set_up(void)
{
    test_parties_arrive();
    test_server_start(&other);
    engines[0] = test_raw_connect("acme/admin");
    engines[1] = test_raw_connect(test_server_profile("acme/admin", other.address, ""));
}

static void tear_down(void)
{
    test_raw_close(engines[0]);
    test_raw_close(engines[1]);
    test_server_end(&other, SIGTERM);
    test_parties_leave();
}

/* Reads one entry through a new handle. Its name is NULL at the end, and lasts until the next. */
static struct dike_dirent entry_after(struct test_raw *raw, const char *path, uint64_t cookie)
{
    static char name[DIKE_COMPONENT_MAX + 1];
    uint64_t listing = test_raw_open(raw, path, O_RDONLY);
    struct dike_dirent entry = {0};

    ck_raw_ok(raw, .op = DIKE_OP_READDIR, .file = listing, .offset = cookie, .length = 1);

    struct dike_reader in = dike_reader_of(dike_writer_bytes(&raw->reply.data));
    if (in.left > 0) {
        dike_read_dirent(&in, &entry);
        snprintf(name, sizeof(name), "%s", entry.name);
        entry.name = name;
    }
    ck_raw_ok(raw, .op = DIKE_OP_RELEASE, .file = listing);
    return entry;
}

static void make(const char *name)
{
    ck_ok(dikefs_mknod(acme.admin, test_path(name), S_IFREG | 0644, 0));
}

START_TEST(each_name_that_stays_comes_once)
{
    struct dike_dirent entry = {0};
    int seen[NAMES] = {0};
    char name[32];

    for (int i = 0; i < NAMES; i++) {
        snprintf(name, sizeof(name), "%d", i);
        make(name);
    }
    for (int step = 0; (entry = entry_after(engines[step % 2], scratch, entry.next)).name; step++) {
        if (entry.name[0] != 'x')
            seen[strtol(entry.name, NULL, 10)]++;
        snprintf(name, sizeof(name), "x%d", step);
        if (step % 3 == 0)
            ck_ok(dikefs_unlink(acme.admin, test_path(entry.name)));
        if (step % 7 == 0)
            make(name);
    }
    for (int i = 0; i < NAMES; i++)
        ck_assert_msg(seen[i] == 1, "%d came %d times", i, seen[i]);
}
END_TEST

START_TEST(names_with_one_hash_keep_their_positions)
{
    /* Ceph's hash of each of these has the same low 24 bits. */
    static const char *const names[] = {"405962", "750615", "817396", "891689"};
    struct dike_dirent entry = {0};
    uint64_t first = 0;

    for (size_t i = 0; i < DIKE_COUNT(names); i++)
        make(names[i]);
    for (size_t i = 0; i < DIKE_COUNT(names); i++) {
        entry = entry_after(engines[i % 2], scratch, entry.next);
        ck_assert_ptr_nonnull(entry.name);
        first = first ? first : entry.next;
        ck_assert_uint_eq(entry.next >> 38, first >> 38);
        ck_ok(dikefs_unlink(acme.admin, test_path(entry.name)));
    }
}
END_TEST

START_TEST(snapshots_keep_their_positions)
{
    static const char *const names[] = {".snap/c", ".snap/a", ".snap/b"};
    struct dike_dirent entry = {0};

    for (size_t i = 0; i < DIKE_COUNT(names); i++)
        ck_ok(dikefs_mkdir(acme.admin, test_path(names[i]), 0755));
    for (size_t i = 0; i < DIKE_COUNT(names); i++) {
        do
            entry = entry_after(engines[i % 2], test_path(".snap"), entry.next);
        while (entry.name && entry.name[0] == '_');
        ck_assert_pstr_eq(entry.name, names[i] + strlen(".snap/"));
        ck_ok(dikefs_rmdir(acme.admin, test_path(names[i])));
    }
}
END_TEST

START_TEST(any_offset_is_safe_and_a_count_still_works)
{
    uint64_t listing = test_raw_open(engines[1], scratch, O_RDONLY);

    make("one");
    make("two");

    struct dike_dirent first = entry_after(engines[1], scratch, 0);
    uint64_t second = entry_after(engines[1], scratch, first.next).next;
    ck_assert_uint_eq(entry_after(engines[1], scratch, 3).next, second);
    for (int bit = 0; bit < 64; bit++) {
        uint64_t offsets[] = {UINT64_C(1) << bit, first.next ^ UINT64_C(1) << bit,
                              UINT64_MAX >> bit};

        for (size_t i = 0; i < DIKE_COUNT(offsets); i++) {
            struct dike_request request = {
                .op = DIKE_OP_READDIR, .file = listing, .offset = offsets[i], .length = 1};
            int status = test_raw_call(engines[1], &request);

            ck_assert_msg(status == 0 || status == -EINVAL, "gave %d", status);
        }
    }
    ck_raw_refused(engines[1], EINVAL, "not from this listing", .op = DIKE_OP_READDIR,
                   .file = listing, .offset = 9, .length = 1);
    ck_assert_uint_eq(entry_after(engines[1], scratch, 0).next, first.next);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("listings");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, each_name_that_stays_comes_once);
    tcase_add_test(tests, names_with_one_hash_keep_their_positions);
    tcase_add_test(tests, snapshots_keep_their_positions);
    tcase_add_test(tests, any_offset_is_safe_and_a_count_still_works);
    return test_run("listings", tests);
}
