/* A real attestd, PAS and TAS, and machines that are real software TPMs. */
#include <errno.h>
#include <openssl/x509.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/attest/client.h"
#include "common/base/clock.h"
#include "common/config/textfile.h"
#include "common/http/client.h"
#include "common/http/message.h"
#include "common/login/attest.h"
#include "common/login/login.h"
#include "common/login/proof.h"
#include "common/pki/pem.h"
#include "common/tpm/endorsement.h"
#include "common/tpm/quote.h"
#include "common/tpm/wire.h"
#include "tests/support/swtpm.h"
#include "tests/unit/authorities/authorities.h"

#define ATTESTD "'" DIKE_ATTESTD "' --config attestd.conf "

static struct test_daemon attestd = {
    .program = DIKE_ATTESTD, .name = "attestd", .trust = "# in its profile"};
static struct test_tpm rack;
static X509 *root;

static const char *read_token(const char *path)
{
    static char token[DIKE_NAME_SIZE];
    char *text;

    ck_assert_done(dike_textfile_read(path, &text, &test_error));
    snprintf(token, sizeof(token), "%s", dike_textfile_trim(text));
    free(text);
    return token;
}

static const char *admit(const char *arguments)
{
    test_shell(ATTESTD "add %s >token", arguments);
    return read_token("token");
}

static int enrol(const struct test_tpm *tpm, const char *name, const char *token)
{
    return dike_attester_enrol(&(struct dike_attester){tpm->tcti, attestd.address, root}, name,
                               token, (struct dike_bytes){0}, &test_error);
}

static void allow(const struct test_tpm *tpm, const char *state)
{
    test_shell("'%s' tpm record --roles user,host,tas,mds,osd --tpm %s >states/%s.state", DIKE_TOOL,
               tpm->tcti, state);
}

static void tamper(const struct test_tpm *tpm)
{
    test_shell("tpm2_pcrextend --tcti %s 4:sha256=%064d", tpm->tcti, 1);
}

/* The machine `rack` is enrolled for every role. The authorities still exempt everyone. */
static void start(void)
{
    test_authorities_start("", "");
    ck_assert_done(dike_root_load("pas/root.pem", &root, &test_error));

    struct dike_profile *profile = test_profile("provider", "attestd", "attestd");
    ck_assert_done(test_login(profile, read_token("pas/attestd.token")));
    rack = test_tpm_endorsed("rack", "maker ecc 700");
    test_shell("mkdir states");
    allow(&rack, "good");
    snprintf(attestd.settings, sizeof(attestd.settings),
             "profile = %s\nmakers = maker.pem\nallowed_states = states", profile->name);
    test_daemon_start(&attestd, "serving on ");
    ck_assert_done(enrol(&rack, "rack", admit("rack --roles user,host,tas,mds,osd")));
}

static void stop(void)
{
    X509_free(root);
    test_daemon_stop(&attestd);
    test_authorities_stop();
}

/* Replaces the lines about TPMs and exemptions, and adds `lines`. */
static void restart(struct test_daemon *daemon, const char *lines, const char *logged)
{
    test_daemon_stop(daemon);
    snprintf(daemon->trust, sizeof(daemon->trust), "tpm = %s\n%s", test_own_tpm.tcti, lines);
    test_daemon_start(daemon, logged);
}

/* A member that has a token in test_reply, but no keys. `tpm` is NULL for no attestation. */
static struct dike_profile *newcomer(const char *role, const struct test_tpm *tpm)
{
    bool user = strcmp(role, "user") == 0;
    bool tenant = user || strcmp(role, "host") == 0;
    struct dike_profile *profile = test_profile(tenant ? "acme" : "provider", "new", role);
    char body[64];

    snprintf(body, sizeof(body), user ? "{'name': 'new'}" : "{'name': 'new', 'role': '%s'}", role);
    ck_assert_done(
        test_call(tenant ? test_admin : test_provider, user ? "/v1/users" : "/v1/nodes", body));
    free(profile->vault.tpm);
    profile->vault.tpm = strdup(tpm ? tpm->tcti : rack.tcti);
    profile->attestd = tpm ? strdup(attestd.address) : NULL;
    return profile;
}

static void assert_machine(const struct dike_profile *profile, const char *machine)
{
    struct dike_credential *credential;

    ck_assert_done(dike_certificates_current(profile, &credential, &test_error));
    ck_assert_str_eq(credential->identity.machine, machine);
    dike_credential_put(credential);
}

static const char *const member_roles[] = {"user", "host", "mds", "osd"};

START_TEST(a_member_is_certified_only_when_attested)
{
    struct dike_profile *profile = newcomer(member_roles[_i], NULL);

    restart(&test_pas, "unattested_roles = tas", "serving on ");
    restart(&test_tas, "", "serving on ");
    ck_assert_refused(test_login(profile, test_token()), -EACCES, "shows no attestation");
    profile->attestd = strdup(attestd.address);
    ck_assert_done(test_login(profile, test_token()));
    assert_machine(profile, "rack");
    test_shell("openssl verify -x509_strict -CAfile pas/root.pem -untrusted %s/certificate.pem "
               "%s/certificate.pem >/dev/null",
               profile->folder, profile->folder);

    tamper(&rack);
    ck_assert_refused(test_login(profile, NULL), -EKEYREJECTED, "PCR 4 differs from the nearest");
    ck_assert(!strstr(test_error.text, "good") && test_file_has("attestd.log", "the state good"));
    allow(&rack, "upgraded");
    ck_assert_done(test_login(profile, NULL));
    test_shell(ATTESTD "remove rack");
    ck_assert_refused(test_login(profile, NULL), -EKEYREJECTED, "not enrolled");
}
END_TEST

START_TEST(an_exemption_is_narrow_and_logged)
{
    struct dike_profile *host = newcomer("host", NULL);

    restart(&test_tas, "unattested_roles = host", "serving on ");
    ck_assert(test_file_has("tas.log", "these roles need no attestation: host"));
    ck_assert_done(test_login(host, test_token()));
    ck_assert(test_file_has("tas.log", "the host new is not attested"));
    assert_machine(host, "");
    ck_assert_refused(test_login(test_admin, NULL), -EACCES, "user admin shows no attestation");

    snprintf(test_pas.trust, sizeof(test_pas.trust), "unattested_roles = everyone");
    test_daemon_stop(&test_pas);
    ck_assert_int_eq(test_daemon_run(&test_pas, "--init"), 1);
    ck_assert(test_file_has("pas.log", "unattested_roles: \"everyone\" is not one of"));
}
END_TEST

START_TEST(a_tas_is_certified_only_when_attested_or_exempt)
{
    char lines[80];

    restart(&test_pas, "unattested_tenants = acm, acme2", "serving on ");
    test_shell("rm tas/certificate.pem");
    restart(&test_tas, "", "the tas acme shows no attestation");
    restart(&test_pas, "unattested_tenants = globex, acme", "serving on ");
    test_daemon_await(&test_tas, "serving on ");

    restart(&test_pas, "", "serving on ");
    test_shell("rm tas/certificate.pem && '%s/vstart/lib/endorse' %s maker ecc", DIKE_SOURCE_DIR,
               test_own_tpm.tcti);
    ck_assert_done(enrol(&test_own_tpm, "office", admit("office --roles tas --tenant acme")));
    snprintf(lines, sizeof(lines), "attestd = %s", attestd.address);
    restart(&test_tas, lines, "serving on ");
    ck_assert(test_file_has("attestd.log", "for tas of acme: machine office is in state good"));
}
END_TEST

START_TEST(a_running_node_whose_pcrs_change_is_not_renewed)
{
    struct dike_profile *host = newcomer("host", &rack);
    struct dike_credential *credential;
    struct dike_login *login;

    restart(&test_tas, "certificate_lifetime = 3s", "serving on ");
    ck_assert_done(test_login(host, test_token()));
    ck_assert_done(dike_login_start(host, &login, &test_error));
    tamper(&rack);

    int64_t deadline = dike_uptime_ms() + 60000;
    while (dike_login_credential(login, &credential, &test_error) == 0 ||
           !strstr(test_error.text, "machine rack fails attestation")) {
        ck_assert_int_lt(dike_uptime_ms(), deadline);
        dike_credential_put(credential);
        dike_sleep_ms(50);
    }
    ck_assert_contains(test_error.text, "the certificate expired");
    test_tpm_cut_power(&rack);
    while (dike_login_credential(login, &credential, &test_error) < 0) {
        ck_assert_int_lt(dike_uptime_ms(), deadline);
        dike_sleep_ms(50);
    }
    dike_credential_put(credential);
    dike_login_stop(login);
}
END_TEST

static int attest(const struct test_tpm *tpm, struct dike_attestee subject)
{
    struct dike_writer certificate = {0};
    int status = dike_attester_attest(&(struct dike_attester){tpm->tcti, attestd.address, root},
                                      &subject, &certificate, &test_error);

    dike_writer_free(&certificate);
    return status;
}

static const struct dike_attestee acme_host = {DIKE_ROLE_HOST, "acme", {4}};

START_TEST(a_machine_attests_only_what_it_was_admitted_for)
{
    struct test_tpm desk = test_tpm_endorsed("desk", "maker ecc");

    ck_assert_done(enrol(&desk, "desk", admit("desk --roles host --tenant acme")));
    ck_assert_done(attest(&desk, acme_host));
    ck_assert_refused(attest(&desk, (struct dike_attestee){DIKE_ROLE_MDS, "acme", {4}}), -EACCES,
                      "for the role mds");
    ck_assert_refused(attest(&desk, (struct dike_attestee){DIKE_ROLE_HOST, "globex", {4}}), -EACCES,
                      "for the tenant globex");

    test_shell("echo nonsense >states/broken.state");
    ck_assert_done(attest(&desk, acme_host));
    ck_assert(test_file_has("attestd.log", "broken.state:1: expected KEY = VALUE"));
    test_shell("sed -i 's/host,//' states/good.state");
    ck_assert_refused(attest(&desk, acme_host), -EACCES, "no state for the role host");
    test_daemon_stop(&attestd);
    ck_assert_int_eq(test_daemon_run(&attestd, NULL), 1);
}
END_TEST

START_TEST(a_name_a_token_and_a_tpm_enrol_once)
{
    struct test_tpm second = test_tpm_endorsed("second", "maker ecc");
    struct test_tpm fake = test_tpm_endorsed("fake", "stranger ecc");
    const char *token = read_token("token");

    ck_assert_refused(enrol(&rack, "rack", token), -EEXIST, "the token has been used");
    ck_assert_refused(enrol(&second, "rack", token), -EEXIST, "rack belongs to another TPM");
    ck_assert_refused(enrol(&second, "second", token), -EKEYREJECTED, "not the one for");
    test_shell(ATTESTD "add rack --roles mds 2>&1 | grep -q 'enrolled already'");

    token = admit("second --roles host");
    ck_assert_refused(enrol(&second, "second", "dike1-guess"), -EKEYREJECTED, "not the one for");
    ck_assert_refused(enrol(&rack, "second", token), -EEXIST, "already enrolled under another");
    ck_assert(!strstr(test_error.text, "rack") && test_file_has("attestd.log", "enrolled as rack"));
    ck_assert_refused(enrol(&fake, "second", token), -EKEYREJECTED, "unknown maker");
    test_shell(ATTESTD "list | grep -q '^second  *awaited  *host  *all$'");
    ck_assert_done(enrol(&second, "second", token));

    test_shell("cat stranger.pem >>maker.pem && echo 'token_lifetime = 1' >>attestd.conf");
    token = admit("late --roles host");
    dike_sleep_ms(1100);
    ck_assert_refused(enrol(&fake, "late", token), -EKEYREJECTED, "the token expired");
    test_shell("sed -i /token_lifetime/d attestd.conf");
    ck_assert_done(enrol(&fake, "late", admit("late --roles host")));
}
END_TEST

START_TEST(the_command_takes_the_certificate_from_a_file)
{
    struct test_tpm bare = test_tpm_endorsed("bare", "maker ecc");
    const struct dike_profile *host = newcomer("host", &bare);

    admit("bare --roles host");
    test_shell("tpm2_nvread --quiet --output ek.der 0x01c0000a 2>/dev/null && "
               "tpm2_nvundefine --hierarchy p 0x01c0000a && sed -i '/^tpm\\|^attestd/d' "
               "%s/profile.conf && "
               "printf 'tpm = %s\\nattestd = %s\\n' >>%s/profile.conf",
               host->folder, bare.tcti, attestd.address, host->folder);
    test_shell("enrol() { '%s' tpm enrol bare --token-file token --profile %s \"$@\" 2>&1; } && "
               "enrol | grep -q 'no EK certificate.*--ek-certificate' && "
               "enrol --ek-certificate token | grep -q 'token holds no certificate' && "
               "enrol --ek-certificate ek.der | grep -q Enrolled",
               DIKE_TOOL, host->name);
    ck_assert_done(attest(&bare, acme_host));
}
END_TEST

/* Sends the bytes as they are. `reply` may be NULL. */
static int post(const char *path, const struct dike_writer *request, struct dike_writer *reply)
{
    const struct dike_http_target target = {
        .address = attestd.address, .role = DIKE_ROLE_ATTESTD, .tenant = "provider", .root = root};
    json_t *body = json_pack("{so}", "data", dike_json_hex(request->data, request->size));
    json_t *answer;
    int status = dike_http_call(&target, path, body, &answer, &test_error);

    if (status == 0 && reply)
        ck_assert_done(
            dike_json_unhex(json_string_value(json_object_get(answer, "data")), reply, NULL));
    json_decref(body);
    json_decref(answer);
    return status;
}

static struct dike_endorsement endorsement_of(struct test_tpm swtpm)
{
    struct dike_endorsement shown;
    struct dike_tpm tpm;
    ESYS_TR ek;
    ESYS_TR ak;

    ck_assert_done(dike_tpm_open(swtpm.tcti, &tpm, &test_error));
    ck_assert_done(
        dike_tpm_endorsement(&tpm, (struct dike_bytes){0}, &shown, &ek, &ak, &test_error));
    dike_tpm_close(&tpm);
    return shown;
}

/*
 * Neither TPM can answer the credential challenge, as the test of enrolment shows, so a guess is
 * all there is.
 */
START_TEST(an_ak_from_another_tpm_is_refused)
{
    struct dike_endorsement shown = endorsement_of(test_tpm_endorsed("one", "maker ecc"));
    struct dike_writer request = {0};

    shown.ak = endorsement_of(test_tpm_endorsed("other", "maker ecc")).ak;
    dike_write_string(&request, "one");
    dike_write_string(&request, admit("one --roles host"));
    dike_write_endorsement(&request, &shown);
    ck_assert_done(post("/v1/riddle", &request, NULL));
    ck_assert_refused(post("/v1/enrol", &request, NULL), -EINVAL, "malformed");
    dike_write_bytes(&request, (uint8_t[DIKE_DIGEST_SIZE]){0}, DIKE_DIGEST_SIZE);
    ck_assert_refused(post("/v1/enrol", &request, NULL), -EKEYREJECTED, "to be in the EK's TPM");
    dike_writer_free(&request);
}
END_TEST

/* A request to attest `claimed`, with a fresh quote that was made for acme_host. */
static struct dike_writer evidence_for(const struct dike_attestee *claimed)
{
    struct dike_writer challenge = {0};
    struct dike_writer request = {0};
    uint8_t binding[DIKE_DIGEST_SIZE];
    struct dike_quote quote;
    struct dike_tpm tpm;
    TPMT_PUBLIC ak;
    ESYS_TR key;

    dike_write_u8(&request, DIKE_ROLE_HOST);
    ck_assert_done(post("/v1/challenge", &request, &challenge));
    ck_assert_done(dike_attestation_binding(challenge.data, &acme_host, binding, &test_error));
    ck_assert_done(dike_tpm_open(rack.tcti, &tpm, &test_error));
    ck_assert_done(dike_tpm_attestation_key(&tpm, &key, &ak, &test_error));
    ck_assert_done(dike_tpm_quote(&tpm, key, 0xff, binding, &quote, &test_error));
    dike_tpm_close(&tpm);

    request.size = 0;
    dike_write_tpm(&request, TPMT_PUBLIC, &ak);
    dike_write_bytes(&request, challenge.data, DIKE_NONCE_SIZE);
    dike_write_attestee(&request, claimed);
    dike_write_quote(&request, &quote);
    dike_writer_free(&challenge);
    return request;
}

START_TEST(a_quote_serves_once_and_for_one_key)
{
    struct dike_writer honest = evidence_for(&acme_host);
    struct dike_writer moved = evidence_for(&(struct dike_attestee){DIKE_ROLE_HOST, "acme", {5}});

    ck_assert_refused(post("/v1/attest", &moved, NULL), -EKEYREJECTED, "made for another key");
    ck_assert_done(post("/v1/attest", &honest, NULL));
    ck_assert_refused(post("/v1/attest", &honest, NULL), -EKEYREJECTED, "a replay");
    test_daemon_stop(&attestd);
    test_daemon_start(&attestd, "serving on ");
    ck_assert_refused(post("/v1/attest", &honest, NULL), -EKEYREJECTED, "not from this run");
    for (honest.size--; honest.size > 0; honest.size /= 2)
        ck_assert_refused(post("/v1/attest", &honest, NULL), -EINVAL, "malformed");
    dike_writer_free(&honest);
    dike_writer_free(&moved);
}
END_TEST

/* Even where the role is exempt, as here, a wrong attestation does not count as none. */
START_TEST(an_authority_refuses_the_attestation_of_another_key)
{
    const struct dike_http_target tas = {
        .address = test_tas.address, .role = DIKE_ROLE_TAS, .tenant = "acme", .root = root};
    struct dike_profile *host = newcomer("host", &rack);
    struct dike_proof proof = {"acme", "new", DIKE_ROLE_HOST, dike_now(), .token = test_token()};
    json_t *request;
    json_t *reply;
    EVP_PKEY *key;

    ck_assert_done(dike_key_generate(&key, &test_error));
    ck_assert_done(dike_proof_sign(&proof, key, NULL, &request, &test_error));
    ck_assert_done(dike_profile_attest(host, root, acme_host.key, request, &test_error));
    ck_assert_refused(dike_http_call(&tas, "/v1/login", request, &reply, &test_error),
                      -EKEYREJECTED, "the attestation is for another key");
    ck_assert_done(dike_profile_attest(host, root, proof.key, request, &test_error));
    ck_assert_done(dike_http_call(&tas, "/v1/login", request, &reply, &test_error));
    json_decref(request);
    json_decref(reply);
    EVP_PKEY_free(key);
}
END_TEST

START_TEST(many_attestations_and_power_cuts_leave_the_tpm_well)
{
    const char *wanted = getenv("DIKE_TEST_ATTESTATIONS");

    for (long left = wanted ? strtol(wanted, NULL, 10) : 50; left > 0; left--)
        ck_assert_done(attest(&rack, acme_host));
    test_shell("for kind in transient loaded-session saved-session persistent; do "
               "list=$(tpm2_getcap handles-$kind) && test -z \"$list\" || exit 1; done");

    struct dike_profile *host = newcomer("host", &rack);
    ck_assert_done(test_login(host, test_token()));
    for (int cut = 0; cut < 20; cut++) {
        test_tpm_cut_power(&rack);
        ck_assert_done(test_login(host, NULL));
    }
    test_shell("tpm2_getcap properties-variable | grep -qx 'TPM2_PT_LOCKOUT_COUNTER: 0x0'");
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("attestd");

    tcase_add_checked_fixture(tests, start, stop);
    tcase_add_loop_test(tests, a_member_is_certified_only_when_attested, 0,
                        DIKE_COUNT(member_roles));
    tcase_add_test(tests, an_exemption_is_narrow_and_logged);
    tcase_add_test(tests, a_tas_is_certified_only_when_attested_or_exempt);
    tcase_add_test(tests, a_running_node_whose_pcrs_change_is_not_renewed);
    tcase_add_test(tests, a_machine_attests_only_what_it_was_admitted_for);
    tcase_add_test(tests, a_name_a_token_and_a_tpm_enrol_once);
    tcase_add_test(tests, the_command_takes_the_certificate_from_a_file);
    tcase_add_test(tests, an_ak_from_another_tpm_is_refused);
    tcase_add_test(tests, a_quote_serves_once_and_for_one_key);
    tcase_add_test(tests, an_authority_refuses_the_attestation_of_another_key);
    tcase_add_test(tests, many_attestations_and_power_cuts_leave_the_tpm_well);
    return test_run("attestd", tests);
}
