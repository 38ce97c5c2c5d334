#include "common/tpm/endorsement.h"

#include <errno.h>
#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include "common/base/file.h"
#include "common/tpm/ek_templates.h"
#include "common/tpm/nv.h"
#include "common/tpm/quote.h"
#include "common/tpm/wire.h"

enum {
    FILE_MAX = 256 << 10
};

/* The next DER certificate, past whatever header or padding a maker put before it; or NULL. */
static X509 *next_certificate(struct dike_reader *in)
{
    X509 *certificate = NULL;

    while (!certificate && in->left > 0) {
        const uint8_t *end = in->next;

        if (*end == (V_ASN1_SEQUENCE | V_ASN1_CONSTRUCTED))
            certificate = d2i_X509(NULL, &end, (long)in->left);
        dike_read_bytes(in, certificate ? (size_t)(end - in->next) : 1);
    }
    ERR_clear_error();
    return certificate;
}

/* The first certificate that is not a CA's, or NULL. */
static X509 *find_leaf(struct dike_bytes certificates)
{
    struct dike_reader in = dike_reader_of(certificates);
    X509 *certificate;

    while ((certificate = next_certificate(&in)) && X509_check_ca(certificate) != 0)
        X509_free(certificate);
    return certificate;
}

static void write_certificate(struct dike_writer *out, const X509 *certificate)
{
    int size = i2d_X509(certificate, NULL);
    uint8_t *space = size > 0 ? dike_write_space(out, (size_t)size) : NULL;

    if (space)
        i2d_X509(certificate, &space);
}

int dike_ek_certificates_load(const char *path, struct dike_writer *certificates,
                              struct dike_error *error)
{
    struct dike_writer file = {0};
    X509 *certificate;

    int status = dike_file_read(path, FILE_MAX, &file, error);
    struct dike_reader der = dike_reader_of(dike_writer_bytes(&file));
    BIO *pem = status == 0 && file.size > 0 ? BIO_new_mem_buf(file.data, (int)file.size) : NULL;

    while (pem && ((certificate = PEM_read_bio_X509(pem, NULL, NULL, "")) ||
                   (certificate = next_certificate(&der)))) {
        write_certificate(certificates, certificate);
        X509_free(certificate);
    }
    BIO_free(pem);
    dike_writer_free(&file);
    if (certificates->failed)
        return dike_fail(error, -ENOMEM, "out of memory");
    if (status == 0 && certificates->size == 0)
        return dike_fail(error, -EINVAL, "%s holds no certificate in PEM or DER", path);
    return status;
}

/* attestd compares the whole key. To find the template, the modulus or x is enough. */
static bool is_certified(const TPMT_PUBLIC *ek, const EVP_PKEY *key)
{
    bool rsa = ek->type == TPM2_ALG_RSA;
    BIGNUM *derived = rsa ? BN_bin2bn(ek->unique.rsa.buffer, ek->unique.rsa.size, NULL)
                          : BN_bin2bn(ek->unique.ecc.x.buffer, ek->unique.ecc.x.size, NULL);
    BIGNUM *certified = NULL;
    bool same = derived &&
                EVP_PKEY_get_bn_param(key, rsa ? OSSL_PKEY_PARAM_RSA_N : OSSL_PKEY_PARAM_EC_PUB_X,
                                      &certified) &&
                BN_cmp(derived, certified) == 0;

    BN_free(derived);
    BN_free(certified);
    return same;
}

/* The nonce goes at the start of the modulus or of x, and zeros fill the rest. */
static bool insert_nonce(const struct dike_ek_kind *kind, struct dike_bytes nonce,
                         TPMT_PUBLIC *model)
{
    bool rsa = kind->model.type == TPM2_ALG_RSA;

    if (nonce.size > (size_t)kind->bits / 8)
        return false;
    model->unique = kind->model.unique;
    memcpy(rsa ? model->unique.rsa.buffer : model->unique.ecc.x.buffer, nonce.data, nonce.size);
    return true;
}

/* The kind's template, as the maker has changed it in NV. */
static int read_template(struct dike_tpm *tpm, const struct dike_ek_kind *kind, TPMT_PUBLIC *model,
                         struct dike_error *error)
{
    struct dike_writer stored = {0};
    struct dike_writer nonce = {0};

    *model = kind->model;
    int status = dike_tpm_read_nv(tpm, kind->template_index, kind->template_index, &stored, error);
    if (status == 0 && kind->nonce_index)
        status = dike_tpm_read_nv(tpm, kind->nonce_index, kind->nonce_index, &nonce, error);
    if (status == 0 && stored.size > 0 &&
        (Tss2_MU_TPMT_PUBLIC_Unmarshal(stored.data, stored.size, NULL, model) != TSS2_RC_SUCCESS ||
         model->type != kind->model.type))
        status = dike_fail(error, -EBADMSG, "the EK template in NV index 0x%08x is malformed",
                           kind->template_index);
    if (status == 0 && nonce.size > 0 && !insert_nonce(kind, dike_writer_bytes(&nonce), model))
        status = dike_fail(error, -EBADMSG, "the EK nonce in NV index 0x%08x is too long",
                           kind->nonce_index);
    dike_writer_free(&stored);
    dike_writer_free(&nonce);
    return status;
}

/* Makers mix templates and indices, so this tries each template for that size of key. */
static int load_ek(struct dike_tpm *tpm, const EVP_PKEY *key, ESYS_TR *ek, TPMT_PUBLIC *public,
                   struct dike_error *error)
{
    int status = dike_fail(error, -ENOKEY,
                           "the EK certificate is not for this TPM: no template for RSA 2048 to "
                           "4096, P-256, P-384 or P-521 gives its key");

    for (size_t i = 0; key && i < DIKE_EK_KINDS; i++) {
        const struct dike_ek_kind *kind = &dike_ek_kinds[i];
        TPMT_PUBLIC model;

        if (EVP_PKEY_get_bits(key) != kind->bits)
            continue;

        int tried = read_template(tpm, kind, &model, error);
        if (tried == 0)
            tried = dike_tpm_derive(tpm, ESYS_TR_RH_ENDORSEMENT, &model, ek, public, error);
        if (tried < 0)
            status = tried;
        else if (is_certified(public, key))
            return 0;
        else
            dike_tpm_unload(tpm, *ek);
    }
    return status;
}

/* Appends the TPM's certificates to `all`, until that has one for an EK. */
static int gather(struct dike_tpm *tpm, struct dike_writer *all, X509 **leaf,
                  struct dike_error *error)
{
    int status = 0;

    *leaf = find_leaf(dike_writer_bytes(all));
    for (size_t i = 0; status == 0 && !*leaf && i < DIKE_EK_KINDS; i++) {
        TPM2_HANDLE index = dike_ek_kinds[i].certificate_index;

        status = dike_tpm_read_nv(tpm, index, index, all, error);
        *leaf = find_leaf(dike_writer_bytes(all));
    }
    if (status == 0 && !*leaf)
        return dike_fail(error, -ENOKEY,
                         "the TPM holds no EK certificate; get one from its maker, and give it to "
                         "dike tpm enrol with --ek-certificate");
    return status < 0 ? status
                      : dike_tpm_read_nv(tpm, DIKE_EK_CHAIN_FIRST, DIKE_EK_CHAIN_LAST, all, error);
}

static int store_chain(const X509 *leaf, struct dike_bytes all, struct dike_endorsement *into,
                       struct dike_error *error)
{
    struct dike_reader in = dike_reader_of(all);
    struct dike_writer chain = {0};
    int status = 0;

    write_certificate(&chain, leaf);
    for (X509 *certificate; (certificate = next_certificate(&in)); X509_free(certificate)) {
        if (X509_check_ca(certificate) != 0)
            write_certificate(&chain, certificate);
    }
    if (chain.failed || !chain.data)
        status = dike_fail(error, -ENOMEM, "out of memory");
    else if (chain.size > sizeof(into->certificate))
        status = dike_fail(error, -EMSGSIZE, "the EK certificate and its chain take over %zu bytes",
                           sizeof(into->certificate));
    else
        memcpy(into->certificate, chain.data, into->certificate_size = chain.size);
    dike_writer_free(&chain);
    return status;
}

int dike_tpm_endorsement(struct dike_tpm *tpm, struct dike_bytes supplied,
                         struct dike_endorsement *endorsement, ESYS_TR *ek, ESYS_TR *ak,
                         struct dike_error *error)
{
    struct dike_writer all = {0};
    X509 *leaf;

    dike_write_bytes(&all, supplied.data, supplied.size);
    int status = gather(tpm, &all, &leaf, error);
    if (status == 0)
        status = store_chain(leaf, dike_writer_bytes(&all), endorsement, error);
    if (status == 0)
        status = load_ek(tpm, X509_get0_pubkey(leaf), ek, &endorsement->ek, error);
    X509_free(leaf);
    dike_writer_free(&all);
    ERR_clear_error();
    return status < 0 ? status : dike_tpm_attestation_key(tpm, ak, &endorsement->ak, error);
}

/* The older templates let only a session that knows the endorsement password use the EK. */
static int open_ek_session(struct dike_tpm *tpm, TPMI_ALG_HASH hash, ESYS_TR *session,
                           struct dike_error *error)
{
    TSS2_RC code = Esys_StartAuthSession(
        tpm->esys, ESYS_TR_NONE, ESYS_TR_NONE, ESYS_TR_NONE, ESYS_TR_NONE, ESYS_TR_NONE, NULL,
        TPM2_SE_POLICY, &(TPMT_SYM_DEF){.algorithm = TPM2_ALG_NULL}, hash, session);

    if (code == TSS2_RC_SUCCESS)
        code = Esys_PolicySecret(tpm->esys, ESYS_TR_RH_ENDORSEMENT, *session, ESYS_TR_PASSWORD,
                                 ESYS_TR_NONE, ESYS_TR_NONE, NULL, NULL, NULL, 0, NULL, NULL);
    return dike_tpm_check(code, "authorise the use of its EK", error);
}

int dike_tpm_activate_credential(struct dike_tpm *tpm, const TPMT_PUBLIC *ek_public, ESYS_TR ek,
                                 ESYS_TR ak, const struct dike_credential_challenge *challenge,
                                 TPM2B_DIGEST *answer, struct dike_error *error)
{
    bool by_password = ek_public->objectAttributes & TPMA_OBJECT_USERWITHAUTH;
    ESYS_TR session = ESYS_TR_NONE;
    TPM2B_DIGEST *opened = NULL;
    int status = by_password ? 0 : open_ek_session(tpm, ek_public->nameAlg, &session, error);

    if (status == 0)
        status = dike_tpm_check(Esys_ActivateCredential(tpm->esys, ak, ek, ESYS_TR_PASSWORD,
                                                        by_password ? ESYS_TR_PASSWORD : session,
                                                        ESYS_TR_NONE, &challenge->wrapped,
                                                        &challenge->seed, &opened),
                                "prove that it holds both the EK and the AK", error);
    if (status == 0)
        *answer = *opened;
    Esys_Free(opened);
    dike_tpm_unload(tpm, session);
    return status;
}

void dike_write_endorsement(struct dike_writer *writer, const struct dike_endorsement *endorsement)
{
    dike_write_blob(writer,
                    (struct dike_bytes){endorsement->certificate, endorsement->certificate_size});
    dike_write_tpm(writer, TPMT_PUBLIC, &endorsement->ek);
    dike_write_tpm(writer, TPMT_PUBLIC, &endorsement->ak);
}

void dike_read_endorsement(struct dike_reader *reader, struct dike_endorsement *endorsement)
{
    struct dike_bytes certificate = dike_read_blob(reader, DIKE_EK_CERTIFICATE_MAX);

    endorsement->certificate_size = certificate.size;
    if (certificate.size > 0)
        memcpy(endorsement->certificate, certificate.data, certificate.size);
    dike_read_tpm(reader, TPMT_PUBLIC, &endorsement->ek);
    dike_read_tpm(reader, TPMT_PUBLIC, &endorsement->ak);
}
