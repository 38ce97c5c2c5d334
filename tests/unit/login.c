/* Enrolling, logging in and renewing, against a real PAS and TAS. */
#include "common/login/login.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/follow/osd.h"
#include "common/http/client.h"
#include "common/login/proof.h"
#include "common/pki/pem.h"
#include "common/pki/verify.h"
#include "tests/unit/authorities/authorities.h"

enum {
    TIMEOUT_MS = 60000
};

static const char *file_of(const struct dike_profile *profile, const char *name)
{
    static char path[PATH_MAX];

    ck_assert_done(dike_path_join(path, profile->folder, name, &test_error));
    return path;
}

static EVP_PKEY *key_at(const char *path)
{
    struct stat file;
    EVP_PKEY *key;

    ck_assert(stat(path, &file) == 0 && (file.st_mode & 0777) == 0600);
    ck_assert_done(dike_vault_load(&test_admin->vault, path, &key, &test_error));
    return key;
}

static void point_at(const char *path, uint8_t point[DIKE_PUBLIC_KEY_SIZE])
{
    EVP_PKEY *key = key_at(path);

    ck_assert_done(dike_key_to_point(key, point, &test_error));
    EVP_PKEY_free(key);
}

static struct dike_credential *credential_of(const struct dike_profile *profile)
{
    struct dike_credential *credential;

    ck_assert_done(dike_certificates_current(profile, &credential, &test_error));
    return credential;
}

START_TEST(a_user_gets_her_ids_over_the_clients_key)
{
    struct dike_writer body = {0};
    uint8_t point[DIKE_PUBLIC_KEY_SIZE];

    test_authorities_start("", "");
    dike_write_text(&body, "{'name': 'alice', 'uid': 4294967294, 'group': {'gid': 7}, 'groups': [");
    for (int i = 0; i < DIKE_GROUPS_MAX; i++)
        dike_write_text(&body, "%s{'gid': %d}", i ? "," : "", 5000 + i);
    dike_write_text(&body, "]}");
    ck_assert_done(test_call(test_admin, "/v1/users", (const char *)body.data));
    struct dike_profile *profile = test_profile("acme", "alice", "user");
    ck_assert_done(test_login(profile, test_token()));

    struct dike_credential *alice = credential_of(profile);
    ck_assert_uint_eq(alice->identity.user.uid, 4294967294U);
    ck_assert_uint_eq(alice->identity.user.gid, 7);
    ck_assert_uint_eq(alice->identity.user.group_count, DIKE_GROUPS_MAX);
    ck_assert_uint_eq(alice->identity.user.groups[DIKE_GROUPS_MAX - 1], 4999 + DIKE_GROUPS_MAX);
    ck_assert_int_eq(alice->identity.not_after - alice->identity.not_before, 3600);
    point_at(file_of(profile, "client.key"), point);
    ck_assert_mem_eq(alice->identity.key, point, sizeof(point));
    point_at("tas/node.key", point);
    const struct dike_tid tid = dike_key_tid(point);
    ck_assert(dike_tid_equal(&alice->identity.tid, &tid));
    ck_assert_done(test_call(profile, "/v1/directory", NULL));
    dike_credential_put(alice);
    dike_writer_free(&body);
}
END_TEST

START_TEST(a_token_works_once_for_one_name_and_role)
{
    test_authorities_start("", "");
    ck_assert_done(test_call(test_admin, "/v1/users", "{'name': 'alice'}"));
    const char *token = test_token();
    struct dike_profile *alice = test_profile("acme", "alice", "user");

    ck_assert(!test_file_has("tas/state.db", token) && !test_file_has("tas/state.db-wal", token));
    ck_assert_refused(test_login(alice, NULL), -ENOKEY, "dike login --token-file");
    ck_assert_refused(test_login(alice, "dike1-00"), -EACCES, "token is unknown");
    ck_assert_refused(test_login(test_profile("acme", "admin", "user"), token), -EACCES,
                      "the token is for alice, not for admin");
    ck_assert_refused(test_login(test_profile("acme", "alice", "host"), token), -EACCES,
                      "alice has the role user, not host");
    ck_assert_done(test_login(alice, token));
    ck_assert_refused(test_login(test_profile("acme", "alice", "user"), token), -EACCES,
                      "already used");
    ck_assert_done(test_login(alice, NULL));
    ck_assert(!test_file_has("tas.log", token));

    ck_assert_done(test_call(test_admin, "/v1/tokens", "{'name': 'alice'}"));
    ck_assert_done(test_login(test_profile("acme", "alice", "user"), test_token()));
    ck_assert_done(test_login(alice, NULL));
}
END_TEST

START_TEST(a_token_expires)
{
    test_authorities_start("", "");
    test_daemon_stop(&test_tas);
    snprintf(strchr(test_tas.settings, '\0'), 32, "token_lifetime = 1s");
    test_daemon_start(&test_tas, "serving on ");
    ck_assert_done(test_call(test_admin, "/v1/users", "{'name': 'alice'}"));
    dike_sleep_ms(1100);
    ck_assert_refused(test_login(test_profile("acme", "alice", "user"), test_token()), -EACCES,
                      "the token expired at");
}
END_TEST

START_TEST(both_keys_must_be_the_enrolled_ones)
{
    const char *file = _i ? "user.key" : "client.key";
    EVP_PKEY *other;

    test_authorities_start("", "");
    ck_assert_int_eq(unlink(file_of(test_admin, file)), 0);
    ck_assert_done(
        dike_vault_ensure(&test_admin->vault, file_of(test_admin, file), &other, &test_error));
    ck_assert_refused(test_login(test_admin, NULL), -EACCES, "has not enrolled these keys");
    EVP_PKEY_free(other);
}
END_TEST

/* Sends admin's login as signed `skew` seconds from now, with the signature of `spoiled` wrong. */
static int send_proof(int64_t skew, const char *spoiled)
{
    struct dike_proof proof = {
        .tenant = "acme", .name = "admin", .role = DIKE_ROLE_USER, .time = dike_now() + skew};
    struct dike_credential *admin = credential_of(test_admin);
    struct dike_http_target tas = {
        .address = test_tas.address, .role = DIKE_ROLE_TAS, .tenant = "acme", .root = admin->root};
    EVP_PKEY *user_key = key_at(file_of(test_admin, "user.key"));
    json_t *request;
    json_t *reply;

    ck_assert_done(dike_proof_sign(&proof, admin->key, user_key, &request, &test_error));
    if (spoiled) {
        json_t *other = json_object_get(request, strcmp(spoiled, "user") == 0 ? "client" : "user");

        json_object_set(json_object_get(request, spoiled), "signature",
                        json_object_get(other, "signature"));
    }
    int status = dike_http_call(&tas, "/v1/login", request, &reply, &test_error);
    json_decref(request);
    json_decref(reply);
    EVP_PKEY_free(user_key);
    dike_credential_put(admin);
    return status;
}

START_TEST(a_login_proves_both_keys_at_the_right_time)
{
    test_authorities_start("", "");
    ck_assert_done(send_proof(0, NULL));
    ck_assert_done(send_proof(DIKE_CLOCK_TOLERANCE, NULL));
    ck_assert_refused(send_proof(0, "client"), -EKEYREJECTED, "not signed by the client's key");
    ck_assert_refused(send_proof(0, "user"), -EKEYREJECTED, "not signed by the user's key");
    ck_assert_refused(send_proof(-DIKE_CLOCK_TOLERANCE - 1, NULL), -EKEYREJECTED, "client's clock");
    ck_assert_refused(send_proof(DIKE_CLOCK_TOLERANCE + 30, NULL), -EKEYREJECTED, "client's clock");
}
END_TEST

START_TEST(a_token_goes_only_to_the_right_authority)
{
    test_authorities_start("", "");
    ck_assert_refused(test_login(test_profile("globex", "admin", "user"), "dike1-00"),
                      -EKEYREJECTED, "the server there is the tas of acme");
    ck_assert(!test_file_has("tas.log", "/v1/login"));

    struct test_daemon other = {.program = test_pas.program, .name = "other"};
    ck_assert_int_eq(test_daemon_run(&other, "--init"), 0);
    ck_assert_int_eq(rename("other/root.pem", "pas/root.pem"), 0);
    ck_assert_refused(test_login(test_admin, NULL), -EKEYREJECTED, "does not lead to our root");
}
END_TEST

START_TEST(the_mds_names_the_key_that_osds_hold)
{
    struct dike_identity group;
    uint8_t point[DIKE_PUBLIC_KEY_SIZE];
    char id[DIKE_KEY_ID_TEXT_SIZE];
    char path[PATH_MAX];

    test_authorities_start("", "");
    struct dike_profile *osd = test_member("provider", "rack1", "osd");
    struct dike_profile *profile = test_member("provider", "mds.a", "mds");
    setenv("DIKE_OSD_DIR", "osd", true);
    struct dike_credential *host = credential_of(osd);
    ck_assert_done(dike_osd_files_install(osd, host->root, &test_error));
    ck_assert_done(dike_osd_files_install(osd, host->root, &test_error));
    dike_credential_put(host);
    test_daemon_stop(&test_pas);

    struct dike_credential *mds = credential_of(profile);
    ck_assert_done(
        dike_identity_verify(mds->root, mds->osd_group, dike_now(), &group, &test_error));
    snprintf(path, sizeof(path), "osd/group-%s.key", dike_key_id(group.key, id));
    EVP_PKEY *key;
    ck_assert_done(dike_key_load(path, &key, &test_error));
    ck_assert_done(dike_key_to_point(key, point, &test_error));
    EVP_PKEY_free(key);
    ck_assert_mem_eq(point, group.key, sizeof(point));
    ck_assert(test_file_has("osd/root.pem", "BEGIN CERTIFICATE"));
    dike_identity_clear(&group);
    dike_credential_put(mds);
}
END_TEST

START_TEST(a_fresh_certificate_needs_no_authority)
{
    test_authorities_start("", "");
    dike_credential_put(credential_of(test_admin));
    ck_assert(!test_file_has("tas.log", "certified"));

    kill(test_tas.pid, SIGSTOP);
    ck_assert_refused(test_login(test_admin, NULL), -ETIMEDOUT, "no answer in 5 s");
    kill(test_tas.pid, SIGCONT);
    test_daemon_stop(&test_tas);
    dike_credential_put(credential_of(test_admin));
    ck_assert_refused(test_login(test_admin, NULL), -ECONNREFUSED, "dike-tas of acme at 127.");
}
END_TEST

/* Returns when the credential expires, or 0 if it has. */
static int64_t expiry_of(struct dike_login *login)
{
    struct dike_credential *credential;
    int status = dike_login_credential(login, &credential, &test_error);
    int64_t expiry = status == 0 ? credential->identity.not_after : 0;

    ck_assert(status == 0 || status == -EKEYEXPIRED);
    dike_credential_put(credential);
    return expiry;
}

#define AWAIT(condition)                                                                           \
    for (int64_t end = dike_uptime_ms() + TIMEOUT_MS; !(condition); dike_sleep_ms(50))             \
    ck_assert_msg(dike_uptime_ms() < end, "never %s: %s", #condition, test_error.text)

START_TEST(a_login_renews_expires_and_recovers)
{
    struct dike_login *login;

    test_authorities_start("server_lifetime = 6s", "certificate_lifetime = 4s");
    int64_t all_replaced = dike_now() + 6;
    ck_assert_done(dike_login_start(test_admin, &login, &test_error));
    /* No chain lasts this long until the TAS has renewed its own certificate as well. */
    AWAIT(expiry_of(login) > all_replaced);

    test_daemon_stop(&test_tas);
    AWAIT(expiry_of(login) == 0 && strstr(test_error.text, "cannot connect"));
    ck_assert_contains(test_error.text, "the certificate expired at");
    test_daemon_start(&test_tas, "serving on ");
    AWAIT(expiry_of(login) > 0);
    dike_login_stop(login);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("login");

    tcase_add_checked_fixture(tests, NULL, test_authorities_stop);
    tcase_add_test(tests, a_user_gets_her_ids_over_the_clients_key);
    tcase_add_test(tests, a_token_works_once_for_one_name_and_role);
    tcase_add_test(tests, a_token_expires);
    tcase_add_loop_test(tests, both_keys_must_be_the_enrolled_ones, 0, 2);
    tcase_add_test(tests, a_login_proves_both_keys_at_the_right_time);
    tcase_add_test(tests, a_token_goes_only_to_the_right_authority);
    tcase_add_test(tests, the_mds_names_the_key_that_osds_hold);
    tcase_add_test(tests, a_fresh_certificate_needs_no_authority);
    tcase_add_test(tests, a_login_renews_expires_and_recovers);
    return test_run("login", tests);
}
