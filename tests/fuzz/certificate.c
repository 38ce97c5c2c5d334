/* Certificate chains, and the identity extension as a hostile TAS would sign it. */
#include "common/pki/certificate.h"

#include <openssl/err.h>
#include <openssl/x509.h>

#include "common/pki/verify.h"
#include "tests/fuzz/driver/fuzz.h"
#include "tests/support/pki.h"

static struct dike_credential *root;
static struct dike_credential *tas;
static STACK_OF(X509) * honest;
static ASN1_OCTET_STRING *extension; /* within the first of `honest` */

static ASN1_OCTET_STRING *identity_extension(const X509 *certificate)
{
    ASN1_OBJECT *oid = OBJ_txt2obj(DIKE_IDENTITY_OID, 1);
    int at = X509_get_ext_by_OBJ(certificate, oid, -1);

    ASN1_OBJECT_free(oid);
    return X509_EXTENSION_get_data(X509_get_ext(certificate, at));
}

void fuzz_start(void)
{
    root = test_pki_root(FUZZ_NOW);
    tas = test_pki_tas(root, "acme");

    struct dike_credential *alice = test_pki_user(tas, "alice", 1000, 100);
    fuzz_seed(alice->chain);
    fuzz_require(dike_chain_parse(alice->chain, &honest, NULL) == 0);
    extension = identity_extension(sk_X509_value(honest, 0));
    fuzz_seed((struct dike_bytes){ASN1_STRING_get0_data(extension), ASN1_STRING_length(extension)});
    dike_credential_put(alice);
}

/* Whatever the TAS signs, it cannot yield another tenant, or a role beyond user and host. */
static void verify(struct dike_bytes chain, bool is_leaf)
{
    struct dike_identity identity;
    struct dike_error error;

    if (dike_identity_verify(root->root, chain, FUZZ_NOW, &identity, &error) < 0)
        return;
    fuzz_require(dike_tid_equal(&identity.tid, &tas->identity.tid));
    fuzz_require(strcmp(identity.tenant, "acme") == 0 && dike_name_valid(identity.name));
    fuzz_require(!is_leaf || identity.role == DIKE_ROLE_USER || identity.role == DIKE_ROLE_HOST);
    dike_identity_clear(&identity);
}

void fuzz_one(struct dike_bytes input)
{
    X509 *leaf = sk_X509_value(honest, 0);
    struct dike_writer chain = {0};
    struct dike_identity claims;

    verify(input, false);
    fuzz_require(ASN1_OCTET_STRING_set(extension, input.data, (int)input.size));
    /* Signing is slow, and what does not parse is refused with or without it. */
    if (dike_certificate_claims(leaf, &claims, NULL) == 0) {
        fuzz_require(X509_sign(leaf, tas->key, EVP_sha256()) > 0);
        dike_chain_append(&chain, leaf);
        dike_write_bytes(&chain, tas->chain.data, tas->chain.size);
        verify(dike_writer_bytes(&chain), true);
        dike_identity_clear(&claims);
    }
    dike_writer_free(&chain);
    ERR_clear_error();
}
