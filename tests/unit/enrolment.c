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

/* `file` is NULL, or has certificates that the TPM lacks. */
static int try_machine(struct machine *machine, struct test_tpm tpm, const char *file)
{
    struct dike_writer supplied = {0};

    ck_assert_msg(dike_tpm_open(tpm.tcti, &machine->tpm, &error) == 0 &&
                      (!file || dike_ek_certificates_load(file, &supplied, &error) == 0),
                  "%s", error.text);
    int status = dike_tpm_endorsement(&machine->tpm, dike_writer_bytes(&supplied), &machine->shown,
                                      &machine->ek, &machine->ak, &error);
    dike_writer_free(&supplied);
    if (status < 0)
        dike_tpm_close(&machine->tpm);
    return status;
}

static void open_machine(struct machine *machine, struct test_tpm tpm)
{
    ck_assert_msg(try_machine(machine, tpm, NULL) == 0, "%s", error.text);
}

/* Writes what the shell command prints to a new NV index. */
static void store(unsigned index, const char *command)
{
    test_shell("(%s) >nv && tpm2_nvdefine --quiet --hierarchy p --size $(stat --format %%s nv) "
               "--attributes 'ppwrite|ownerread|authread|no_da|platformcreate' %#x && "
               "tpm2_nvwrite --hierarchy p --input nv %#x",
               command, index, index);
}

static void make_ca(const char *name, const char *issuer_options)
{
    test_shell("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj /CN=%s "
               "-keyout %s.key -out %s.pem %s 2>log",
               name, name, name, issuer_options);
}

/* Has tpm2-tools derive a key into ek.pem, and `issuer` certify it in ek.der. */
static void certify(const char *issuer, const char *command)
{
    test_shell("%s >log && tpm2_readpublic --quiet -c ek --format pem --output ek.pem && "
               "tpm2_flushcontext --transient-object && "
               "openssl x509 -new -force_pubkey ek.pem -subj /CN=ek -CA %s.pem -CAkey %s.key "
               "-outform DER -out ek.der",
               command, issuer, issuer);
}

static int check_at(const struct machine *machine, int64_t now)
{
    X509_STORE *makers = X509_STORE_new();

    ck_assert(X509_STORE_load_file(makers, "maker.pem"));
    int status = attestd_check_endorsement(makers, &machine->shown, now, &error);
    X509_STORE_free(makers);
    return status;
}

static int activate(struct machine *machine, const struct dike_endorsement *shown)
{
    struct dike_credential_challenge challenge;
    TPM2B_DIGEST answer;

    ck_assert_int_eq(attestd_make_credential(shown, secret, &challenge, &error), 0);
    int status = dike_tpm_activate_credential(&machine->tpm, &machine->shown.ek, machine->ek,
                                              machine->ak, &challenge, &answer, &error);
    if (status == 0)
        ck_assert_mem_eq(answer.buffer, secret, sizeof(secret));
    return status;
}

static void assert_enrols(struct machine *machine)
{
    ck_assert_msg(check_at(machine, dike_now() + 1) == 0, "%s", error.text);
    ck_assert_msg(activate(machine, &machine->shown) == 0, "%s", error.text);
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
    assert_enrols(&machine);
}
END_TEST

START_TEST(an_older_node_may_send_the_padding)
{
    struct machine machine;

    open_machine(&machine, test_tpm_endorsed("tpm", "maker ecc"));
    memset(machine.shown.certificate + machine.shown.certificate_size, 0xff, 700);
    machine.shown.certificate_size += 700;
    assert_enrols(&machine);
}
END_TEST

#define PRIMARY                                                                                    \
    "tpm2_createprimary -C e -c ek -a "                                                            \
    "'fixedtpm|fixedparent|sensitivedataorigin|adminwithpolicy|restricted|decrypt"
#define LOW_RANGE                                                                                  \
    "echo g3GXZ0SEs/gakMyNRqXXJP1S124GUgtk8qHaGzMUaao= | base64 -d >policy && " PRIMARY            \
    "' -L policy -u unique -G "
/* tpm2_createek lacks H-1 and H-2. */
#define HIGH_SHA256                                                                                \
    "echo yj0KmaK5OQb3ozQkFO/Ps6OF1EzR/UWQidGbUHHAt6A= | base64 -d >policy && " PRIMARY            \
    "|userwithauth' -L policy -G "

static const struct {
    unsigned index;
    const char *command;
} high_range[] = {
    {0x01c00012, HIGH_SHA256 "rsa2048:aes128cfb"},  {0x01c00014, HIGH_SHA256 "ecc256:aes128cfb"},
    {0x01c00016, "tpm2_createek -c ek -G ecc384"},  {0x01c00018, "tpm2_createek -c ek -G ecc521"},
    {0x01c0001c, "tpm2_createek -c ek -G rsa3072"},
};

START_TEST(the_high_range_enrols)
{
    struct test_tpm tpm = test_tpm_start("tpm");
    struct machine machine;

    make_ca("maker", "");
    certify("maker", high_range[_i].command);
    store(high_range[_i].index,
          "printf '\\020\\001\\000\\060\\002'; cat ek.der; head -c 99 /dev/zero");
    open_machine(&machine, tpm);
    assert_enrols(&machine);
}
END_TEST

START_TEST(a_template_in_nv_is_used)
{
    struct test_tpm tpm = test_tpm_start("tpm");
    struct machine machine;

    make_ca("maker", "");
    certify("maker", PRIMARY "|userwithauth|noda' -G ecc256:aes128cfb --template-data template");
    store(0x01c0000a, "cat ek.der");
    ck_assert_int_eq(try_machine(&machine, tpm, NULL), -ENOKEY);
    ck_assert_contains(error.text, "not for this TPM");
    store(0x01c0000c, "cat template");
    open_machine(&machine, tpm);
    assert_enrols(&machine);

    store(0x01c0000b, "head -c 33 /dev/zero");
    ck_assert_int_eq(try_machine(&machine, tpm, NULL), -EBADMSG);
    ck_assert_contains(error.text, "nonce in NV index 0x01c0000b is too long");
}
END_TEST

START_TEST(a_nonce_in_nv_is_used)
{
    struct test_tpm tpm = test_tpm_start("tpm");
    struct machine machine;

    make_ca("maker", "");
    store(_i ? 0x01c00003 : 0x01c0000b, "echo a nonce");
    /* The field `unique` as tpm2-tools has it in memory. */
    test_shell(_i ? "(printf '\\000\\001'; cat nv) >unique && truncate -s 258 unique"
                  : "(printf ' \\000'; cat nv) >unique && truncate -s 130 unique && "
                    "printf ' \\000' >>unique && truncate -s 260 unique");
    certify("maker", _i ? LOW_RANGE "rsa2048:aes128cfb" : LOW_RANGE "ecc256:aes128cfb");
    store(_i ? 0x01c00002 : 0x01c0000a, "cat ek.der");
    open_machine(&machine, tpm);
    assert_enrols(&machine);
}
END_TEST

/* maker certifies plant, which certifies line, which certifies the EK. */
static struct test_tpm tpm_with_a_long_chain(void)
{
    struct test_tpm tpm = test_tpm_start("tpm");

    make_ca("maker", "");
    make_ca("plant", "-CA maker.pem -CAkey maker.key");
    make_ca("line", "-CA plant.pem -CAkey plant.key");
    certify("line", "tpm2_createek -c ek -G ecc");
    test_shell("for ca in line plant maker; do openssl x509 -in $ca.pem -outform DER; done >chain");
    return tpm;
}

START_TEST(the_chain_in_nv_leads_to_a_maker_and_is_not_one)
{
    struct test_tpm tpm = tpm_with_a_long_chain();
    struct machine machine;

    store(0x01c0000a, "cat ek.der");
    open_machine(&machine, tpm);
    assert_refused(&machine, "unknown maker, /CN=line");

    store(0x01c00100, "head -c 600 chain");
    store(0x01c00101, "tail -c +601 chain; head -c 50 /dev/zero");
    open_machine(&machine, tpm);
    assert_enrols(&machine);
    make_ca("maker", "");
    assert_refused(&machine, "unknown maker");
}
END_TEST

START_TEST(a_file_gives_the_certificate_or_the_chain)
{
    struct test_tpm tpm = tpm_with_a_long_chain();
    struct machine machine;

    test_shell("(cat plant.pem && openssl x509 -inform DER -in ek.der && cat line.pem) >all.pem");
    ck_assert_int_eq(try_machine(&machine, tpm, "all.pem"), 0);
    assert_enrols(&machine);

    ck_assert_int_eq(try_machine(&machine, tpm, "chain"), -ENOKEY);
    store(0x01c0000a, "cat ek.der");
    ck_assert_int_eq(try_machine(&machine, tpm, "chain"), 0);
    assert_enrols(&machine);

    ck_assert_int_eq(try_machine(&machine, test_tpm_endorsed("other", "maker ecc"), "all.pem"),
                     -ENOKEY);
    ck_assert_contains(error.text, "not for this TPM");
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
    ck_assert_int_eq(activate(&one, &mixed), -EIO);
    ck_assert_contains(error.text, "holds both the EK and the AK");
    ck_assert_int_eq(activate(&other, &mixed), -EIO);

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
    ck_assert_int_eq(activate(&machine, &disguised), -EIO);
    assert_refused(&machine, unfit[_i].reason);
}
END_TEST

START_TEST(a_tpm_without_a_certificate_says_so)
{
    struct machine machine;

    ck_assert_int_eq(try_machine(&machine, test_tpm_start("tpm"), NULL), -ENOKEY);
    ck_assert_contains(error.text, "no EK certificate");
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("enrolment");

    tcase_add_checked_fixture(tests, test_scratch_enter, test_scratch_leave);
    tcase_add_loop_test(tests, rsa_ecc_and_padded_certificates_enrol, 0, DIKE_COUNT(good_makes));
    tcase_add_test(tests, an_older_node_may_send_the_padding);
    tcase_add_loop_test(tests, the_high_range_enrols, 0, DIKE_COUNT(high_range));
    tcase_add_test(tests, a_template_in_nv_is_used);
    tcase_add_loop_test(tests, a_nonce_in_nv_is_used, 0, 2);
    tcase_add_test(tests, the_chain_in_nv_leads_to_a_maker_and_is_not_one);
    tcase_add_test(tests, a_file_gives_the_certificate_or_the_chain);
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
