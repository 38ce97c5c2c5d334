/* Which tickets an OSD takes as genuine, given the files in its key folder. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cls_dike/guard/trust.h"
#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/pki/pem.h"
#include "common/ticket/refusal.h"
#include "tests/support/pki.h"
#include "tests/support/suite.h"

static struct dike_trust trust = DIKE_TRUST_INITIALIZER;
static struct dike_credential *root, *group, *mds, *tas, *alice;
static char folder[] = "/tmp/dike-ticket-XXXXXX";
static char root_path[PATH_MAX], group_path[PATH_MAX];
static struct dike_writer encoded;
static struct dike_ticket issued, found;
static struct dike_secret secret;
static int64_t now;

static void sign_as(const struct dike_credential *signer)
{
    dike_writer_free(&encoded);
    ck_assert_int_eq(dike_ticket_sign(&issued, signer, &encoded, NULL), 0);
}

static void set_up(void)
{
    char id[DIKE_KEY_ID_TEXT_SIZE];

    now = dike_now();
    root = test_pki_root(now);
    group = test_pki_node(root, DIKE_ROLE_OSD_GROUP, "osds");
    mds = test_pki_mds(root, group);
    tas = test_pki_tas(root, "acme");
    alice = test_pki_user(tas, "alice", 1000, 100);

    memset(folder + strlen(folder) - 6, 'X', 6);
    ck_assert_ptr_nonnull(mkdtemp(folder));
    snprintf(root_path, PATH_MAX, "%s/root.pem", folder);
    snprintf(group_path, PATH_MAX, "%s/group-%s.key", folder, dike_key_id(group->identity.key, id));
    ck_assert_int_eq(dike_root_store(root_path, root->root, NULL), 0);
    ck_assert_int_eq(dike_key_store(group_path, group->key, NULL), 0);

    issued = (struct dike_ticket){.filesystem = 1,
                                  .pool = 2,
                                  .pool_namespace = "blue",
                                  .ino = 3,
                                  .snap = 4,
                                  .snap_seq = 5,
                                  .rights = DIKE_TICKET_READ,
                                  .min_level = DIKE_LEVEL_CMDRSP,
                                  .tid = tas->identity.tid,
                                  .uid = 1000,
                                  .user = "alice",
                                  .client = "laptop",
                                  .certified_at = 6,
                                  .share = 7,
                                  .not_before = now,
                                  .not_after = now + 300};
    memcpy(issued.client_key, alice->identity.key, DIKE_PUBLIC_KEY_SIZE);
    sign_as(mds);
}

static void tear_down(void)
{
    struct dike_credential *all[] = {root, group, mds, tas, alice};

    for (size_t i = 0; i < DIKE_COUNT(all); i++)
        dike_credential_put(all[i]);
    dike_writer_free(&encoded);
    unlink(root_path);
    unlink(group_path);
    rmdir(folder);
}

static int check_at(int64_t when)
{
    struct dike_class_call call = {.group = dike_group_id_of(group->identity.key),
                                   .ticket = dike_writer_bytes(&encoded)};

    return dike_trust_check(&trust, folder, &call, when, &found, &(struct dike_signer){0}, &secret);
}

START_TEST(a_genuine_ticket_gives_its_fields_and_its_holders_secret)
{
    struct dike_writer again = {0};
    struct dike_secret holders;

    ck_assert_int_eq(check_at(now), 0);
    ck_assert_int_eq(dike_ticket_sign(&found, mds, &again, NULL), 0);
    ck_assert_uint_eq(again.size, encoded.size);
    ck_assert_mem_eq(again.data, encoded.data, encoded.size - DIKE_SIGNATURE_SIZE);
    dike_writer_free(&again);

    ck_assert_int_eq(dike_secret_agree(alice->key, group->identity.key, &holders, NULL), 0);
    ck_assert_mem_eq(&secret, &holders, sizeof(secret));
}
END_TEST

START_TEST(no_byte_can_change_even_once_the_ticket_is_cached)
{
    size_t size = encoded.size;

    ck_assert_int_eq(check_at(now), 0);
    for (size_t at = 0; at < size; at++) {
        encoded.data[at] ^= 1;
        ck_assert_msg(check_at(now) < 0, "byte %zu", at);
        encoded.data[at] ^= 1;
    }
    for (encoded.size = 0; encoded.size < size; encoded.size++)
        ck_assert_int_eq(check_at(now),
                         encoded.size ? DIKE_REFUSED_MALFORMED : DIKE_REFUSED_NO_TICKET);
    dike_write_u8(&encoded, 0);
    ck_assert_int_eq(check_at(now), DIKE_REFUSED_MALFORMED);
}
END_TEST

START_TEST(only_a_dike_mds_of_this_root_signs)
{
    struct dike_credential *other_root = test_pki_root(now);
    struct dike_credential *signers[] = {
        dike_credential_get(alice),
        dike_credential_get(tas),
        dike_credential_get(group),
        test_pki_user(root, "admin", 0, 0),
        test_pki_node(root, DIKE_ROLE_OSD, "osd"),
        test_pki_node(tas, DIKE_ROLE_MDS, "a"),
        test_pki_node(other_root, DIKE_ROLE_MDS, "a"),
    };

    for (size_t i = 0; i < DIKE_COUNT(signers); i++) {
        sign_as(signers[i]);
        ck_assert_msg(check_at(now) == DIKE_REFUSED_SIGNER, "signer %zu", i);
        dike_credential_put(signers[i]);
    }
    dike_credential_put(other_root);

    sign_as(&(struct dike_credential){.key = alice->key, .chain = mds->chain});
    ck_assert_int_eq(check_at(now), DIKE_REFUSED_SIGNATURE);
}
END_TEST

START_TEST(a_ticket_ends_with_its_signers_certificate)
{
    ck_assert_int_eq(check_at(mds->identity.not_after - 1), 0);
    ck_assert_int_eq(check_at(mds->identity.not_after), DIKE_REFUSED_EXPIRED);
}
END_TEST

START_TEST(a_change_to_the_key_folder_counts_at_once)
{
    struct dike_credential *other_root = test_pki_root(now);

    ck_assert_int_eq(check_at(now), 0);
    ck_assert_int_eq(unlink(group_path), 0);
    ck_assert_int_eq(check_at(now), DIKE_REFUSED_NO_KEYS);
    ck_assert_int_eq(dike_root_store(root_path, other_root->root, NULL), 0);
    ck_assert_int_eq(check_at(now), DIKE_REFUSED_SIGNER);
    ck_assert_int_eq(unlink(root_path), 0);
    ck_assert_int_eq(check_at(now), DIKE_REFUSED_NO_KEYS);
    dike_credential_put(other_root);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("ticket");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, a_genuine_ticket_gives_its_fields_and_its_holders_secret);
    tcase_add_test(tests, no_byte_can_change_even_once_the_ticket_is_cached);
    tcase_add_test(tests, only_a_dike_mds_of_this_root_signs);
    tcase_add_test(tests, a_ticket_ends_with_its_signers_certificate);
    tcase_add_test(tests, a_change_to_the_key_folder_counts_at_once);
    return test_run("ticket", tests);
}
