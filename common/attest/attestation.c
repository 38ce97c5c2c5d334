#include "common/attest/attestation.h"

#include <errno.h>

#include "common/attest/roles.h"
#include "common/base/clock.h"
#include "common/pki/verify.h"

enum {
    VERSION = 1
};

static const char certificate_label[] = "dike attestation";
static const char binding_label[] = "dike quote 1";

void dike_write_attestee(struct dike_writer *writer, const struct dike_attestee *subject)
{
    dike_write_u8(writer, (uint8_t)subject->role);
    dike_write_string(writer, subject->tenant);
    dike_write_bytes(writer, subject->key, sizeof(subject->key));
}

void dike_read_attestee(struct dike_reader *reader, struct dike_attestee *subject)
{
    subject->role = (enum dike_role)dike_read_u8(reader);
    dike_reader_require(reader, dike_roles_hold(UINT32_MAX, subject->role));
    dike_read_name(reader, subject->tenant);
    dike_read_into(reader, subject->key, sizeof(subject->key));
}

int dike_attestation_binding(const uint8_t nonce[DIKE_NONCE_SIZE],
                             const struct dike_attestee *subject, uint8_t binding[DIKE_DIGEST_SIZE],
                             struct dike_error *error)
{
    struct dike_writer bound = {0};

    dike_write_string(&bound, binding_label);
    dike_write_bytes(&bound, nonce, DIKE_NONCE_SIZE);
    dike_write_attestee(&bound, subject);
    dike_digest(dike_writer_bytes(&bound), binding);

    int status = bound.failed ? dike_fail(error, -ENOMEM, "out of memory") : 0;
    dike_writer_free(&bound);
    return status;
}

int dike_attestation_sign(const struct dike_credential *attestd,
                          const struct dike_attestation *attestation,
                          struct dike_writer *certificate, struct dike_error *error)
{
    uint8_t signature[DIKE_SIGNATURE_SIZE] = {0};
    size_t start = certificate->size;
    int status = 0;

    dike_write_string(certificate, certificate_label);
    dike_write_u8(certificate, VERSION);
    dike_write_attestee(certificate, &attestation->subject);
    dike_write_string(certificate, attestation->machine);
    dike_write_u64(certificate, (uint64_t)attestation->not_before);
    dike_write_u64(certificate, (uint64_t)attestation->not_after);
    dike_write_blob(certificate, attestd->chain);
    if (!certificate->failed)
        status = dike_key_sign(
            attestd->key, (struct dike_bytes){certificate->data + start, certificate->size - start},
            signature, error);
    dike_write_bytes(certificate, signature, sizeof(signature));
    return certificate->failed ? dike_fail(error, -ENOMEM, "out of memory") : status;
}

static int64_t read_time(struct dike_reader *reader)
{
    uint64_t seconds = dike_read_u64(reader);

    dike_reader_require(reader, seconds <= INT64_MAX);
    return (int64_t)(seconds & INT64_MAX);
}

static int check_signer(X509 *root, struct dike_bytes chain, struct dike_bytes certificate,
                        int64_t now, struct dike_error *error)
{
    struct dike_bytes body = {certificate.data, certificate.size - DIKE_SIGNATURE_SIZE};
    struct dike_identity signer;
    EVP_PKEY *key = NULL;
    int status = dike_identity_verify(root, chain, now, &signer, error);

    if (status < 0)
        return dike_fail_within(error, status, "the attestation's signer");
    if (signer.role != DIKE_ROLE_ATTESTD)
        status = dike_fail(error, -EKEYREJECTED, "the attestation is from %s %s, not from attestd",
                           dike_role_name(signer.role), signer.name);
    else if (dike_key_from_point(signer.key, &key, NULL) < 0 ||
             !dike_key_verify(key, body, body.data + body.size))
        status = dike_fail(error, -EKEYREJECTED, "the attestation's signature is wrong");
    EVP_PKEY_free(key);
    dike_identity_clear(&signer);
    return status;
}

static int check_subject(const struct dike_attestee *attested, const struct dike_attestee *wanted,
                         struct dike_error *error)
{
    if (memcmp(attested->key, wanted->key, sizeof(wanted->key)) != 0)
        return dike_fail(error, -EKEYREJECTED, "the attestation is for another key");
    if (attested->role != wanted->role)
        return dike_fail(error, -EKEYREJECTED, "the attestation is for the role %s, not %s",
                         dike_role_name(attested->role), dike_role_name(wanted->role));
    if (strcmp(attested->tenant, wanted->tenant) != 0)
        return dike_fail(error, -EKEYREJECTED, "the attestation is for %s, not %s",
                         attested->tenant, wanted->tenant);
    return 0;
}

static int check_period(const struct dike_attestation *attestation, int64_t now,
                        struct dike_error *error)
{
    char limit[DIKE_TIME_TEXT_SIZE];
    char clock[DIKE_TIME_TEXT_SIZE];

    dike_time_format(now, clock);
    if (attestation->not_before - DIKE_CLOCK_TOLERANCE > now)
        return dike_fail(error, -EKEYREJECTED,
                         "attestd's clock said %s, but the clock here says %s; set both clocks to "
                         "within %d s",
                         dike_time_format(attestation->not_before, limit), clock,
                         DIKE_CLOCK_TOLERANCE);
    if (now >= attestation->not_after)
        return dike_fail(
            error, -EKEYEXPIRED,
            "the attestation expired at %s; the clock here says %s, so if it is fresh, "
            "check that clock and attestd's",
            dike_time_format(attestation->not_after, limit), clock);
    return 0;
}

int dike_attestation_verify(X509 *root, struct dike_bytes certificate,
                            const struct dike_attestee *subject, int64_t now,
                            struct dike_attestation *attestation, struct dike_error *error)
{
    struct dike_reader reader = dike_reader_of(certificate);
    const char *label = dike_read_string(&reader, sizeof(certificate_label));
    uint8_t version = dike_read_u8(&reader);

    dike_reader_require(&reader, strcmp(label, certificate_label) == 0);
    if (!reader.failed && version != VERSION)
        return dike_fail(error, -EKEYREJECTED,
                         "the attestation has version %u; this program reads version %d", version,
                         VERSION);
    dike_read_attestee(&reader, &attestation->subject);
    dike_read_name(&reader, attestation->machine);
    attestation->not_before = read_time(&reader);
    attestation->not_after = read_time(&reader);

    struct dike_bytes chain = dike_read_blob(&reader, DIKE_CHAIN_MAX);
    dike_read_bytes(&reader, DIKE_SIGNATURE_SIZE);
    if (!dike_reader_done(&reader))
        return dike_fail(error, -EKEYREJECTED, "the attestation is malformed");

    int status = check_signer(root, chain, certificate, now, error);
    if (status == 0)
        status = check_subject(&attestation->subject, subject, error);
    return status < 0 ? status : check_period(attestation, now, error);
}
