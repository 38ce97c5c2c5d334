/* The TPM is never held across a call to attestd, so a slow network stalls no other process. */
#include "common/attest/client.h"

#include <errno.h>

#include "common/http/client.h"
#include "common/json/json.h"
#include "common/tpm/endorsement.h"
#include "common/tpm/quote.h"
#include "common/tpm/wire.h"

/* Sends `message` and empties it, then fills it with the reply. */
static int exchange(const struct dike_attester *attester, const char *path,
                    struct dike_writer *message, struct dike_error *error)
{
    const struct dike_http_target target = {
        .address = attester->attestd,
        .role = DIKE_ROLE_ATTESTD,
        .tenant = DIKE_PROVIDER_NAME,
        .root = attester->root,
    };
    const char *digits = NULL;
    json_t *request = NULL;
    json_t *reply = NULL;
    int status = message->failed ? dike_fail(error, -ENOMEM, "out of memory")
                                 : dike_json_pack(&request, error, "{so}", "data",
                                                  dike_json_hex(message->data, message->size));

    dike_writer_free(message);
    if (status == 0)
        status = dike_http_call(&target, path, request, &reply, error);
    if (status == 0)
        status = dike_json_unpack(reply, error, "{ss}", "data", &digits);
    if (status == 0)
        status = dike_json_unhex(digits, message, error);
    json_decref(request);
    json_decref(reply);
    return status;
}

static int check_reply(const struct dike_reader *reply, struct dike_error *error)
{
    return dike_reader_done(reply) ? 0 : dike_fail(error, -EPROTO, "attestd's reply is malformed");
}

/* Reads what the TPM shows, and unless `challenge` is NULL answers that too. */
static int consult_ek(const char *tcti, struct dike_bytes certificates,
                      struct dike_endorsement *shown,
                      const struct dike_credential_challenge *challenge, TPM2B_DIGEST *answer,
                      struct dike_error *error)
{
    struct dike_tpm tpm;
    ESYS_TR ek;
    ESYS_TR ak;
    int status = dike_tpm_open(tcti, &tpm, error);

    if (status == 0)
        status = dike_tpm_endorsement(&tpm, certificates, shown, &ek, &ak, error);
    if (status == 0 && challenge)
        status = dike_tpm_activate_credential(&tpm, &shown->ek, ek, ak, challenge, answer, error);
    dike_tpm_close(&tpm);
    return status;
}

static void write_application(struct dike_writer *message, const char *machine, const char *token,
                              const struct dike_endorsement *shown)
{
    dike_write_string(message, machine);
    dike_write_string(message, token);
    dike_write_endorsement(message, shown);
}

static int fetch_credential_challenge(const struct dike_attester *attester, const char *machine,
                                      const char *token, struct dike_bytes certificates,
                                      struct dike_credential_challenge *challenge,
                                      struct dike_error *error)
{
    struct dike_writer message = {0};
    struct dike_endorsement shown;
    int status = consult_ek(attester->tpm, certificates, &shown, NULL, NULL, error);

    if (status < 0)
        return status;
    write_application(&message, machine, token, &shown);
    status = exchange(attester, "/v1/riddle", &message, error);
    if (status == 0) {
        struct dike_reader reply = dike_reader_of(dike_writer_bytes(&message));

        dike_read_tpm(&reply, TPM2B_ID_OBJECT, &challenge->wrapped);
        dike_read_tpm(&reply, TPM2B_ENCRYPTED_SECRET, &challenge->seed);
        status = check_reply(&reply, error);
    }
    dike_writer_free(&message);
    return status;
}

int dike_attester_enrol(const struct dike_attester *attester, const char *machine,
                        const char *token, struct dike_bytes certificates, struct dike_error *error)
{
    struct dike_writer message = {0};
    struct dike_endorsement shown;
    struct dike_credential_challenge challenge;
    TPM2B_DIGEST answer;
    int status =
        fetch_credential_challenge(attester, machine, token, certificates, &challenge, error);

    if (status == 0)
        status = consult_ek(attester->tpm, certificates, &shown, &challenge, &answer, error);
    if (status < 0)
        return status;
    write_application(&message, machine, token, &shown);
    dike_write_bytes(&message, answer.buffer, answer.size);
    status = exchange(attester, "/v1/enrol", &message, error);
    dike_writer_free(&message);
    return status;
}

static int fetch_challenge(const struct dike_attester *attester, enum dike_role role,
                           uint8_t nonce[DIKE_NONCE_SIZE], uint32_t *selected,
                           struct dike_error *error)
{
    struct dike_writer message = {0};

    dike_write_u8(&message, (uint8_t)role);
    int status = exchange(attester, "/v1/challenge", &message, error);
    struct dike_reader reply = dike_reader_of(dike_writer_bytes(&message));

    dike_read_into(&reply, nonce, DIKE_NONCE_SIZE);
    *selected = dike_read_u32(&reply);
    dike_reader_require(&reply, *selected >> DIKE_PCR_COUNT == 0);
    if (status == 0)
        status = check_reply(&reply, error);
    dike_writer_free(&message);
    return status;
}

static int make_quote(const char *tcti, uint32_t selected, const uint8_t binding[DIKE_DIGEST_SIZE],
                      TPMT_PUBLIC *ak, struct dike_quote *quote, struct dike_error *error)
{
    struct dike_tpm tpm;
    ESYS_TR key;
    int status = dike_tpm_open(tcti, &tpm, error);

    if (status == 0)
        status = dike_tpm_attestation_key(&tpm, &key, ak, error);
    if (status == 0)
        status = dike_tpm_quote(&tpm, key, selected, binding, quote, error);
    dike_tpm_close(&tpm);
    return status;
}

int dike_attester_attest(const struct dike_attester *attester, const struct dike_attestee *subject,
                         struct dike_writer *certificate, struct dike_error *error)
{
    struct dike_writer message = {0};
    uint8_t nonce[DIKE_NONCE_SIZE];
    uint8_t binding[DIKE_DIGEST_SIZE];
    struct dike_quote quote;
    uint32_t selected;
    TPMT_PUBLIC ak;
    int status = fetch_challenge(attester, subject->role, nonce, &selected, error);

    if (status == 0)
        status = dike_attestation_binding(nonce, subject, binding, error);
    if (status == 0)
        status = make_quote(attester->tpm, selected, binding, &ak, &quote, error);
    if (status < 0)
        return status;
    dike_write_tpm(&message, TPMT_PUBLIC, &ak);
    dike_write_bytes(&message, nonce, sizeof(nonce));
    dike_write_attestee(&message, subject);
    dike_write_quote(&message, &quote);
    status = exchange(attester, "/v1/attest", &message, error);
    if (status == 0)
        dike_write_bytes(certificate, message.data, message.size);
    dike_writer_free(&message);
    return certificate->failed ? dike_fail(error, -ENOMEM, "out of memory") : status;
}
