#include "common/pki/certificate.h"

#include <errno.h>
#include <openssl/x509v3.h>
#include <stdlib.h>
#include <time.h>

#include "common/pki/key.h"

enum {
    CLAIMS_VERSION = 1,
    SERIAL_BITS = 127
};

static void write_user(struct dike_writer *writer, const struct dike_identity *claims)
{
    dike_write_string(writer, claims->client);
    dike_write_u32(writer, claims->user.uid);
    dike_write_u32(writer, claims->user.gid);
    dike_write_u32(writer, claims->user.group_count);
    for (uint32_t i = 0; i < claims->user.group_count; i++)
        dike_write_u32(writer, claims->user.groups[i]);
}

static void write_claims(struct dike_writer *writer, const struct dike_identity *claims)
{
    dike_write_u8(writer, CLAIMS_VERSION);
    dike_write_u8(writer, (uint8_t)claims->role);
    dike_write_bytes(writer, claims->tid.bytes, DIKE_TID_SIZE);
    dike_write_string(writer, claims->tenant);
    dike_write_string(writer, claims->name);
    if (claims->role == DIKE_ROLE_USER)
        write_user(writer, claims);
    if (claims->machine[0] != '\0')
        dike_write_string(writer, claims->machine);
}

static uint32_t read_id(struct dike_reader *reader)
{
    uint32_t id = dike_read_u32(reader);

    dike_reader_require(reader, id != DIKE_ID_NONE);
    return id;
}

static void read_user(struct dike_reader *reader, struct dike_user *user)
{
    user->uid = read_id(reader);
    user->gid = read_id(reader);

    uint32_t count = dike_read_u32(reader);
    uint32_t *groups =
        count > 0 && count <= DIKE_GROUPS_MAX ? calloc(count, sizeof(*groups)) : NULL;
    dike_reader_require(reader, count == 0 || groups);
    user->groups = groups;
    for (; groups && user->group_count < count; user->group_count++)
        groups[user->group_count] = read_id(reader);
}

static int read_claims(struct dike_bytes bytes, struct dike_identity *claims,
                       struct dike_error *error)
{
    struct dike_reader reader = dike_reader_of(bytes);
    uint8_t version = dike_read_u8(&reader);
    uint8_t role = dike_read_u8(&reader);

    if (version != CLAIMS_VERSION)
        return dike_fail(error, -EKEYREJECTED,
                         "the certificate's identity has version %u; this program reads version %d",
                         version, CLAIMS_VERSION);
    dike_reader_require(&reader, role >= DIKE_ROLE_USER && role <= DIKE_ROLE_ATTESTD);
    claims->role = (enum dike_role)role;
    dike_read_into(&reader, claims->tid.bytes, DIKE_TID_SIZE);
    dike_read_name(&reader, claims->tenant);
    dike_read_name(&reader, claims->name);
    /* Zero would make a node an administrator to anyone who forgot to look at the role. */
    claims->user.uid = claims->user.gid = DIKE_ID_NONE;
    if (role == DIKE_ROLE_USER) {
        dike_read_name(&reader, claims->client);
        read_user(&reader, &claims->user);
    }
    if (reader.left > 0)
        dike_read_name(&reader, claims->machine);
    if (!dike_reader_done(&reader))
        return dike_fail(error, -EKEYREJECTED, "the certificate's identity is malformed");
    return 0;
}

static bool add_claims(X509 *certificate, const struct dike_identity *claims)
{
    ASN1_OBJECT *oid = OBJ_txt2obj(DIKE_IDENTITY_OID, 1);
    ASN1_OCTET_STRING *inner = ASN1_OCTET_STRING_new();
    ASN1_STRING *value = NULL;
    X509_EXTENSION *extension = NULL;
    struct dike_writer encoded = {0};

    write_claims(&encoded, claims);
    /* An extension's value must itself be DER, hence a string within a string. */
    if (oid && inner && !encoded.failed &&
        ASN1_OCTET_STRING_set(inner, encoded.data, (int)encoded.size))
        value = ASN1_item_pack(inner, ASN1_ITEM_rptr(ASN1_OCTET_STRING), NULL);
    if (value)
        extension = X509_EXTENSION_create_by_OBJ(NULL, oid, 0, value);
    bool added = extension && X509_add_ext(certificate, extension, -1);

    X509_EXTENSION_free(extension);
    ASN1_STRING_free(value);
    ASN1_OCTET_STRING_free(inner);
    ASN1_OBJECT_free(oid);
    dike_writer_free(&encoded);
    return added;
}

/* The contents of the identity extension, or NULL unless there is exactly one. */
static ASN1_OCTET_STRING *find_claims(const X509 *certificate)
{
    ASN1_OBJECT *oid = OBJ_txt2obj(DIKE_IDENTITY_OID, 1);
    int at = oid ? X509_get_ext_by_OBJ(certificate, oid, -1) : -1;
    bool single = at >= 0 && X509_get_ext_by_OBJ(certificate, oid, at) < 0;

    ASN1_OBJECT_free(oid);
    if (!single)
        return NULL;
    return ASN1_item_unpack(X509_EXTENSION_get_data(X509_get_ext(certificate, at)),
                            ASN1_ITEM_rptr(ASN1_OCTET_STRING));
}

static bool add_standard(X509 *certificate, X509 *issuer, int nid, const char *value)
{
    X509V3_CTX context = {0};

    X509V3_set_ctx(&context, issuer, certificate, NULL, NULL, 0);
    X509_EXTENSION *extension = X509V3_EXT_nconf_nid(NULL, &context, nid, value);
    bool added = extension && X509_add_ext(certificate, extension, -1);
    X509_EXTENSION_free(extension);
    return added;
}

static bool add_constraints(X509 *certificate, X509 *issuer, enum dike_role role)
{
    const char *constraints = "critical,CA:FALSE";
    const char *usage = "critical,digitalSignature,keyAgreement";

    if (issuer == certificate) {
        constraints = "critical,CA:TRUE,pathlen:1";
        usage = "critical,keyCertSign,cRLSign";
    } else if (role == DIKE_ROLE_TAS) {
        constraints = "critical,CA:TRUE,pathlen:0";
        usage = "critical,digitalSignature,keyCertSign,cRLSign";
    }
    return add_standard(certificate, issuer, NID_basic_constraints, constraints) &&
           add_standard(certificate, issuer, NID_key_usage, usage) &&
           add_standard(certificate, issuer, NID_subject_key_identifier, "hash") &&
           (issuer == certificate ||
            add_standard(certificate, issuer, NID_authority_key_identifier, "keyid"));
}

static bool add_name_part(X509 *certificate, const char *field, const char *text)
{
    return X509_NAME_add_entry_by_txt(X509_get_subject_name(certificate), field, MBSTRING_UTF8,
                                      (const unsigned char *)text, -1, -1, 0);
}

static bool set_serial(X509 *certificate)
{
    BIGNUM *serial = BN_new();
    bool set = serial && BN_rand(serial, SERIAL_BITS, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) &&
               BN_to_ASN1_INTEGER(serial, X509_get_serialNumber(certificate));

    BN_free(serial);
    return set;
}

int dike_certificate_sign(const struct dike_identity *claims, X509 *issuer, EVP_PKEY *issuer_key,
                          X509 **certificate, struct dike_error *error)
{
    EVP_PKEY *key;
    int status = dike_key_from_point(claims->key, &key, error);

    *certificate = NULL;
    if (status < 0)
        return status;

    X509 *made = X509_new();
    X509 *signer = issuer ? issuer : made;
    if (made && X509_set_version(made, X509_VERSION_3) && set_serial(made) &&
        add_name_part(made, "O", claims->tenant) &&
        add_name_part(made, "OU", issuer ? dike_role_name(claims->role) : "root") &&
        add_name_part(made, "CN", claims->name) &&
        X509_set_issuer_name(made, X509_get_subject_name(signer)) &&
        ASN1_TIME_set(X509_getm_notBefore(made), claims->not_before) &&
        ASN1_TIME_set(X509_getm_notAfter(made), claims->not_after) && X509_set_pubkey(made, key) &&
        add_constraints(made, signer, claims->role) && add_claims(made, claims) &&
        X509_sign(made, issuer_key, EVP_sha256()) > 0) {
        *certificate = made;
    } else {
        X509_free(made);
        status = dike_openssl_fail(error, -EIO, "cannot make a certificate");
    }
    EVP_PKEY_free(key);
    return status;
}

static bool read_time(const ASN1_TIME *time, int64_t *seconds)
{
    struct tm parts;

    if (!ASN1_TIME_to_tm(time, &parts))
        return false;
    *seconds = timegm(&parts);
    return true;
}

int dike_certificate_claims(const X509 *certificate, struct dike_identity *claims,
                            struct dike_error *error)
{
    ASN1_OCTET_STRING *value = find_claims(certificate);
    int status;

    *claims = (struct dike_identity){0};
    if (!value)
        status = dike_openssl_fail(error, -EKEYREJECTED, "the certificate has no Dike identity");
    else if (dike_key_to_point(X509_get0_pubkey(certificate), claims->key, NULL) < 0 ||
             X509_get_signature_nid(certificate) != NID_ecdsa_with_SHA256)
        status = dike_fail(error, -EKEYREJECTED, "the certificate does not use P-256 and SHA-256");
    else if (!read_time(X509_get0_notBefore(certificate), &claims->not_before) ||
             !read_time(X509_get0_notAfter(certificate), &claims->not_after))
        status = dike_openssl_fail(error, -EKEYREJECTED, "the certificate's dates are malformed");
    else
        status = read_claims(
            (struct dike_bytes){ASN1_STRING_get0_data(value), (size_t)ASN1_STRING_length(value)},
            claims, error);
    ASN1_OCTET_STRING_free(value);
    if (status < 0)
        dike_identity_clear(claims);
    return status;
}

int dike_chain_parse(struct dike_bytes chain, STACK_OF(X509) * *certificates,
                     struct dike_error *error)
{
    struct dike_reader reader = dike_reader_of(chain);

    *certificates = sk_X509_new_null();
    dike_reader_require(&reader, *certificates && chain.size > 0 && chain.size <= DIKE_CHAIN_MAX);
    while (!reader.failed && reader.left > 0) {
        const uint8_t *end = reader.next;
        X509 *certificate = d2i_X509(NULL, &end, (long)reader.left);

        if (certificate && sk_X509_push(*certificates, certificate) > 0) {
            dike_read_bytes(&reader, (size_t)(end - reader.next));
        } else {
            X509_free(certificate);
            dike_reader_require(&reader, false);
        }
    }
    if (dike_reader_done(&reader))
        return 0;
    dike_chain_free(*certificates);
    *certificates = NULL;
    return dike_openssl_fail(error, -EKEYREJECTED, "the certificate chain is malformed");
}

void dike_chain_free(STACK_OF(X509) * certificates)
{
    sk_X509_pop_free(certificates, X509_free);
}

void dike_chain_append(struct dike_writer *chain, const X509 *certificate)
{
    int size = i2d_X509(certificate, NULL);
    uint8_t *space = size > 0 ? dike_write_space(chain, (size_t)size) : NULL;

    if (!space || i2d_X509(certificate, &space) != size)
        chain->failed = true;
}
