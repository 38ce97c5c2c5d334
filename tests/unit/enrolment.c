/* The privacy CA's checks, against real software TPMs. */
#include <errno.h>

#include "attestd/verify/enrolment.h"
#include "common/base/clock.h"
#include "common/tpm/quote.h"
#include "tests/support/suite.h"
#include "tests/support/swtpm.h"

struct machine {
    struct dike_tpm tpm;
    struct dike_endorsement shown;
    ESYS_TR ek;
    ESYS_TR ak;
};

static const uint8_t secret[DIKE_DIGEST_SIZE] = "only one TPM may learn this";
static struct dike_error error;

static void open_machine(struct machine *machine, struct test_tpm tpm)
{
    ck_assert_msg(dike_tpm_open(tpm.tcti, &machine->tpm, &error) == 0 &&
                      dike_tpm_endorsement(&machine->tpm, &machine->shown, &machine->ek,
                                           &machine->ak, &error) == 0,
                  "%s", error.text);
}

static int check_at(const struct machine *machine, int64_t now)
{
    X509_STORE *makers = X509_STORE_new();

    ck_assert(X509_STORE_load_file(makers, "maker.pem"));
    int status = attestd_check_endorsement(makers, &machine->shown, now, &error);
    X509_STORE_free(makers);
    return status;
}

static int solve(struct machine *machine, const struct dike_endorsement *shown)
{
    struct dike_riddle riddle;
    TPM2B_DIGEST answer;

    ck_assert_int_eq(attestd_make_riddle(shown, secret, &riddle, &error), 0);
    int status = dike_tpm_solve(&machine->tpm, &machine->shown.ek, machine->ek, machine->ak,
                                &riddle, &answer, &error);
    if (status == 0)
        ck_assert_mem_eq(answer.buffer, secret, sizeof(secret));
    return status;
}

static void assert_enrols(struct machine *machine)
{
    ck_assert_msg(check_at(machine, dike_now() + 1) == 0, "%s", error.text);
    ck_assert_msg(solve(machine, &machine->shown) == 0, "%s", error.text);
    dike_tpm_close(&machine->tpm);
}

static void assert_refused(struct machine *machine, const char *reason)
{
    ck_assert_int_eq(check_at(machine, dike_now() + 1), -EKEYREJECTED);
    ck_assert_contains(error.text, reason);
    dike_tpm_close(&machine->tpm);
}

static const char *const good_makes[] = {"maker ecc", "maker rsa", "maker ecc 1100"};

START_TEST(rsa_ecc_and_padded_certificates_enrol)
{
    struct machine machine;

    open_machine(&machine, test_tpm_endorsed("tpm", good_makes[_i]));
    ck_assert_int_eq(machine.shown.ek.type, _i == 1 ? TPM2_ALG_RSA : TPM2_ALG_ECC);
    ck_assert_int_eq(machine.shown.certificate_size > 1100, _i == 2);
    assert_enrols(&machine);
}
END_TEST

/* Its certificate is for P-384, comes from an intermediate CA and has a critical SAN. */
START_TEST(a_tpm_from_swtpm_setup_enrols)
{
    struct machine machine;

    test_shell("mkdir tpm ca && touch options && "
               "printf '%%s = %%s\\n' statedir $PWD/ca signingkey $PWD/ca/key.pem "
               "  issuercert $PWD/ca/issuer.pem certserial $PWD/ca/serial >ca.conf && "
               "printf '%%s = %%s\\n' create_certs_tool $(command -v swtpm_localca) "
               "  create_certs_tool_config $PWD/ca.conf create_certs_tool_options $PWD/options "
               "  >setup.conf && "
               "swtpm_setup --tpm2 --tpmstate tpm --config setup.conf --create-ek-cert >log && "
               "cat ca/issuer.pem ca/swtpm-localca-rootca-cert.pem >maker.pem");
    open_machine(&machine, test_tpm_start("tpm"));
    ck_assert_int_eq(machine.shown.ek.parameters.eccDetail.curveID, TPM2_ECC_NIST_P384);
    assert_enrols(&machine);
}
END_TEST

START_TEST(an_unknown_maker_is_refused)
{
    struct machine machine;

    test_tpm_endorsed("known", "maker ecc");
    open_machine(&machine, test_tpm_endorsed("tpm", "stranger ecc"));
    assert_refused(&machine, "unknown maker, /CN=stranger");
}
END_TEST

START_TEST(a_certificate_for_another_purpose_is_refused)
{
    struct machine machine;

    open_machine(&machine, test_tpm_endorsed("tpm", "maker ecc 0 serverAuth"));
    assert_refused(&machine, "not meant for an EK");
}
END_TEST

START_TEST(a_wrong_clock_a_changed_template_and_a_cut_certificate_are_named)
{
    struct machine machine;

    open_machine(&machine, test_tpm_endorsed("tpm", "maker ecc"));
    ck_assert_int_eq(check_at(&machine, dike_now() - 86400), -EKEYREJECTED);
    ck_assert_contains(error.text, "attestd's clock");
    machine.shown.ek.nameAlg = TPM2_ALG_SHA1;
    assert_refused(&machine, "standard template");
    machine.shown.certificate_size--;
    assert_refused(&machine, "malformed");
}
END_TEST

START_TEST(parts_of_two_tpms_do_not_make_one)
{
    struct machine one;
    struct machine other;

    open_machine(&one, test_tpm_endorsed("one", "maker ecc"));
    open_machine(&other, test_tpm_endorsed("other", "maker ecc"));

    struct dike_endorsement mixed = one.shown;
    mixed.ak = other.shown.ak;
    ck_assert_int_eq(solve(&one, &mixed), -EIO);
    ck_assert_contains(error.text, "holds both the EK and the AK");
    ck_assert_int_eq(solve(&other, &mixed), -EIO);

    other.shown.ek = one.shown.ek;
    assert_refused(&other, "for another key than the EK");
    assert_enrols(&one);
}
END_TEST

static const struct {
    TPMA_OBJECT dropped;
    const char *reason;
} unfit[] = {
    {TPMA_OBJECT_RESTRICTED, "not restricted"},
    {TPMA_OBJECT_FIXEDTPM | TPMA_OBJECT_FIXEDPARENT, "not fixed"},
};

START_TEST(an_unfit_ak_is_refused_and_cannot_be_disguised)
{
    TPMT_PUBLIC model = dike_attestation_key_model;
    struct machine machine;

    open_machine(&machine, test_tpm_endorsed("tpm", "maker ecc"));
    model.objectAttributes &= ~unfit[_i].dropped;
    dike_tpm_unload(&machine.tpm, machine.ak);
    ck_assert_int_eq(dike_tpm_derive(&machine.tpm, ESYS_TR_RH_ENDORSEMENT, &model, &machine.ak,
                                     &machine.shown.ak, &error),
                     0);

    struct dike_endorsement disguised = machine.shown;
    disguised.ak.objectAttributes |= unfit[_i].dropped;
    ck_assert_int_eq(solve(&machine, &disguised), -EIO);
    assert_refused(&machine, unfit[_i].reason);
}
END_TEST

START_TEST(a_tpm_without_a_certificate_says_so)
{
    struct machine machine;

    ck_assert_int_eq(dike_tpm_open(test_tpm_start("tpm").tcti, &machine.tpm, &error), 0);
    ck_assert_int_eq(
        dike_tpm_endorsement(&machine.tpm, &machine.shown, &machine.ek, &machine.ak, &error),
        -ENOKEY);
    ck_assert_contains(error.text, "no EK certificate");
    dike_tpm_close(&machine.tpm);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("enrolment");

    tcase_add_checked_fixture(tests, test_scratch_enter, test_scratch_leave);
    tcase_add_loop_test(tests, rsa_ecc_and_padded_certificates_enrol, 0, DIKE_COUNT(good_makes));
    tcase_add_test(tests, a_tpm_from_swtpm_setup_enrols);
    tcase_add_test(tests, an_unknown_maker_is_refused);
    tcase_add_test(tests, a_certificate_for_another_purpose_is_refused);
    tcase_add_test(tests, a_wrong_clock_a_changed_template_and_a_cut_certificate_are_named);
    tcase_add_test(tests, parts_of_two_tpms_do_not_make_one);
    tcase_add_loop_test(tests, an_unfit_ak_is_refused_and_cannot_be_disguised, 0,
                        DIKE_COUNT(unfit));
    tcase_add_test(tests, a_tpm_without_a_certificate_says_so);
    return test_run("enrolment", tests);
}
