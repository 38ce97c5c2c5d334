/* What dike-mds refuses of a client that skips libdikefs and has a tenant's real credentials. */
#include <poll.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "tests/support/authority.h"
#include "tests/support/cluster.h"
#include "tests/support/native.h"
#include "tests/support/pki.h"
#include "tests/support/raw.h"

enum {
    CLIENTS = 100,
    FLOOD = 24 /* replies of DIKE_DATA_MAX bytes: more than the sockets and the server will hold */
};

static const char *scratch;
static struct dikefs *fs;      /* acme's alice, by the library */
static struct test_raw *alice; /* and without it */
static uint64_t folder;        /* her node for the scratch folder, which holds the file "f" */

static void start(void)
{
    scratch = test_scratch("acme");
    fs = test_connect("acme/alice");
    test_put(fs, test_path("f"), "secret");
    alice = test_raw_connect("acme/alice");
    folder = test_raw_walk(alice, test_path(""));
}

static void finish(void)
{
    test_raw_close(alice);
    test_expect(fs, test_path("f"), "secret");
    ck_assert_str_eq(test_list(fs, test_path("")), "f ");
    dikefs_disconnect(fs);
}

START_TEST(a_handle_works_on_its_own_connection_alone)
{
    struct test_raw *other = test_raw_connect(_i ? "globex/alice" : "acme/alice");
    uint64_t node = test_raw_walk(alice, test_path("f"));
    uint64_t file = test_raw_open(alice, test_path("f"), O_RDWR);

    ck_raw_ok(alice, .op = DIKE_OP_READ, .file = file, .length = 99);
    ck_assert(dike_bytes_are(dike_writer_bytes(&alice->reply.data), "secret"));
    ck_raw_refused(other, EBADF, "no such open file", .op = DIKE_OP_READ, .file = file,
                   .length = 99);
    ck_raw_refused(other, EBADF, "no such open file", .op = DIKE_OP_WRITE, .file = file,
                   .data = dike_bytes_of("x"));
    ck_raw_refused(other, EBADF, "no such open file", .op = DIKE_OP_TICKET, .file = file);
    ck_raw_refused(other, EBADF, "", .op = DIKE_OP_RELEASE, .file = file);
    ck_raw_refused(other, ESTALE, "no such handle", .op = DIKE_OP_OPEN, .node = node);
    ck_raw_refused(other, ESTALE, "no such handle", .op = DIKE_OP_UNLINK, .node = folder,
                   .name = "f");

    /* Nor is an inode's number a handle. */
    ck_raw_ok(alice, .op = DIKE_OP_GETATTR, .node = node);
    ck_raw_refused(other, ESTALE, "no such handle", .op = DIKE_OP_GETATTR,
                   .node = alice->reply.attr.ino);
    ck_raw_ok(alice, .op = DIKE_OP_RELEASE, .file = file);
    ck_raw_refused(alice, EBADF, "no such open file", .op = DIKE_OP_READ, .file = file,
                   .length = 99);
    test_raw_close(other);
}
END_TEST

START_TEST(a_handle_gives_what_it_was_opened_for)
{
    uint64_t file = test_raw_open(alice, test_path("f"), O_RDONLY);

    ck_raw_refused(alice, EBADF, "not open for writing", .op = DIKE_OP_WRITE, .file = file,
                   .data = dike_bytes_of("x"));
    ck_raw_refused(alice, EBADF, "not open for writing", .op = DIKE_OP_FALLOCATE, .file = file,
                   .length = 99);
    file = test_raw_open(alice, test_path("f"), O_WRONLY);
    ck_raw_refused(alice, EBADF, "not open for reading", .op = DIKE_OP_READ, .file = file,
                   .length = 99);
}
END_TEST

START_TEST(a_name_is_one_component)
{
    static const char *const names[] = {"..", ".", "", "/", "../../globex", "/globex", "f/", "./f"};
    static const enum dike_op ops[] = {DIKE_OP_LOOKUP, DIKE_OP_CREATE,  DIKE_OP_MKNOD,
                                       DIKE_OP_MKDIR,  DIKE_OP_SYMLINK, DIKE_OP_UNLINK,
                                       DIKE_OP_RMDIR,  DIKE_OP_PEEK};
    uint64_t node = test_raw_walk(alice, test_path("f"));

    for (size_t i = 0; i < DIKE_COUNT(names); i++) {
        const char *name = names[i];

        for (size_t j = 0; j < DIKE_COUNT(ops); j++)
            ck_raw_refused(alice, EINVAL, "component", .op = ops[j], .node = folder, .name = name,
                           .mode = ops[j] == DIKE_OP_MKNOD ? S_IFREG : 0,
                           .data = dike_bytes_of("f"));
        ck_raw_refused(alice, EINVAL, "component", .op = DIKE_OP_LINK, .node = node,
                       .node2 = folder, .name2 = name);
        ck_raw_refused(alice, EINVAL, "component", .op = DIKE_OP_RENAME, .node = folder,
                       .name = "f", .node2 = folder, .name2 = name);
        ck_raw_refused(alice, EINVAL, "component", .op = DIKE_OP_RENAME, .node = folder,
                       .name = name, .node2 = folder, .name2 = "g");
    }
}
END_TEST

/* Peeks from the scratch folder at `first`, then `count` times at `further`. */
#define ck_peek_refused(code, part, first, further, count)                                         \
    do {                                                                                           \
        struct dike_writer names = {0};                                                            \
        for (int i = 0; i < (count); i++)                                                          \
            dike_write_string(&names, further);                                                    \
        ck_raw_refused(alice, code, part, .op = DIKE_OP_PEEK, .node = folder, .name = (first),     \
                       .data = dike_writer_bytes(&names));                                         \
        dike_writer_free(&names);                                                                  \
    } while (0)

START_TEST(a_peek_is_checked_at_every_step)
{
    char path[2 * DIKE_PEEK_MAX] = "d";

    ck_ok(dikefs_mkdir(fs, test_path(path), 0755));
    for (size_t i = 1; i < DIKE_PEEK_MAX; i++) {
        memcpy(path + 2 * i - 1, "/d", sizeof("/d"));
        ck_ok(dikefs_mkdir(fs, test_path(path), 0755));
    }
    ck_peek_refused(EINVAL, "up to 32 names", "d", "d", DIKE_PEEK_MAX);
    ck_peek_refused(EINVAL, "component", "d", "..", 1);
    ck_peek_refused(EINVAL, "component", "d", "d/d", 1);
    ck_peek_refused(ENOTDIR, "", "f", "d", 1);
    ck_raw_refused(alice, EINVAL, "up to 32 names", .op = DIKE_OP_PEEK, .node = folder, .name = "d",
                   .data = dike_bytes_of("junk"));
    ck_ok(dikefs_chmod(fs, test_path("d"), 0644));
    ck_peek_refused(EACCES, "denied", "d", "d", 1);
    ck_ok(dikefs_chmod(fs, test_path("d"), 0755));
    for (size_t i = DIKE_PEEK_MAX; i-- > 0;) {
        path[2 * i + 1] = '\0';
        ck_ok(dikefs_rmdir(fs, test_path(path)));
    }
}
END_TEST

START_TEST(a_peek_shows_the_callers_view_alone)
{
    const char *const names[] = {"acme", strrchr(scratch, '/') + 1, "f"};
    struct dikefs *stranger = test_connect("globex/alice");
    struct stat attrs[DIKE_COUNT(names)];
    struct dikefs_inode *root;
    struct stat attr;

    ck_ok(dikefs_ll_walk(fs, "/", 0, &root, NULL, NULL));
    ck_ok(dikefs_ll_peek(root, names, DIKE_COUNT(names), attrs, NULL));
    ck_ok(dikefs_stat(fs, test_path("f"), &attr));
    ck_assert(S_ISDIR(attrs[1].st_mode) && attrs[2].st_ino == attr.st_ino);
    ck_assert_int_eq(attrs[2].st_size, strlen("secret"));
    ck_refused(dikefs_ll_peek(root, names, 0, attrs, NULL), EINVAL, "1 to 32 names");
    dikefs_ll_put(root);

    ck_ok(dikefs_ll_walk(stranger, "/", 0, &root, NULL, NULL));
    ck_refused(dikefs_ll_peek(root, names, DIKE_COUNT(names), attrs, NULL), ENOENT, "");
    dikefs_ll_put(root);
    dikefs_disconnect(stranger);
}
END_TEST

START_TEST(the_server_follows_no_symlink)
{
    ck_ok(dikefs_symlink(fs, "/globex", test_path("link")));
    uint64_t link = test_raw_walk(alice, test_path("link"));

    ck_assert(S_ISLNK(alice->reply.attr.mode));
    ck_raw_refused(alice, ENOTDIR, "", .op = DIKE_OP_MKDIR, .node = link, .name = "d");
    ck_raw_refused(alice, ELOOP, "", .op = DIKE_OP_OPEN, .node = link);
    ck_raw_refused(alice, ELOOP, "", .op = DIKE_OP_CREATE, .node = folder, .name = "link");
    ck_ok(dikefs_unlink(fs, test_path("link")));
}
END_TEST

START_TEST(dikes_and_cephs_own_xattrs_are_out_of_reach)
{
    struct test_raw *admin = test_raw_connect("acme/admin");
    struct ceph_mount_info *native = test_native_mount();
    char record[sizeof("trusted.dike.") + DIKE_TID_TEXT_SIZE] = "trusted.dike.";
    const char *const names[] = {record, "ceph.dir.layout", "ceph.quota.max_bytes",
                                 "ceph.dir.rbytes", "security.capability"};
    uint64_t node = test_raw_walk(admin, test_path(""));
    char before[512] = "";
    char after[512] = "";

    dike_hex_format(&admin->credential->identity.tid, DIKE_TID_SIZE, strchr(record, '\0'));
    ck_assert_int_gt(ceph_getxattr(native, test_path(""), record, before, sizeof(before) - 1), 0);
    for (size_t i = 0; i < DIKE_COUNT(names); i++) {
        ck_raw_refused(admin, ENODATA, "", .op = DIKE_OP_GETXATTR, .node = node, .name = names[i]);
        ck_raw_refused(admin, EPERM, "only user.*", .op = DIKE_OP_SETXATTR, .node = node,
                       .name = names[i], .data = dike_bytes_of("1"));
        ck_raw_refused(admin, EPERM, "only user.*", .op = DIKE_OP_REMOVEXATTR, .node = node,
                       .name = names[i]);
    }
    ck_raw_ok(admin, .op = DIKE_OP_SETXATTR, .node = node, .name = "user.k",
              .data = dike_bytes_of("1"));
    ck_raw_ok(admin, .op = DIKE_OP_LISTXATTR, .node = node);
    ck_assert_uint_eq(admin->reply.data.size, sizeof("user.k"));
    ck_raw_refused(admin, EPERM, "provider", .op = DIKE_OP_RECORDS, .node = node);
    ck_assert_int_gt(ceph_getxattr(native, test_path(""), record, after, sizeof(after) - 1), 0);
    ck_assert_str_eq(after, before);
    test_native_unmount(native);
    test_raw_close(admin);
}
END_TEST

START_TEST(only_a_host_speaks_for_another_user)
{
    struct test_raw *raw = test_raw_connect(_i ? "acme/host" : "acme/bob");
    const struct dike_user owner = {.uid = TEST_ALICE, .gid = TEST_STAFF};
    uint64_t node = test_raw_walk(raw, test_path("f"));

    if (_i)
        ck_raw_ok(raw, .op = DIKE_OP_ACCESS, .as = &owner, .node = node, .mode = W_OK);
    else
        ck_raw_refused(raw, EPERM, "host", .op = DIKE_OP_ACCESS, .as = &owner, .node = node,
                       .mode = W_OK);
    test_raw_close(raw);
}
END_TEST

static void expect_greeting(const struct dike_credential *issuer, struct dike_identity claims,
                            int status, const char *reason)
{
    claims.not_before = dike_now();
    claims.not_after = claims.not_before + (status == -EKEYEXPIRED ? 0 : TEST_PKI_LIFETIME);
    struct dike_credential *forged = test_pki_forge(issuer, &claims);

    ck_assert_int_eq(test_raw_greet(alice, forged), status);
    ck_assert_contains(alice->reply.error.text, reason);
    dike_credential_put(forged);
}

START_TEST(a_tas_certifies_its_own_tenants_members_alone)
{
    static const enum dike_role servers[] = {DIKE_ROLE_MDS, DIKE_ROLE_OSD, DIKE_ROLE_OSD_GROUP};
    struct dike_credential *tas = test_cluster_tas("globex");
    const struct dike_identity honest = test_pki_claims(tas, DIKE_ROLE_USER, "admin");
    struct dike_identity claims = honest;

    expect_greeting(tas, honest, 0, "");
    claims.tid = alice->credential->identity.tid;
    expect_greeting(tas, claims, -EKEYREJECTED, "may not certify a member of another tenant");
    strcpy(claims.tenant, "acme");
    expect_greeting(tas, claims, -EKEYREJECTED, "may not certify a member of another tenant");
    claims.tid = DIKE_TID_PROVIDER;
    strcpy(claims.tenant, DIKE_PROVIDER_NAME);
    expect_greeting(tas, claims, -EKEYREJECTED, "may not certify a provider role");
    for (size_t i = 0; i < DIKE_COUNT(servers); i++)
        expect_greeting(tas, test_pki_claims(tas, servers[i], "a"), -EKEYREJECTED,
                        "may not certify a server role");
    expect_greeting(tas, honest, -EKEYEXPIRED, "expired");
    dike_credential_put(tas);
}
END_TEST

START_TEST(a_tid_serves_under_its_own_name_alone)
{
    struct dike_credential *pas = test_cluster_pas();
    struct dike_credential *honest = test_pki_tas(pas, "impostor");
    struct dike_identity claims = honest->identity;

    claims.tid = alice->credential->identity.tid;
    struct dike_credential *tas = test_pki_forge(pas, &claims);
    struct dike_credential *admin = test_pki_user(tas, "admin", 0, 0);
    ck_assert_int_eq(test_raw_greet(alice, admin), 0);
    ck_raw_refused(alice, EACCES, "is another tenant's", .op = DIKE_OP_ROOT);
    dike_credential_put(admin);
    dike_credential_put(tas);
    dike_credential_put(honest);
    dike_credential_put(pas);
}
END_TEST

START_TEST(only_users_and_hosts_of_this_pas_get_a_session)
{
    struct dike_credential *tas = test_cluster_tas("acme");
    struct dike_credential *other_pas = test_pki_root(dike_now());

    ck_assert_int_eq(test_raw_greet(alice, tas), -EACCES);
    ck_assert_contains(alice->reply.error.text, "has the role tas");

    /* The client must still trust the real server. */
    struct dike_credential *stranger = test_pki_user(other_pas, "admin", 0, 0);
    X509 *own_root = stranger->root;
    stranger->root = tas->root;
    ck_assert_int_eq(test_raw_greet(alice, stranger), -EKEYREJECTED);
    ck_assert_contains(alice->reply.error.text, "unknown ca");
    stranger->root = own_root;
    dike_credential_put(stranger);
    dike_credential_put(other_pas);
    dike_credential_put(tas);
}
END_TEST

START_TEST(renewal_takes_the_same_holders_chain_alone)
{
    static const char *const others[] = {"acme/admin", "acme/host", "globex/alice", "provider"};
    struct dike_credential *tas = test_cluster_tas("acme");
    struct dike_identity claims = alice->credential->identity;
    struct dike_credential *other_key = test_pki_forge(tas, &claims);

    for (size_t i = 0; i < DIKE_COUNT(others); i++) {
        struct test_raw *other = test_raw_login(others[i]);

        ck_raw_refused(alice, EKEYREJECTED, "holder", .op = DIKE_OP_RENEW,
                       .data = other->credential->chain);
        test_raw_close(other);
    }
    ck_raw_refused(alice, EKEYREJECTED, "holder", .op = DIKE_OP_RENEW, .data = other_key->chain);
    ck_raw_refused(alice, EKEYREJECTED, "", .op = DIKE_OP_RENEW, .data = dike_bytes_of("no chain"));
    ck_raw_ok(alice, .op = DIKE_OP_RENEW, .data = alice->credential->chain);
    uint64_t tree = test_raw_walk(alice, "/acme");
    ck_raw_refused(alice, EACCES, "denied", .op = DIKE_OP_ACCESS, .node = tree, .mode = W_OK);
    dike_credential_put(other_key);
    dike_credential_put(tas);
}
END_TEST

START_TEST(a_session_ends_with_its_certificate_until_it_is_renewed)
{
    struct dike_credential *tas = test_cluster_tas("acme");
    struct dike_credential *brief = test_reissue(tas, alice->credential, 6);

    ck_assert_int_eq(test_raw_greet(alice, brief), 0);
    uint64_t file = test_raw_open(alice, test_path("f"), O_RDONLY);
    while (dike_now() < brief->identity.not_after)
        dike_sleep_ms(100);
    ck_raw_refused(alice, EKEYEXPIRED, "expired", .op = DIKE_OP_READ, .file = file, .length = 1);
    struct dike_credential *fresh = test_reissue(tas, brief, TEST_PKI_LIFETIME);
    ck_raw_ok(alice, .op = DIKE_OP_RENEW, .data = fresh->chain);
    ck_raw_ok(alice, .op = DIKE_OP_READ, .file = file, .length = 1);
    dike_credential_put(fresh);
    dike_credential_put(brief);
    dike_credential_put(tas);
}
END_TEST

/* Frames in hexadecimal. The header is a kind, an id and the sizes of the fields and the data. */
static const struct {
    const char *frame;
    const char *reason;
    int code;
    bool greeted;
} bad_frames[] = {
    {"03010000000600000000000000020000000000", "not a Dike hello", EPROTO, false},
    {"0100000000080000000000000064696b6502000300", "no common protocol", EPROTONOSUPPORT, false},
    {"01000000000800000001000000", "the limit is 0", EMSGSIZE, false},
    {"0301000000ffffffff00000000", "bytes of fields", EMSGSIZE, true},
    {"03010000000600000001004000", "bytes of data", EMSGSIZE, true},
    {"03010000000000000000000000", "malformed", EPROTO, true},
    {"03010000000600000000000000060002000000", "malformed", EPROTO, true},
    {"04010000000600000000000000020000000000", "not a request", EPROTO, true},
    {"03010000000600000000000000ffff00000000", "operation 65535", EOPNOTSUPP, true},
};

START_TEST(a_bad_frame_is_refused)
{
    size_t size = strlen(bad_frames[_i].frame) / 2;
    uint8_t frame[64];

    ck_assert(dike_hex_parse(bad_frames[_i].frame, 2 * size, frame, size));
    if (!bad_frames[_i].greeted)
        test_raw_dial(alice, alice->credential);
    ck_assert_int_eq(test_raw_send(alice, (struct dike_bytes){frame, size}), -bad_frames[_i].code);
    ck_assert_contains(alice->reply.error.text, bad_frames[_i].reason);
    ck_assert_int_eq(test_raw_call(alice, &(struct dike_request){.op = DIKE_OP_ROOT}),
                     bad_frames[_i].code == EOPNOTSUPP ? 0 : -ECONNRESET);
}
END_TEST

START_TEST(a_client_that_does_not_read_holds_up_nobody_and_loses_nothing)
{
    struct dike_request request = {.op = DIKE_OP_READ, .length = DIKE_DATA_MAX};
    struct pollfd watch = {.fd = dike_channel_socket(alice->channel), .events = POLLIN};
    struct test_raw *others[CLIENTS];
    bool answered[FLOOD] = {0};
    struct dike_packet packet;
    struct dike_frame frame;

    ck_ok(dikefs_truncate(fs, test_path("f"), DIKE_DATA_MAX));
    request.file = test_raw_open(alice, test_path("f"), O_RDONLY);
    for (uint32_t id = 0; id < FLOOD; id++) {
        ck_assert_int_eq(dike_pack_request(&packet, id, &request), 0);
        ck_assert_int_eq(dike_channel_send(alice->channel, &packet, NULL), 0);
        dike_writer_free(&packet.head);
    }
    for (int i = 0; i < CLIENTS; i++)
        others[i] = test_raw_connect("globex/bob");
    for (int i = 0; i < CLIENTS; i++) {
        test_raw_walk(others[i], "/globex");
        test_raw_close(others[i]);
    }
    for (int count = 0; count < FLOOD;) {
        int status = dike_channel_receive(alice->channel, DIKE_DATA_MAX, &frame, NULL);

        if (status == -EAGAIN) {
            ck_assert_int_eq(poll(&watch, 1, 60000), 1);
            continue;
        }
        ck_assert_int_eq(status, 0);
        if (frame.kind == DIKE_FRAME_REPLY) {
            ck_assert(frame.id < FLOOD && !answered[frame.id] && frame.data.size == DIKE_DATA_MAX);
            answered[frame.id] = true;
            count++;
        }
        dike_frame_free(&frame);
    }
    ck_ok(dikefs_truncate(fs, test_path("f"), strlen("secret")));
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("protocol");

    tcase_add_checked_fixture(tests, start, finish);
    tcase_add_loop_test(tests, a_handle_works_on_its_own_connection_alone, 0, 2);
    tcase_add_test(tests, a_handle_gives_what_it_was_opened_for);
    tcase_add_test(tests, a_name_is_one_component);
    tcase_add_test(tests, a_peek_is_checked_at_every_step);
    tcase_add_test(tests, a_peek_shows_the_callers_view_alone);
    tcase_add_test(tests, the_server_follows_no_symlink);
    tcase_add_test(tests, dikes_and_cephs_own_xattrs_are_out_of_reach);
    tcase_add_loop_test(tests, only_a_host_speaks_for_another_user, 0, 2);
    tcase_add_test(tests, a_tas_certifies_its_own_tenants_members_alone);
    tcase_add_test(tests, a_tid_serves_under_its_own_name_alone);
    tcase_add_test(tests, only_users_and_hosts_of_this_pas_get_a_session);
    tcase_add_test(tests, renewal_takes_the_same_holders_chain_alone);
    tcase_add_test(tests, a_session_ends_with_its_certificate_until_it_is_renewed);
    tcase_add_loop_test(tests, a_bad_frame_is_refused, 0, DIKE_COUNT(bad_frames));
    tcase_add_test(tests, a_client_that_does_not_read_holds_up_nobody_and_loses_nothing);
    return test_run("protocol", tests);
}
