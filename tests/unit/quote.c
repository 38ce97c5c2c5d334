/* Quotes from a real software TPM, honest and not, and the TPM's health after many. */
#include <errno.h>
#include <openssl/pem.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <tss2/tss2_mu.h>
#include <unistd.h>

#include "attestd/verify/challenge.h"
#include "attestd/verify/public.h"
#include "attestd/verify/quote.h"
#include "common/base/file.h"
#include "tests/support/suite.h"
#include "tests/support/swtpm.h"

enum {
    SELECTED = 0x8003ff /* more than a TPM reads at once */
};

static const uint8_t binding[DIKE_DIGEST_SIZE] = "a nonce and a key";
static struct test_tpm swtpm;
static struct attestd_policy policy;
static const struct attestd_allowed *matched;
static struct dike_quote quote;
static struct dike_error error;
static struct dike_tpm tpm;
static TPMT_PUBLIC ak;
static ESYS_TR ak_handle;

static void open_tpm(void)
{
    ck_assert_msg(dike_tpm_open(swtpm.tcti, &tpm, &error) == 0 &&
                      dike_tpm_attestation_key(&tpm, &ak_handle, &ak, &error) == 0,
                  "%s", error.text);
}

static void make_quote(uint32_t selected)
{
    open_tpm();
    ck_assert_msg(dike_tpm_quote(&tpm, ak_handle, selected, binding, &quote, &error) == 0, "%s",
                  error.text);
    dike_tpm_close(&tpm);
}

static void allow_present_state(const char *name)
{
    make_quote(SELECTED);
    policy.states[policy.count].pcrs = quote.pcrs;
    snprintf(policy.states[policy.count++].name, DIKE_NAME_SIZE, "%s", name);
}

static void set_up(void)
{
    test_scratch_enter();
    swtpm = test_tpm_start("tpm");
    policy.count = 0;
    allow_present_state("old");
}

static void extend(int pcr)
{
    test_shell("tpm2_pcrextend %d:sha256=%064d", pcr, 1);
}

static void assert_accepted(const char *state)
{
    ck_assert_msg(attestd_check_quote(&ak, &quote, binding, &policy, &matched, &error) == 0, "%s",
                  error.text);
    ck_assert_str_eq(matched->name, state);
}

static void assert_refused(const char *reason)
{
    ck_assert_int_eq(attestd_check_quote(&ak, &quote, binding, &policy, &matched, &error),
                     -EKEYREJECTED);
    ck_assert_contains(error.text, reason);
}

START_TEST(a_changed_pcr_is_refused_until_its_state_is_allowed)
{
    assert_accepted("old");
    extend(10);
    make_quote(SELECTED);
    assert_accepted("old");
    extend(4);
    extend(23);
    make_quote(SELECTED);
    assert_refused("PCR 4,23 differs from the nearest");
    ck_assert_str_eq(matched->name, "old");
    allow_present_state("new");
    assert_accepted("new");

    test_tpm_cut_power(&swtpm);
    make_quote(SELECTED);
    assert_accepted("old");
    extend(4);
    make_quote(SELECTED);
    assert_refused("no allowed state"); /* half of each */
    policy.count = 0;
    assert_refused("no state is allowed");
}
END_TEST

START_TEST(claiming_good_values_does_not_help)
{
    extend(4);
    make_quote(SELECTED);
    quote.pcrs = policy.states[0].pcrs;
    assert_refused("do not give the quote's digest");
}
END_TEST

/* The last swaps the changed register for a clean one, which gives the very same digest. */
static const uint32_t evasions[] = {SELECTED & ~(1U << 4), 0, SELECTED ^ (1U << 4 | 1U << 11)};

START_TEST(another_selection_is_refused)
{
    extend(4);
    make_quote(evasions[_i]);
    quote.pcrs = policy.states[0].pcrs;
    assert_refused("selection");
}
END_TEST

START_TEST(a_quote_for_another_key_is_refused)
{
    const uint8_t nonce[DIKE_NONCE_SIZE] = "fresh";
    struct dike_attestee subject = {DIKE_ROLE_MDS, "provider", {4, 1}};
    uint8_t made_for[DIKE_DIGEST_SIZE];
    uint8_t shown_for[DIKE_DIGEST_SIZE];

    ck_assert_int_eq(dike_attestation_binding(nonce, &subject, made_for, &error), 0);
    open_tpm();
    ck_assert_int_eq(dike_tpm_quote(&tpm, ak_handle, SELECTED, made_for, &quote, &error), 0);
    dike_tpm_close(&tpm);
    ck_assert_int_eq(attestd_check_quote(&ak, &quote, made_for, &policy, &matched, &error), 0);

    subject.key[1]++;
    ck_assert_int_eq(dike_attestation_binding(nonce, &subject, shown_for, &error), 0);
    ck_assert_int_lt(attestd_check_quote(&ak, &quote, shown_for, &policy, &matched, &error), 0);
    ck_assert_contains(error.text, "another key");
}
END_TEST

START_TEST(a_quote_from_another_tpm_is_refused)
{
    TPMT_PUBLIC enrolled = ak;

    swtpm = test_tpm_start("other");
    make_quote(SELECTED);
    ak = enrolled;
    assert_refused("not signed by the enrolled AK");
}
END_TEST

/* The real AK signs it: the TPM objects only to bytes that begin with the magic number. */
START_TEST(a_wrong_magic_is_refused)
{
    TPM2B_MAX_BUFFER forged = {.size = quote.statement.size};
    TPMT_TK_HASHCHECK *ticket;
    TPMT_SIGNATURE *signature;
    TPM2B_DIGEST *digest;

    quote.statement.attestationData[0] ^= 1;
    memcpy(forged.buffer, quote.statement.attestationData, forged.size);
    open_tpm();
    ck_assert_uint_eq(Esys_Hash(tpm.esys, ESYS_TR_NONE, ESYS_TR_NONE, ESYS_TR_NONE, &forged,
                                TPM2_ALG_SHA256, ESYS_TR_RH_ENDORSEMENT, &digest, &ticket),
                      0);
    ck_assert_uint_eq(Esys_Sign(tpm.esys, ak_handle, ESYS_TR_PASSWORD, ESYS_TR_NONE, ESYS_TR_NONE,
                                digest, &(TPMT_SIG_SCHEME){.scheme = TPM2_ALG_NULL}, ticket,
                                &signature),
                      0);
    dike_tpm_close(&tpm);
    quote.signature = *signature;
    Esys_Free(signature);
    Esys_Free(ticket);
    Esys_Free(digest);
    assert_refused("wrong magic");
}
END_TEST

START_TEST(a_wrong_type_is_refused)
{
    TPM2B_DATA extra = {.size = sizeof(binding)};
    TPMT_SIGNATURE *signature;
    TPM2B_ATTEST *statement;

    memcpy(extra.buffer, binding, sizeof(binding));
    open_tpm();
    ck_assert_uint_eq(Esys_GetTime(tpm.esys, ESYS_TR_RH_ENDORSEMENT, ak_handle, ESYS_TR_PASSWORD,
                                   ESYS_TR_PASSWORD, ESYS_TR_NONE, &extra,
                                   &(TPMT_SIG_SCHEME){.scheme = TPM2_ALG_NULL}, &statement,
                                   &signature),
                      0);
    dike_tpm_close(&tpm);
    quote.statement = *statement;
    quote.signature = *signature;
    Esys_Free(statement);
    Esys_Free(signature);
    assert_refused("type 0x8019, which is not a quote");
}
END_TEST

START_TEST(no_changed_byte_passes)
{
    struct dike_writer sent = {0};
    const struct dike_quote good = quote;

    dike_write_quote(&sent, &good);
    for (size_t i = 0; i < sent.size; i++) {
        struct dike_reader reader = dike_reader_of(dike_writer_bytes(&sent));

        sent.data[i] ^= 0x10;
        dike_read_quote(&reader, &quote);
        sent.data[i] ^= 0x10;
        ck_assert_msg(!dike_reader_done(&reader) ||
                          attestd_check_quote(&ak, &quote, binding, &policy, &matched, &error) < 0,
                      "byte %zu does not matter", i);
    }
    dike_writer_free(&sent);
}
END_TEST

START_TEST(a_nonce_works_once_while_fresh_and_only_where_it_was_made)
{
    struct attestd_challenges ours;
    struct attestd_challenges restarted;
    uint8_t first[DIKE_NONCE_SIZE];
    uint8_t second[DIKE_NONCE_SIZE];

    ck_assert_int_eq(attestd_challenges_init(&ours, &error), 0);
    ck_assert_int_eq(attestd_challenges_init(&restarted, &error), 0);
    ck_assert_int_eq(attestd_nonce_make(&ours, 0, first, &error), 0);
    ck_assert_int_eq(attestd_nonce_make(&ours, 0, second, &error), 0);

    ck_assert_int_eq(attestd_nonce_spend(&restarted, first, 1, &error), -EKEYREJECTED);
    ck_assert_contains(error.text, "not from this run");
    ck_assert_int_eq(attestd_nonce_spend(&ours, first, 1, &error), 0);
    ck_assert_int_eq(attestd_nonce_spend(&ours, second, ATTESTD_NONCE_LIFETIME_MS, &error),
                     -EKEYREJECTED);
    ck_assert_contains(error.text, "60 s old");
    ck_assert_int_eq(attestd_nonce_spend(&ours, second, 2, &error), 0);
    ck_assert_int_eq(attestd_nonce_spend(&ours, first, ATTESTD_NONCE_LIFETIME_MS - 1, &error),
                     -EKEYREJECTED);
    ck_assert_contains(error.text, "replay");
    attestd_challenges_clear(&ours);
}
END_TEST

static void save(const char *path, const void *data, size_t size)
{
    ck_assert_int_eq(dike_file_replace(path, (struct dike_bytes){data, size}, 0600, &error), 0);
}

START_TEST(tpm2_checkquote_agrees)
{
    static const char check[] = "tpm2_checkquote -u ak.pem -m statement -s signature -q";
    uint8_t signature[sizeof(quote.signature)];
    char digits[2 * sizeof(binding) + 1];
    EVP_PKEY *key = attestd_public_key(&ak);
    FILE *file = fopen("ak.pem", "we");
    size_t size = 0;

    ck_assert(PEM_write_PUBKEY(file, key) && fclose(file) == 0);
    EVP_PKEY_free(key);
    ck_assert_uint_eq(
        Tss2_MU_TPMT_SIGNATURE_Marshal(&quote.signature, signature, sizeof(signature), &size), 0);
    save("signature", signature, size);
    save("statement", quote.statement.attestationData, quote.statement.size);
    test_shell("%s %s >/dev/null", check, dike_hex_format(binding, sizeof(binding), digits));
    test_shell("! %s 00 >/dev/null 2>&1", check);
}
END_TEST

static void assert_no_handles(void)
{
    test_shell("for kind in transient loaded-session saved-session persistent; do "
               "list=$(tpm2_getcap handles-$kind) && test -z \"$list\" || exit 1; done");
}

/* A TPM has three slots, so a leak or a clash shows within a few rounds. */
START_TEST(processes_share_a_tpm_and_leave_nothing_in_it)
{
    pid_t children[6];
    int status;

    for (size_t i = 0; i < DIKE_COUNT(children); i++) {
        if ((children[i] = check_fork()) > 0)
            continue;
        for (int round = 0; round < 8; round++) {
            make_quote(SELECTED);
            assert_accepted("old");
        }
        _exit(0);
    }
    for (size_t i = 0; i < DIKE_COUNT(children); i++)
        ck_assert(waitpid(children[i], &status, 0) > 0 && status == 0);
    assert_no_handles();
}
END_TEST

START_TEST(a_process_that_dies_with_every_slot_blocks_nobody)
{
    pid_t child = check_fork();

    if (child == 0) {
        open_tpm();
        while (dike_tpm_attestation_key(&tpm, &ak_handle, &ak, &error) == 0)
            continue;
        _exit(0);
    }
    ck_assert_int_eq(waitpid(child, NULL, 0), child);
    test_shell("test -n \"$(tpm2_getcap handles-transient)\"");
    make_quote(SELECTED);
    assert_no_handles();
}
END_TEST

START_TEST(power_cuts_count_as_no_wrong_password)
{
    for (int cut = 0; cut < 20; cut++) {
        test_tpm_cut_power(&swtpm);
        make_quote(SELECTED);
        assert_accepted("old");
    }
    test_shell("tpm2_getcap properties-variable | grep -qx 'TPM2_PT_LOCKOUT_COUNTER: 0x0'");
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("quote");

    tcase_add_checked_fixture(tests, set_up, test_scratch_leave);
    tcase_add_test(tests, a_changed_pcr_is_refused_until_its_state_is_allowed);
    tcase_add_test(tests, claiming_good_values_does_not_help);
    tcase_add_loop_test(tests, another_selection_is_refused, 0, DIKE_COUNT(evasions));
    tcase_add_test(tests, a_quote_for_another_key_is_refused);
    tcase_add_test(tests, a_quote_from_another_tpm_is_refused);
    tcase_add_test(tests, a_wrong_magic_is_refused);
    tcase_add_test(tests, a_wrong_type_is_refused);
    tcase_add_test(tests, no_changed_byte_passes);
    tcase_add_test(tests, a_nonce_works_once_while_fresh_and_only_where_it_was_made);
    tcase_add_test(tests, tpm2_checkquote_agrees);
    tcase_add_test(tests, processes_share_a_tpm_and_leave_nothing_in_it);
    tcase_add_test(tests, a_process_that_dies_with_every_slot_blocks_nobody);
    tcase_add_test(tests, power_cuts_count_as_no_wrong_password);
    return test_run("quote", tests);
}
