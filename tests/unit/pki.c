/* Which chains prove what, and keys in files. */
#include "tests/support/pki.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/pki/pem.h"
#include "common/pki/verify.h"
#include "tests/support/suite.h"

static const int64_t now = 1800000000;
static struct dike_credential *root;
static struct dike_credential *acme;
static struct dike_credential *globex;
static struct dike_error error;

static void set_up(void)
{
    root = test_pki_root(now);
    acme = test_pki_tas(root, "acme");
    globex = test_pki_tas(root, "globex");
}

static void tear_down(void)
{
    dike_credential_put(globex);
    dike_credential_put(acme);
    dike_credential_put(root);
}

static int verify(struct dike_bytes chain, int64_t when)
{
    struct dike_identity identity;
    int status = dike_identity_verify(root->root, chain, when, &identity, &error);

    dike_identity_clear(&identity);
    return status;
}

/* The issuer refuses to sign the claims, and a chain that it signs regardless is refused too. */
static void assert_out_of_scope(const struct dike_credential *issuer,
                                const struct dike_identity *claims, const char *reason)
{
    struct dike_credential *forged = test_pki_forge(issuer, claims);
    struct dike_writer chain = {0};

    ck_assert_int_eq(dike_credential_issue(issuer, &forged->identity, &chain, &error),
                     -EKEYREJECTED);
    ck_assert_contains(error.text, reason);
    ck_assert_uint_eq(chain.size, 0);
    ck_assert_int_eq(verify(forged->chain, now), -EKEYREJECTED);
    ck_assert_contains(error.text, reason);
    dike_credential_put(forged);
}

START_TEST(a_chain_proves_its_claims)
{
    struct dike_credential *alice = test_pki_user(acme, "alice", 1000, 100);
    struct dike_credential *host = test_pki_node(acme, DIKE_ROLE_HOST, "host");
    struct dike_identity identity;

    ck_assert_int_eq(dike_identity_verify(root->root, alice->chain, now, &identity, &error), 0);
    ck_assert(identity.role == DIKE_ROLE_USER &&
              dike_tid_equal(&identity.tid, &acme->identity.tid));
    ck_assert_str_eq(identity.tenant, "acme");
    ck_assert_str_eq(identity.name, "alice");
    ck_assert(identity.user.uid == 1000 && identity.user.gid == 100);
    ck_assert_mem_eq(identity.key, alice->identity.key, sizeof(identity.key));
    dike_identity_clear(&identity);

    ck_assert_int_eq(dike_identity_verify(root->root, host->chain, now, &identity, &error), 0);
    ck_assert_uint_eq(identity.user.uid, DIKE_ID_NONE);
    dike_identity_clear(&identity);
    dike_credential_put(host);
    dike_credential_put(alice);
}
END_TEST

START_TEST(a_tas_cannot_claim_another_tenant)
{
    struct dike_identity claims = test_pki_claims(globex, DIKE_ROLE_USER, "alice");

    assert_out_of_scope(acme, &claims, "a member of another tenant");
    claims.tid = acme->identity.tid;
    assert_out_of_scope(acme, &claims, "a member of another tenant");
    claims = test_pki_claims(acme, DIKE_ROLE_HOST, "host");
    claims.tid = globex->identity.tid;
    assert_out_of_scope(acme, &claims, "a member of another tenant");
}
END_TEST

START_TEST(a_tas_cannot_claim_the_provider)
{
    struct dike_identity claims = test_pki_claims(root, DIKE_ROLE_USER, "admin");

    assert_out_of_scope(acme, &claims, "a provider role");
    claims.tid = acme->identity.tid;
    assert_out_of_scope(acme, &claims, "a provider role");
}
END_TEST

START_TEST(a_tas_cannot_claim_a_server)
{
    const enum dike_role roles[] = {DIKE_ROLE_MDS,     DIKE_ROLE_OSD, DIKE_ROLE_OSD_GROUP,
                                    DIKE_ROLE_ATTESTD, DIKE_ROLE_TAS, DIKE_ROLE_PAS};

    for (size_t i = 0; i < DIKE_COUNT(roles); i++) {
        bool authority = roles[i] == DIKE_ROLE_TAS || roles[i] == DIKE_ROLE_PAS;
        struct dike_identity claims = test_pki_claims(_i ? root : acme, roles[i], "server");

        assert_out_of_scope(acme, &claims, authority ? "another authority" : "a server role");
    }
}
END_TEST

START_TEST(the_pas_certifies_no_member_of_a_tenant)
{
    struct dike_identity claims = test_pki_claims(acme, DIKE_ROLE_USER, "alice");

    assert_out_of_scope(root, &claims, "only a tenant's TAS");
    claims = test_pki_claims(root, DIKE_ROLE_TAS, "tas");
    assert_out_of_scope(root, &claims, "cannot stand for the provider");
}
END_TEST

START_TEST(no_one_else_certifies)
{
    struct dike_identity claims = test_pki_claims(acme, DIKE_ROLE_USER, "admin");
    struct dike_credential *other_root = test_pki_root(now);
    struct dike_credential *issuers[] = {
        test_pki_node(acme, DIKE_ROLE_TAS, "deputy"),
        test_pki_node(root, DIKE_ROLE_MDS, "mds"),
        test_pki_tas(other_root, "acme"),
    };
    const char *reasons[] = {"more than two levels", "invalid CA", "does not lead to our PAS"};

    for (size_t i = 0; i < DIKE_COUNT(issuers); i++) {
        struct dike_credential *forged = test_pki_forge(issuers[i], &claims);

        ck_assert_int_eq(verify(forged->chain, now), -EKEYREJECTED);
        ck_assert_contains(error.text, reasons[i]);
        dike_credential_put(forged);
        dike_credential_put(issuers[i]);
    }
    dike_credential_put(other_root);
}
END_TEST

START_TEST(a_chain_lasts_as_long_as_its_shortest_link)
{
    struct dike_identity claims = test_pki_claims(acme, DIKE_ROLE_USER, "alice");

    claims.not_after += TEST_PKI_LIFETIME;
    struct dike_credential *alice = test_pki_forge(acme, &claims);
    ck_assert_int_eq(verify(alice->chain, now - DIKE_CLOCK_TOLERANCE), 0);
    ck_assert_int_eq(verify(alice->chain, now - DIKE_CLOCK_TOLERANCE - 1), -EKEYREJECTED);
    ck_assert_contains(error.text, "the clock here says");
    ck_assert_int_eq(verify(alice->chain, now + TEST_PKI_LIFETIME - 1), 0);
    ck_assert_int_eq(verify(alice->chain, now + TEST_PKI_LIFETIME), -EKEYEXPIRED);
    ck_assert_contains(error.text, "tas acme expired");
    dike_credential_put(alice);
}
END_TEST

START_TEST(an_altered_chain_proves_nothing)
{
    struct dike_credential *alice = test_pki_user(acme, "alice", 1000, 100);
    struct dike_writer chain = {0};
    uint64_t seed = test_seed(1);

    dike_write_bytes(&chain, alice->chain.data, alice->chain.size);
    for (int round = 0; round < 300; round++) {
        size_t at = test_below(&seed, chain.size);
        uint8_t bit = 1U << test_below(&seed, 8);

        ck_assert_int_lt(verify((struct dike_bytes){chain.data, at}, now), 0);
        chain.data[at] ^= bit;
        struct dike_identity got;
        /* A few bits only say how DER is spelled, and are not signed. */
        if (dike_identity_verify(root->root, dike_writer_bytes(&chain), now, &got, NULL) == 0)
            ck_assert(got.user.uid == 1000 && strcmp(got.name, "alice") == 0 &&
                      memcmp(got.key, alice->identity.key, sizeof(got.key)) == 0 &&
                      dike_tid_equal(&got.tid, &acme->identity.tid));
        dike_identity_clear(&got);
        chain.data[at] ^= bit;
    }
    uint8_t *uid = memmem(chain.data, chain.size, "\xe8\x03\0\0\x64\0\0\0", 8);
    ck_assert_ptr_nonnull(uid);
    uid[0] = uid[1] = 0;
    ck_assert_int_eq(verify(dike_writer_bytes(&chain), now), -EKEYREJECTED);
    ck_assert_contains(error.text, "signature failure");
    dike_writer_free(&chain);
    dike_credential_put(alice);
}
END_TEST

START_TEST(a_credential_needs_its_own_key)
{
    const struct dike_bytes none = {0};
    struct dike_credential *made;

    ck_assert_int_eq(
        dike_credential_new(globex->key, root->root, acme->chain, none, now, &made, &error),
        -EKEYREJECTED);
    ck_assert_contains(error.text, "for another key");
    ck_assert_int_eq(
        dike_credential_new(acme->key, root->root, acme->chain, globex->chain, now, &made, &error),
        -EKEYREJECTED);
    ck_assert_contains(error.text, "has the role tas");
}
END_TEST

START_TEST(a_key_file_is_private_and_never_overwritten)
{
    char folder[] = "/tmp/dike-pki-XXXXXX";
    struct stat file;
    EVP_PKEY *key;

    ck_assert(mkdtemp(folder) && chdir(folder) == 0);
    umask(0);
    ck_assert_int_eq(dike_key_store("key", acme->key, &error), 0);
    ck_assert(stat("key", &file) == 0 && (file.st_mode & 0777) == 0600);
    ck_assert_int_eq(dike_key_store("key", globex->key, &error), -EEXIST);
    ck_assert_int_eq(dike_key_load("key", &key, &error), 0);
    ck_assert_int_eq(EVP_PKEY_eq(key, acme->key), 1);
    EVP_PKEY_free(key);

    ck_assert_int_eq(chmod("key", 0644), 0);
    ck_assert_int_eq(dike_key_load("key", &key, &error), -EPERM);
    ck_assert_contains(error.text, "chmod 600");
    ck_assert(unlink("key") == 0 && rmdir(folder) == 0);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("pki");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, a_chain_proves_its_claims);
    tcase_add_test(tests, a_tas_cannot_claim_another_tenant);
    tcase_add_test(tests, a_tas_cannot_claim_the_provider);
    tcase_add_loop_test(tests, a_tas_cannot_claim_a_server, 0, 2);
    tcase_add_test(tests, the_pas_certifies_no_member_of_a_tenant);
    tcase_add_test(tests, no_one_else_certifies);
    tcase_add_test(tests, a_chain_lasts_as_long_as_its_shortest_link);
    tcase_add_test(tests, an_altered_chain_proves_nothing);
    tcase_add_test(tests, a_credential_needs_its_own_key);
    tcase_add_test(tests, a_key_file_is_private_and_never_overwritten);
    return test_run("pki", tests);
}
