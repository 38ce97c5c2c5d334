/* The attestation certificate, and the state files that operators edit. */
#include <errno.h>

#include "common/attest/attestation.h"
#include "common/attest/roles.h"
#include "common/attest/state.h"
#include "common/base/clock.h"
#include "common/base/file.h"
#include "tests/support/pki.h"
#include "tests/support/suite.h"
#include "tests/support/swtpm.h"

enum {
    BORN = 1800000000,
    NOW = BORN + 1000,
    LIFE = 300
};

static const struct dike_attestation good = {
    {DIKE_ROLE_HOST, "acme", {4, 2}}, "rack1", NOW, NOW + LIFE};
static struct dike_credential *root;
static struct dike_writer certificate;
static struct dike_attestation seen;
static struct dike_error error;

static void sign_as(struct dike_credential *signer)
{
    dike_writer_free(&certificate);
    ck_assert_int_eq(dike_attestation_sign(signer, &good, &certificate, &error), 0);
    dike_credential_put(signer);
}

static void set_up(void)
{
    test_scratch_enter();
    root = test_pki_root(BORN);
    sign_as(test_pki_node(root, DIKE_ROLE_ATTESTD, "attestd"));
}

static int verify(const struct dike_attestee *subject, int64_t now)
{
    return dike_attestation_verify(root->root, dike_writer_bytes(&certificate), subject, now, &seen,
                                   &error);
}

static void assert_refused(const struct dike_attestee *subject, int64_t now, const char *reason)
{
    ck_assert_int_lt(verify(subject, now), 0);
    ck_assert_contains(error.text, reason);
}

START_TEST(it_holds_for_one_key_role_and_tenant)
{
    ck_assert_int_eq(verify(&good.subject, NOW), 0);
    ck_assert_str_eq(seen.machine, "rack1");
    assert_refused(&(struct dike_attestee){DIKE_ROLE_HOST, "acme", {4, 3}}, NOW, "another key");
    assert_refused(&(struct dike_attestee){DIKE_ROLE_TAS, "acme", {4, 2}}, NOW, "host, not tas");
    assert_refused(&(struct dike_attestee){DIKE_ROLE_HOST, "globex", {4, 2}}, NOW, "not globex");
}
END_TEST

START_TEST(it_is_short_lived_and_names_a_wrong_clock)
{
    ck_assert_int_eq(verify(&good.subject, NOW - DIKE_CLOCK_TOLERANCE), 0);
    assert_refused(&good.subject, NOW - DIKE_CLOCK_TOLERANCE - 1, "set both clocks");
    ck_assert_int_eq(verify(&good.subject, NOW + LIFE - 1), 0);
    assert_refused(&good.subject, NOW + LIFE, "check that clock and attestd's");
}
END_TEST

START_TEST(only_an_attestd_of_our_pas_signs_one)
{
    struct dike_credential *stranger = test_pki_root(BORN);
    struct dike_credential *tas = test_pki_tas(root, "acme");
    struct dike_identity claims = test_pki_claims(tas, DIKE_ROLE_ATTESTD, "attestd");

    sign_as(test_pki_node(root, DIKE_ROLE_OSD, "osd1"));
    assert_refused(&good.subject, NOW, "from osd osd1, not from attestd");
    sign_as(test_pki_node(stranger, DIKE_ROLE_ATTESTD, "attestd"));
    assert_refused(&good.subject, NOW, "does not lead to our PAS");
    sign_as(test_pki_forge(tas, &claims));
    assert_refused(&good.subject, NOW, "may not certify a server role");
    dike_credential_put(tas);
    dike_credential_put(stranger);
}
END_TEST

START_TEST(no_changed_byte_passes)
{
    for (size_t i = 0; i < certificate.size; i++) {
        certificate.data[i] ^= 2;
        ck_assert_msg(verify(&good.subject, NOW) < 0, "byte %zu does not matter", i);
        certificate.data[i] ^= 2;
    }
    while (certificate.size-- > 0)
        assert_refused(&good.subject, NOW, "attestation");
}
END_TEST

#define VALUE "AB000000000000000000000000000000000000000000000000000000000000cd"

static int load(const char *text, struct dike_state *state)
{
    ck_assert_int_eq(
        dike_file_replace("s", (struct dike_bytes){(uint8_t *)text, strlen(text)}, 0600, NULL), 0);
    return dike_state_load("s", state, &error);
}

START_TEST(a_state_is_read_as_typed_and_as_recorded)
{
    struct dike_writer text = {0};
    struct dike_state typed;
    struct dike_state recorded;

    ck_assert_int_eq(load("version=1\r\nRoles = MDS, osd,\r\nPCR23 = 0x" VALUE " # boot", &typed),
                     0);
    ck_assert_uint_eq(typed.roles, 1U << DIKE_ROLE_MDS | 1U << DIKE_ROLE_OSD);
    ck_assert_uint_eq(typed.pcrs.selected, 1U << 23);
    ck_assert_uint_eq(typed.pcrs.values[23][31], 0xcd);
    dike_state_format(&typed, &text);
    ck_assert_int_eq(load((char *)text.data, &recorded), 0);
    ck_assert_mem_eq(&typed, &recorded, sizeof(typed));
    dike_writer_free(&text);
}
END_TEST

START_TEST(mistakes_in_a_state_are_named)
{
    static const char *const mistakes[][2] = {
        {"version = 1\nroles = mds", "any machine would match"},
        {"version = 2\nroles = mds\npcr0 = " VALUE, "s:1: version"},
        {"version = 1\nroles = pas\npcr0 = " VALUE, "\"pas\" is not one of"},
        {"version = 1\nroles = mds\npcr24 = " VALUE, "s:3: unknown key"},
        {"version = 1\nroles = mds\npcr7 = abcd", "pcr7: \"abcd\" is not a SHA-256"},
    };
    struct dike_state state;

    for (size_t i = 0; i < DIKE_COUNT(mistakes); i++) {
        ck_assert_int_eq(load(mistakes[i][0], &state), -EINVAL);
        ck_assert_contains(error.text, mistakes[i][1]);
    }
}
END_TEST

START_TEST(lists_of_pcrs)
{
    static const char *const wrong[] = {"", "24", "7-0", "0-", "-1", "1,,2", "a", "0-1-2"};
    uint32_t selected;

    ck_assert_int_eq(dike_pcr_list_parse("0-5,7,23", &selected, &error), 0);
    ck_assert_uint_eq(selected, 0x8000bf);
    for (size_t i = 0; i < DIKE_COUNT(wrong); i++)
        ck_assert_msg(dike_pcr_list_parse(wrong[i], &selected, &error) < 0, "took %s", wrong[i]);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("attestation");

    tcase_add_checked_fixture(tests, set_up, test_scratch_leave);
    tcase_add_test(tests, it_holds_for_one_key_role_and_tenant);
    tcase_add_test(tests, it_is_short_lived_and_names_a_wrong_clock);
    tcase_add_test(tests, only_an_attestd_of_our_pas_signs_one);
    tcase_add_test(tests, no_changed_byte_passes);
    tcase_add_test(tests, a_state_is_read_as_typed_and_as_recorded);
    tcase_add_test(tests, mistakes_in_a_state_are_named);
    tcase_add_test(tests, lists_of_pcrs);
    return test_run("attestation", tests);
}
