/* A client that skips libdikefs tries each way past a quota, through two dike-mds daemons. */
#include <signal.h>
#include <stdio.h>

#include "common/base/clock.h"
#include "protocol/payload.h"
#include "tests/support/raw.h"
#include "tests/support/servers/servers.h"
#include "tests/support/suite.h"

enum {
    LIMIT = 1 << 20,
    FILES = 300,
    PIECE = 4096
};

static const uint8_t piece[PIECE] = {1};
static struct test_server server;
static struct test_raw *raws[2];
static uint64_t roots[2];
static char tree[64];

static void set_up(void)
{
    provider = test_connect("provider");
    snprintf(tree, sizeof(tree), "/quota-%d-%lld", getpid(), (long long)dike_now_ms());
    ck_ok(dikefs_mkdir(provider, tree, 0755));
    ck_ok(dikefs_grant_tenant_access(provider, tree, "acme", 0, 0, 0755));
    test_shell("dike quota %s --bytes %d --files %d --profile provider >/dev/null", tree, LIMIT,
               FILES);
    test_server_start(&server);
    raws[0] = test_raw_connect("acme/admin");
    raws[1] = test_raw_connect(test_server_profile("acme/admin", server.address, ""));
    for (size_t i = 0; i < DIKE_COUNT(raws); i++)
        roots[i] = test_raw_walk(raws[i], tree);
}

static void tear_down(void)
{
    test_raw_close(raws[0]);
    test_raw_close(raws[1]);
    test_server_end(&server, SIGTERM);
    ck_ok(dikefs_revoke_tenant_access(provider, tree, "acme"));
    test_shell("dike rm -r %s --profile provider", tree);
    dikefs_disconnect(provider);
}

static uint64_t create(size_t at, const char *name)
{
    ck_raw_ok(raws[at], .op = DIKE_OP_CREATE, .node = roots[at], .name = name, .flags = O_RDWR,
              .mode = 0644);

    uint64_t file = raws[at]->reply.file;
    ck_raw_ok(raws[at], .op = DIKE_OP_FSYNC, .file = file);
    return file;
}

static uint64_t node_of(const char *name)
{
    ck_raw_ok(raws[0], .op = DIKE_OP_LOOKUP, .node = roots[0], .name = name);
    return raws[0]->reply.node;
}

static int resize(size_t at, uint64_t file, uint64_t size)
{
    return test_raw_call(
        raws[at], &(struct dike_request){
                      .op = DIKE_OP_SETATTR, .file = file, .flags = DIKE_SET_SIZE, .length = size});
}

/* Waits for the other daemon to give back what it has borrowed. */
static void await_resize(size_t at, uint64_t file, uint64_t size)
{
    for (int64_t began = dike_uptime_ms(); resize(at, file, size) == -EDQUOT; dike_sleep_ms(50))
        ck_assert_msg(dike_uptime_ms() - began < 30000, "%s", raws[at]->reply.error.text);
    ck_assert_uint_eq(raws[at]->reply.attr.size, size);
}

START_TEST(every_request_that_grows_a_file_is_charged)
{
    struct test_raw *raw = raws[0];
    uint64_t file = create(0, "file");
    struct dike_writer tail = {0};
    const struct dike_bytes byte = {piece, 1};

    dike_write_tail(&tail, &(struct dike_tail){LIMIT, 1});
    ck_assert_int_eq(resize(0, file, LIMIT), 0);
    ck_raw_ok(raw, .op = DIKE_OP_WRITE, .file = file, .offset = LIMIT - 1, .data = byte);
    ck_raw_refused(raw, EDQUOT, "quota of 1048576 bytes", .op = DIKE_OP_WRITE, .file = file,
                   .offset = LIMIT, .data = byte);
    ck_raw_refused(raw, EDQUOT, "bytes", .op = DIKE_OP_WRITE, .file = file, .flags = O_APPEND,
                   .data = byte);
    ck_raw_refused(raw, EDQUOT, "bytes", .op = DIKE_OP_FALLOCATE, .file = file,
                   .length = LIMIT + 1);
    ck_raw_refused(raw, EDQUOT, "bytes", .op = DIKE_OP_PREPARE, .file = file, .offset = LIMIT,
                   .length = 1, .data = dike_writer_bytes(&tail));
    ck_assert_int_eq(resize(0, file, LIMIT + 1), -EDQUOT);
    ck_assert_int_eq(resize(0, file, UINT64_C(1) << 61), -EDQUOT);
    ck_raw_ok(raw, .op = DIKE_OP_LOOKUP, .node = roots[0], .name = ".snap");
    ck_raw_refused(raw, EDQUOT, "a snapshot would keep", .op = DIKE_OP_MKDIR,
                   .node = raw->reply.node, .name = "kept");
    ck_raw_ok(raw, .op = DIKE_OP_LOOKUP, .node = roots[0], .name = "file");
    ck_assert_uint_eq(raw->reply.attr.size, LIMIT);
    ck_raw_refused(raw, EPERM, "only the provider", .op = DIKE_OP_QUOTA, .node = roots[0],
                   .flags = 1);
    ck_raw_refused(raw, EPERM, "only the provider", .op = DIKE_OP_RECOUNT, .node = roots[0],
                   .offset = -LIMIT);
    dike_writer_free(&tail);
}
END_TEST

START_TEST(two_daemons_give_out_the_quota_once)
{
    uint64_t files[] = {create(0, "a"), create(1, "b")};
    uint64_t bytes = 0;
    int names = 2;
    char name[16];

    for (int i = 0; i < 2 * LIMIT / PIECE; i++) {
        const struct dike_request append = {.op = DIKE_OP_WRITE,
                                            .file = files[i % 2],
                                            .offset = (uint64_t)i / 2 * PIECE,
                                            .data = {piece, PIECE}};
        int status = test_raw_call(raws[i % 2], &append);

        ck_assert(status == 0 || status == -EDQUOT);
        bytes += status == 0 ? PIECE : 0;
    }
    ck_assert_uint_le(bytes, LIMIT);
    ck_assert_uint_ge(bytes, LIMIT - 2 * PIECE);
    for (int i = 0; i < 2 * FILES; i++) {
        int at = i / 100 % 2;

        snprintf(name, sizeof(name), "%d", i);
        names += test_raw_call(raws[at], &(struct dike_request){.op = DIKE_OP_SYMLINK,
                                                                .node = roots[at],
                                                                .name = name,
                                                                .data = {piece, 1}}) == 0;
    }
    ck_assert_int_le(names, FILES);
    ck_assert_int_ge(names, FILES - 2);
}
END_TEST

/* With 0, one daemon has it open and deletes it; with 1, the other deletes it. */
START_TEST(a_deleted_file_counts_while_it_is_open)
{
    uint64_t kept = create(0, "kept");
    uint64_t node = node_of("kept");
    uint64_t next = create(_i, "next");

    ck_raw_ok(raws[0], .op = DIKE_OP_WRITE, .file = kept, .offset = LIMIT - PIECE,
              .data = {piece, PIECE});
    ck_raw_ok(raws[_i], .op = DIKE_OP_UNLINK, .node = roots[_i], .name = "kept");
    ck_assert_int_eq(resize(_i, next, 1), -EDQUOT);
    ck_raw_ok(raws[0], .op = DIKE_OP_READ, .file = kept, .offset = LIMIT - PIECE, .length = PIECE);
    ck_assert_uint_eq(raws[0]->reply.data.size, PIECE);
    ck_raw_ok(raws[0], .op = DIKE_OP_RELEASE, .file = kept);
    await_resize(_i, next, LIMIT);

    /* A handle on it keeps none of its bytes. */
    ck_raw_refused(raws[0], ESTALE, "deleted", .op = DIKE_OP_OPEN, .node = node);
    ck_raw_ok(raws[0], .op = DIKE_OP_GETATTR, .node = node);
    ck_assert_uint_eq(raws[0]->reply.attr.size, 0);
    await_resize(_i, next, 0);

    const struct dike_request grow = {
        .op = DIKE_OP_SETATTR, .node = node, .flags = DIKE_SET_SIZE, .length = LIMIT};
    int status;
    for (int64_t began = dike_uptime_ms(); (status = test_raw_call(raws[0], &grow)) == -EDQUOT;
         dike_sleep_ms(50))
        ck_assert_int_lt(dike_uptime_ms() - began, 30000);
    /* Once a daemon has noticed that the other took the name away, the handle is stale. */
    ck_assert_msg(status == 0 || (_i == 1 && status == -ESTALE), "%s", raws[0]->reply.error.text);
    await_resize(_i, next, LIMIT);
}
END_TEST

START_TEST(a_file_counts_until_its_last_name_goes)
{
    uint64_t file = create(0, "first");
    uint64_t node = node_of("first");
    uint64_t other = create(0, "other");

    ck_assert_int_eq(resize(0, file, LIMIT), 0);
    ck_raw_ok(raws[0], .op = DIKE_OP_RELEASE, .file = file);
    ck_raw_ok(raws[0], .op = DIKE_OP_LINK, .node = node, .node2 = roots[0], .name2 = "second");
    ck_raw_ok(raws[0], .op = DIKE_OP_UNLINK, .node = roots[0], .name = "first");
    ck_assert_int_eq(resize(0, other, 1), -EDQUOT);
    ck_raw_ok(raws[0], .op = DIKE_OP_RENAME, .node = roots[0], .name = "other", .node2 = roots[0],
              .name2 = "second");
    ck_assert_int_eq(resize(0, other, LIMIT), 0);
}
END_TEST

START_TEST(growth_that_is_abandoned_is_given_back)
{
    uint64_t file = create(0, "file");
    uint64_t other = create(0, "other");
    struct dike_writer tail = {0};

    dike_write_tail(&tail, &(struct dike_tail){LIMIT - 1, 1});
    ck_raw_ok(raws[0], .op = DIKE_OP_PREPARE, .file = file, .length = LIMIT,
              .data = dike_writer_bytes(&tail));
    ck_assert_int_eq(resize(0, other, 1), -EDQUOT);
    ck_raw_ok(raws[0], .op = DIKE_OP_RELEASE, .file = file);
    ck_assert_int_eq(resize(0, other, LIMIT), 0);
    dike_writer_free(&tail);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("quota");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, every_request_that_grows_a_file_is_charged);
    tcase_add_test(tests, two_daemons_give_out_the_quota_once);
    tcase_add_loop_test(tests, a_deleted_file_counts_while_it_is_open, 0, 2);
    tcase_add_test(tests, a_file_counts_until_its_last_name_goes);
    tcase_add_test(tests, growth_that_is_abandoned_is_given_back);
    return test_run("quota", tests);
}
