/* What a client holds at one engine is good at another: inode numbers, open files and listings. */
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>

#include "common/base/clock.h"
#include "protocol/payload.h"
#include "tests/support/native.h"
#include "tests/support/raw.h"
#include "tests/support/servers/servers.h"

#define FILE_PATH test_path("a/file")

/* The parties use the cluster's own dike-mds, and the raw clients mostly this one. */
static struct test_server other = {.settings = "peer_timeout = 2"};

struct token {
    uint8_t bytes[256];
    size_t size;
};

static void set_up(void)
{
    test_parties_arrive();
    ck_ok(dikefs_mkdir(acme.alice, test_path("a"), 0755));
    ck_ok(dikefs_mkdir(acme.alice, test_path("b"), 0755));
    test_put(acme.alice, FILE_PATH, "kept");
    test_server_start(&other);
}

static void tear_down(void)
{
    test_server_end(&other, SIGTERM);
    test_parties_leave();
}

static struct test_raw *connect_to_other(const char *demo)
{
    return test_raw_connect(test_server_profile(demo, other.address, ""));
}

static uint64_t ino_of(const char *path)
{
    struct stat attr;

    ck_ok(dikefs_stat(provider, path, &attr));
    return attr.st_ino;
}

static void expect_found(struct test_raw *raw, uint64_t ino, uint64_t folder, const char *name)
{
    ck_raw_ok(raw, .op = DIKE_OP_FIND, .offset = ino, .length = folder, .name = name);
    ck_assert_uint_eq(raw->reply.attr.ino, ino);
    ck_raw_ok(raw, .op = DIKE_OP_GETATTR, .node = raw->reply.node);
    ck_assert_uint_eq(raw->reply.attr.ino, ino);
}

static void expect_stale(struct test_raw *raw, uint64_t ino, uint64_t folder, const char *name)
{
    ck_raw_refused(raw, ESTALE, "deleted, or is out of your reach", .op = DIKE_OP_FIND,
                   .offset = ino, .length = folder, .name = name);
}

/* From now on the other engine's libcephfs behaves as from Ceph 20. */
static void hide_parents(struct test_raw *raw)
{
    ck_raw_refused(raw, ENOENT, "", .op = DIKE_OP_LOOKUP, .node = test_raw_walk(raw, scratch),
                   .name = "no-parents");
}

START_TEST(an_inode_is_found_by_its_number_after_any_rename)
{
    struct test_raw *alice = connect_to_other("acme/alice");
    uint64_t file = ino_of(FILE_PATH);
    uint64_t a = ino_of(test_path("a"));

    if (_i == 1)
        hide_parents(alice);
    test_put(acme.alice, test_path("b/second"), "");
    expect_found(alice, ino_of(test_path("b/second")), 0, NULL);
    expect_found(alice, file, a, "file");
    expect_found(alice, CEPH_INO_ROOT, 0, NULL);
    ck_ok(dikefs_rename(acme.alice, FILE_PATH, test_path("b/moved"), 0));
    test_put(acme.alice, FILE_PATH, "another");
    ck_ok(dikefs_rename(acme.alice, test_path("b"), test_path("a/b"), 0));
    test_raw_close(alice);

    alice = connect_to_other("acme/alice");
    expect_found(alice, file, a, "file");
    expect_found(alice, file, 5, "../x");
    expect_found(alice, ino_of(test_path("a/b")), 0, NULL);
    test_raw_close(alice);
}
END_TEST

START_TEST(only_what_could_be_walked_to_is_found)
{
    static const uint64_t odd[] = {
        0, 2, 3, 4, 0x100, 0x600, 0x1000, (UINT64_C(2) << 40) - 1, UINT64_C(200) << 40, UINT64_MAX};
    struct test_raw *bob = connect_to_other("acme/bob");
    struct test_raw *guest = connect_to_other("globex/alice");
    struct test_raw *root = connect_to_other("provider");
    struct ceph_mount_info *native = test_native_mount();
    uint64_t control = test_native_stat(native, "/.dike").stx_ino;
    uint64_t lock = test_native_stat(native, "/.dike/lock").stx_ino;
    uint64_t file = ino_of(FILE_PATH);
    uint64_t a = ino_of(test_path("a"));

    test_native_unmount(native);
    expect_found(root, file, 0, NULL);
    expect_stale(root, control, CEPH_INO_ROOT, ".dike");
    expect_stale(root, lock, control, "lock");
    for (size_t i = 0; i < DIKE_COUNT(odd); i++)
        expect_stale(bob, odd[i], odd[i], "x");
    expect_stale(guest, file, a, "file");
    expect_stale(guest, a, 0, NULL);

    ck_ok(dikefs_chmod(acme.alice, test_path("a"), 0744));
    dike_sleep_ms(600);
    expect_found(bob, a, 0, NULL);
    expect_stale(bob, file, a, "file");

    /* Ceph knows only the first name, which neither of them can reach. */
    ck_ok(dikefs_link(acme.alice, FILE_PATH, test_path("b/link")));
    test_share(test_path("b"), R_OK);
    dike_sleep_ms(1000);
    expect_found(guest, file, 0, NULL);
    expect_found(bob, file, 0, NULL);
    expect_found(guest, ino_of(scratch), 0, NULL);
    expect_stale(guest, a, 0, NULL);

    ck_ok(dikefs_unlink(acme.alice, FILE_PATH));
    ck_ok(dikefs_unlink(acme.alice, test_path("b/link")));
    dike_sleep_ms(600);
    expect_stale(root, file, a, "file");
    test_raw_close(root);
    test_raw_close(guest);
    test_raw_close(bob);
}
END_TEST

static void expect_text(struct test_raw *raw, uint64_t file, const char *text)
{
    ck_raw_ok(raw, .op = DIKE_OP_READ, .file = file, .length = 100);
    ck_assert(dike_bytes_are(dike_writer_bytes(&raw->reply.data), text));
}

START_TEST(a_guests_file_follows_a_move_by_another_engine)
{
    test_share(scratch, R_OK);

    struct test_raw *guest = connect_to_other("globex/alice");
    uint64_t file = test_raw_open(guest, FILE_PATH, O_RDONLY);

    if (_i == 1)
        hide_parents(guest);
    ck_ok(dikefs_rename(acme.alice, FILE_PATH, test_path("b/moved"), 0));
    dike_sleep_ms(600);
    expect_text(guest, file, "kept");
    ck_ok(dikefs_chmod(acme.alice, test_path("b"), 0700));
    dike_sleep_ms(600);
    ck_assert_int_lt(test_raw_call(guest, &(struct dike_request){.op = DIKE_OP_READ, .file = file}),
                     0);
    test_raw_close(guest);
}
END_TEST

static struct token token_in(const struct test_raw *raw)
{
    struct token token = {.size = raw->reply.data.size};

    ck_assert(token.size > 0 && token.size <= sizeof(token.bytes));
    memcpy(token.bytes, raw->reply.data.data, token.size);
    return token;
}

static struct token open_for_token(struct test_raw *raw, const char *path, uint32_t flags)
{
    ck_raw_ok(raw, .op = DIKE_OP_OPEN, .node = test_raw_walk(raw, path), .flags = flags,
              .scope = DIKE_OPEN_TOKEN);
    return token_in(raw);
}

#define REOPEN(token) .op = DIKE_OP_REOPEN, .data = {(token).bytes, (token).size}

START_TEST(a_token_gives_what_the_open_file_had)
{
    struct test_raw *first = test_raw_connect("acme/bob");
    struct test_raw *second = connect_to_other("acme/bob");
    struct test_raw *alice = connect_to_other("acme/alice");
    struct token token = open_for_token(first, FILE_PATH, O_RDONLY);

    test_raw_open(first, FILE_PATH, O_RDONLY);
    ck_assert_uint_eq(first->reply.data.size, 0);
    ck_ok(dikefs_chmod(acme.alice, FILE_PATH, 0600));
    ck_ok(dikefs_rename(acme.alice, FILE_PATH, test_path("b/moved"), 0));
    ck_ok(dikefs_chmod(acme.alice, test_path("b"), 0700));
    ck_raw_ok(second, REOPEN(token));

    uint64_t node = second->reply.node;
    uint64_t file = second->reply.file;
    expect_text(second, file, "kept");
    ck_raw_refused(second, EBADF, "not open for writing", .op = DIKE_OP_WRITE, .file = file);
    ck_raw_refused(second, EACCES, "", .op = DIKE_OP_OPEN, .node = node);
    ck_raw_refused(alice, EBADF, "token", REOPEN(token));
    for (size_t i = 0; i < token.size; i++) {
        struct token bad = token;

        bad.bytes[i] ^= 2;
        ck_raw_refused(second, EBADF, "token", REOPEN(bad));
        bad.size = i;
        ck_raw_refused(second, EBADF, "token", REOPEN(bad));
    }
    test_raw_close(alice);
    test_raw_close(second);
    test_raw_close(first);
}
END_TEST

START_TEST(a_hosts_token_keeps_its_opener)
{
    const struct dike_user alice = {.uid = TEST_ALICE, .gid = TEST_STAFF};
    struct test_raw *first = test_raw_connect("acme/host");
    struct test_raw *second = connect_to_other("acme/host");

    ck_raw_ok(first, .op = DIKE_OP_CREATE, .as = &alice, .node = test_raw_walk(first, scratch),
              .name = "sealed", .flags = O_RDWR, .mode = 0, .scope = DIKE_OPEN_TOKEN);

    struct token token = token_in(first);
    ck_raw_ok(second, REOPEN(token));
    ck_raw_ok(second, .op = DIKE_OP_WRITE, .file = second->reply.file, .data = dike_bytes_of("x"));

    int status = 0;
    test_shell("dike user disable alice --profile acme/admin >/dev/null");
    for (int i = 0; i < 100 && status == 0; i++) {
        dike_sleep_ms(100);
        status = test_raw_call(second, &(struct dike_request){REOPEN(token)});
    }
    test_shell("dike user enable alice --profile acme/admin >/dev/null");
    ck_assert_int_eq(status, -EACCES);
    ck_assert_contains(second->reply.error.text, "disabled");
    for (int i = 0; i < 100 && status != 0; i++) {
        dike_sleep_ms(100);
        status = test_raw_call(first, &(struct dike_request){.op = DIKE_OP_ROOT, .as = &alice});
    }
    test_raw_close(second);
    test_raw_close(first);
}
END_TEST

START_TEST(a_token_ends_with_its_share)
{
    test_share(test_path("a"), R_OK);

    struct test_raw *first = test_raw_connect("globex/bob");
    struct test_raw *second = connect_to_other("globex/bob");
    struct token token = open_for_token(first, FILE_PATH, O_RDONLY);

    ck_ok(dikefs_chmod(globex.admin, FILE_PATH, 0600));
    ck_raw_ok(second, REOPEN(token));
    expect_text(second, second->reply.file, "kept");
    ck_ok(dikefs_unshare(acme.alice, test_path("a"), "globex"));
    dike_sleep_ms(600);
    ck_raw_refused(second, ESTALE, "", REOPEN(token));

    /* The tenant is let in again, but bob is not. */
    test_share(test_path("a"), R_OK);
    ck_ok(dikefs_chmod(globex.admin, FILE_PATH, 0600));
    ck_raw_refused(second, EACCES, "", REOPEN(token));
    test_raw_close(second);
    test_raw_close(first);
}
END_TEST

/* How many mounts have a capability on the inode, as they do once they have listed its folder. */
#define HOLDERS "$(ceph tell mds.a dump inode %" PRIu64 " 2>/dev/null | jq '.client_caps | length')"

START_TEST(a_hint_does_not_list_a_folder_out_of_view)
{
    struct test_raw *stranger = connect_to_other("globex/alice");
    uint64_t file = ino_of(FILE_PATH);

    ck_ok(dikefs_link(acme.alice, FILE_PATH, test_path("a/link")));
    test_put(acme.alice, test_path("b/bystander"), "");
    expect_stale(stranger, file, ino_of(test_path("b")), NULL);
    test_shell("test " HOLDERS " = 1", ino_of(test_path("b/bystander")));
    test_raw_close(stranger);
}
END_TEST

START_TEST(misses_are_slowed_down)
{
    struct test_raw *stranger = connect_to_other("globex/alice");
    int64_t began = dike_uptime_ms();

    for (int i = 0; i < 1500; i++)
        expect_stale(stranger, 0, 0, NULL);
    ck_assert_int_ge(dike_uptime_ms() - began, 1900);
    test_raw_close(stranger);
}
END_TEST

static void log_in_for(const char *profile, int seconds)
{
    test_shell("cd \"$DIKE_CONFIG_DIR\" && cp tas.acme.conf tas.acme.saved && "
               "echo 'certificate_lifetime = %d' >>tas.acme.conf",
               seconds);
    test_ctl("stop", "tas.acme");
    test_ctl("start", "tas.acme");
    test_shell("cd \"$DIKE_CONFIG_DIR\" && mv tas.acme.saved tas.acme.conf && "
               "dike login --profile %s >/dev/null",
               profile);
}

START_TEST(a_token_that_outlives_its_certificate_is_checked_anew)
{
    const char *profile = test_server_profile("acme/bob", other.address, "");

    log_in_for(profile, 6);

    struct test_raw *before = test_raw_connect(profile);
    struct token old = open_for_token(before, FILE_PATH, O_RDONLY);
    test_ctl("stop", "tas.acme");
    test_ctl("start", "tas.acme");
    while (dike_now() < before->credential->identity.not_after)
        dike_sleep_ms(100);

    struct test_raw *after = test_raw_connect(profile);
    ck_raw_ok(after, REOPEN(old), .scope = DIKE_OPEN_TOKEN);

    struct token fresh = token_in(after);
    ck_ok(dikefs_chmod(acme.alice, FILE_PATH, 0600));
    ck_raw_refused(after, EACCES, "", REOPEN(old));
    ck_raw_ok(after, REOPEN(fresh));
    test_raw_close(after);
    test_raw_close(before);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("handles");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_loop_test(tests, an_inode_is_found_by_its_number_after_any_rename, 0, 2);
    tcase_add_test(tests, only_what_could_be_walked_to_is_found);
    tcase_add_loop_test(tests, a_guests_file_follows_a_move_by_another_engine, 0, 2);
    tcase_add_test(tests, a_token_gives_what_the_open_file_had);
    tcase_add_test(tests, a_token_ends_with_its_share);
    tcase_add_test(tests, a_hosts_token_keeps_its_opener);
    tcase_add_test(tests, a_hint_does_not_list_a_folder_out_of_view);
    tcase_add_test(tests, misses_are_slowed_down);
    tcase_add_test(tests, a_token_that_outlives_its_certificate_is_checked_anew);
    return test_run("handles", tests);
}
