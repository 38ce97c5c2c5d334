#include "attestd/routes.h"

#include <errno.h>

#include "attestd/machines.h"
#include "attestd/policy.h"
#include "attestd/verify/enrolment.h"
#include "common/attest/roles.h"
#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/json/json.h"
#include "common/tpm/wire.h"

enum {
    TOKEN_MAX = 1024
};

/* What both steps of an enrolment begin with. */
struct application {
    char machine[DIKE_NAME_SIZE];
    const char *token;
    struct dike_endorsement shown;
    struct dike_bytes whole;
};

struct evidence {
    TPMT_PUBLIC ak;
    uint8_t nonce[DIKE_NONCE_SIZE];
    struct dike_attestee subject;
    struct dike_quote quote;
};

int attestd_makers_load(const char *path, X509_STORE **makers, struct dike_error *error)
{
    *makers = X509_STORE_new();
    if (*makers && X509_STORE_load_file(*makers, path))
        return 0;
    X509_STORE_free(*makers);
    *makers = NULL;
    dike_openssl_fail(error, -EIO, "cannot read the makers' certificates, in PEM form, from it");
    return dike_fail_within(error, -EIO, "%s", path);
}

static int check_request(const struct dike_reader *request, struct dike_error *error)
{
    return dike_reader_done(request) ? 0 : dike_fail(error, -EINVAL, "the request is malformed");
}

static void read_application(struct dike_reader *request, struct application *application)
{
    const struct dike_reader start = *request;

    dike_read_name(request, application->machine);
    application->token = dike_read_string(request, TOKEN_MAX);
    dike_read_endorsement(request, &application->shown);
    application->whole = (struct dike_bytes){start.next, start.left - request->left};
}

/* Gives the answer that only the applicant's TPM can learn from the credential challenge. */
static int examine(const struct attestd *attestd, const struct application *application,
                   uint8_t answer[DIKE_DIGEST_SIZE], struct dike_error *error)
{
    X509_STORE *makers = NULL;
    int status = attestd_machine_check(attestd->db, application->machine, application->token,
                                       &application->shown, dike_now(), error);

    if (status == 0)
        status = attestd_makers_load(attestd->makers, &makers, error);
    if (status == 0)
        status = attestd_check_endorsement(makers, &application->shown, dike_now(), error);
    if (status == 0)
        status = attestd_answer_for(&attestd->challenges, application->whole, answer, error);
    X509_STORE_free(makers);
    return status;
}

static int serve_credential_challenge(struct attestd *attestd, struct dike_reader *request,
                                      struct dike_writer *reply, struct dike_error *error)
{
    struct application application;
    uint8_t answer[DIKE_DIGEST_SIZE];
    struct dike_credential_challenge challenge;

    read_application(request, &application);
    int status = check_request(request, error);
    if (status == 0)
        status = examine(attestd, &application, answer, error);
    if (status == 0)
        status = attestd_make_credential(&application.shown, answer, &challenge, error);
    if (status < 0)
        return status;
    dike_write_tpm(reply, TPM2B_ID_OBJECT, &challenge.wrapped);
    dike_write_tpm(reply, TPM2B_ENCRYPTED_SECRET, &challenge.seed);
    return 0;
}

static int serve_enrol(struct attestd *attestd, struct dike_reader *request,
                       struct dike_writer *reply, struct dike_error *error)
{
    struct application application;
    uint8_t given[DIKE_DIGEST_SIZE];
    uint8_t answer[DIKE_DIGEST_SIZE];

    (void)reply;
    read_application(request, &application);
    dike_read_into(request, given, sizeof(given));
    int status = check_request(request, error);
    if (status == 0)
        status = examine(attestd, &application, answer, error);
    if (status == 0 && CRYPTO_memcmp(given, answer, sizeof(answer)) != 0)
        status = dike_fail(error, -EKEYREJECTED,
                           "the answer is wrong, so the AK is not shown to be in the EK's TPM");
    if (status == 0)
        status = attestd_machine_enrol(attestd->db, application.machine, application.token,
                                       &application.shown, dike_now(), error);
    if (status == 0)
        dike_log(DIKE_LOG_INFO, "enrolled machine %s", application.machine);
    return status;
}

static int serve_challenge(struct attestd *attestd, struct dike_reader *request,
                           struct dike_writer *reply, struct dike_error *error)
{
    enum dike_role role = (enum dike_role)dike_read_u8(request);
    struct attestd_policy policy;
    uint8_t nonce[DIKE_NONCE_SIZE];
    int status = check_request(request, error);

    if (status == 0)
        status = attestd_policy_load(attestd->policy, role, &policy, error);
    if (status == 0)
        status = attestd_nonce_make(&attestd->challenges, dike_uptime_ms(), nonce, error);
    if (status < 0)
        return status;
    dike_write_bytes(reply, nonce, sizeof(nonce));
    dike_write_u32(reply, attestd_policy_selection(&policy));
    return 0;
}

static int check_admission(const struct attestd_machine *machine,
                           const struct dike_attestee *subject, struct dike_error *error)
{
    if (!dike_roles_hold(machine->roles, subject->role))
        return dike_fail(error, -EACCES, "the provider has not admitted it for the role %s",
                         dike_role_name(subject->role));
    if (machine->tenant[0] && strcmp(machine->tenant, subject->tenant) != 0)
        return dike_fail(error, -EACCES, "the provider has not admitted it for the tenant %s",
                         subject->tenant);
    return 0;
}

static int judge(struct attestd *attestd, const struct attestd_machine *machine,
                 const struct evidence *evidence, struct dike_error *error)
{
    const struct dike_attestee *subject = &evidence->subject;
    const struct attestd_allowed *state = NULL;
    struct attestd_policy policy;
    uint8_t binding[DIKE_DIGEST_SIZE];
    char key[DIKE_KEY_ID_TEXT_SIZE];
    int status = attestd_policy_load(attestd->policy, subject->role, &policy, error);

    if (status == 0)
        status = dike_attestation_binding(evidence->nonce, subject, binding, error);
    if (status == 0)
        status =
            attestd_check_quote(&evidence->ak, &evidence->quote, binding, &policy, &state, error);
    if (status < 0 && state)
        dike_log(DIKE_LOG_WARNING, "machine %s is nearest to the state %s", machine->name,
                 state->name);
    if (status == 0)
        status = check_admission(machine, subject, error);
    if (status == 0)
        status =
            attestd_nonce_spend(&attestd->challenges, evidence->nonce, dike_uptime_ms(), error);
    if (status < 0)
        return dike_fail_within(error, status, "machine %s fails attestation", machine->name);
    dike_log(DIKE_LOG_INFO, "attested key %s for %s of %s: machine %s is in state %s",
             dike_key_id(subject->key, key), dike_role_name(subject->role), subject->tenant,
             machine->name, state->name);
    return 0;
}

static int serve_attest(struct attestd *attestd, struct dike_reader *request,
                        struct dike_writer *reply, struct dike_error *error)
{
    struct dike_credential *signer = NULL;
    struct attestd_machine machine;
    struct evidence evidence;

    dike_read_tpm(request, TPMT_PUBLIC, &evidence.ak);
    dike_read_into(request, evidence.nonce, sizeof(evidence.nonce));
    dike_read_attestee(request, &evidence.subject);
    dike_read_quote(request, &evidence.quote);
    int status = check_request(request, error);
    if (status == 0)
        status = attestd_machine_find(attestd->db, &evidence.ak, &machine, error);
    if (status == 0)
        status = judge(attestd, &machine, &evidence, error);
    if (status == 0)
        status = dike_login_credential(attestd->login, &signer, error);
    if (status < 0)
        return status;

    struct dike_attestation attestation = {.subject = evidence.subject, .not_before = dike_now()};
    attestation.not_after = attestation.not_before + attestd->lifetime;
    memcpy(attestation.machine, machine.name, sizeof(machine.name));
    status = dike_attestation_sign(signer, &attestation, reply, error);
    dike_credential_put(signer);
    return status;
}

/* Anyone may call these: a node has no certificate until it has attested. */
static const struct route {
    const char *path;
    int (*serve)(struct attestd *attestd, struct dike_reader *request, struct dike_writer *reply,
                 struct dike_error *error);
} routes[] = {
    {"/v1/riddle", serve_credential_challenge},
    {"/v1/enrol", serve_enrol},
    {"/v1/challenge", serve_challenge},
    {"/v1/attest", serve_attest},
};

static int follow(struct attestd *attestd, const struct route *route, json_t *body, json_t **reply,
                  struct dike_error *error)
{
    struct dike_writer asked = {0};
    struct dike_writer answered = {0};
    const char *digits = NULL;
    int status = dike_json_unpack(body, error, "{ss !}", "data", &digits);

    if (status == 0)
        status = dike_json_unhex(digits, &asked, error);

    struct dike_reader request = dike_reader_of(dike_writer_bytes(&asked));
    if (status == 0)
        status = route->serve(attestd, &request, &answered, error);
    if (status == 0)
        status = answered.failed ? dike_fail(error, -ENOMEM, "out of memory")
                                 : dike_json_pack(reply, error, "{so}", "data",
                                                  dike_json_hex(answered.data, answered.size));
    dike_writer_free(&asked);
    dike_writer_free(&answered);
    return status;
}

int attestd_handle(void *context, const struct dike_http_request *request, json_t **reply,
                   struct dike_error *error)
{
    for (size_t i = 0; i < DIKE_COUNT(routes); i++) {
        if (strcmp(request->path, routes[i].path) != 0)
            continue;
        if (!request->body)
            return dike_fail(error, -EOPNOTSUPP, "this request must be a POST");
        return follow(context, &routes[i], request->body, reply, error);
    }
    return dike_fail(error, -ENOENT, "attestd has no such request");
}
