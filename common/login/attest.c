#include "common/login/attest.h"

#include <errno.h>
#include <openssl/x509.h>
#include <stdio.h>

#include "common/attest/client.h"
#include "common/json/json.h"
#include "common/pki/pem.h"
#include "common/tpm/endorsement.h"

static int attester_of(const struct dike_profile *profile, X509 *root,
                       struct dike_attester *attester, struct dike_error *error)
{
    *attester = (struct dike_attester){profile->vault.tpm, profile->attestd, root};
    if (attester->tpm && attester->attestd)
        return 0;
    return dike_fail(error, -EINVAL, "attestation needs both tpm and attestd in the configuration");
}

int dike_profile_enrol_tpm(const struct dike_profile *profile, const char *machine,
                           const char *token, const char *ek_file, struct dike_error *error)
{
    struct dike_writer certificates = {0};
    struct dike_attester attester;
    X509 *root;
    int status = dike_root_load(profile->root, &root, error);

    if (status == 0)
        status = attester_of(profile, root, &attester, error);
    if (status == 0 && ek_file)
        status = dike_ek_certificates_load(ek_file, &certificates, error);
    if (status == 0)
        status =
            dike_attester_enrol(&attester, machine, token, dike_writer_bytes(&certificates), error);
    dike_writer_free(&certificates);
    X509_free(root);
    return status;
}

int dike_profile_attest(const struct dike_profile *profile, X509 *root,
                        const uint8_t key[DIKE_PUBLIC_KEY_SIZE], json_t *request,
                        struct dike_error *error)
{
    struct dike_attestee subject = {.role = profile->role};
    struct dike_writer certificate = {0};
    struct dike_attester attester;

    if (!profile->attestd || profile->role == DIKE_ROLE_ATTESTD)
        return 0;
    snprintf(subject.tenant, sizeof(subject.tenant), "%s", profile->tenant);
    memcpy(subject.key, key, sizeof(subject.key));

    int status = attester_of(profile, root, &attester, error);
    if (status == 0)
        status = dike_attester_attest(&attester, &subject, &certificate, error);
    if (status == 0 && json_object_set_new(request, "attestation",
                                           dike_json_hex(certificate.data, certificate.size)) < 0)
        status = dike_fail(error, -ENOMEM, "out of memory");
    dike_writer_free(&certificate);
    return status;
}
