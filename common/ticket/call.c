#include "common/ticket/call.h"

#include <inttypes.h>
#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <openssl/kdf.h>
#include <openssl/rand.h>
#include <stdio.h>

#include "common/ticket/refusal.h"

enum {
    VERSION = 1,
    IV_SIZE = 12,
    TAG_SIZE = 16,
};

/* A request key seals one message, so its IV can be fixed. */
static const uint8_t request_iv[IV_SIZE];

const char *dike_method_name(enum dike_method method)
{
    return method == DIKE_METHOD_WRITE ? "write" : "read";
}

const char *dike_object_name(uint64_t ino, uint64_t object, char name[DIKE_OBJECT_NAME_SIZE])
{
    (void)snprintf(name, DIKE_OBJECT_NAME_SIZE, "%" PRIx64 ".%08" PRIx64, ino, object);
    return name;
}

static bool derive_keys(const struct dike_class_call *call, const struct dike_secret *secret,
                        struct dike_class_call_keys *keys)
{
    char digest[] = "SHA256";
    char label[] = "dike call 1";
    OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_KDF_PARAM_DIGEST, digest, 0),
        OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_KEY, (void *)secret->bytes,
                                          sizeof(secret->bytes)),
        OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_SALT, (void *)call->nonce,
                                          sizeof(call->nonce)),
        OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_INFO, label, strlen(label)),
        OSSL_PARAM_construct_end(),
    };
    EVP_KDF *hkdf = EVP_KDF_fetch(NULL, OSSL_KDF_NAME_HKDF, NULL);
    EVP_KDF_CTX *context = hkdf ? EVP_KDF_CTX_new(hkdf) : NULL;
    bool derived =
        context && EVP_KDF_derive(context, (uint8_t *)keys, sizeof(*keys), parameters) == 1;

    EVP_KDF_CTX_free(context);
    EVP_KDF_free(hkdf);
    return derived;
}

/* Authenticates the header, and moves the data to `out`: through the cipher at alldata alone. */
static bool transform(EVP_CIPHER_CTX *cipher, enum dike_level level, struct dike_bytes header,
                      struct dike_bytes data, uint8_t *out)
{
    int size;

    if (EVP_CipherUpdate(cipher, NULL, &size, header.data, (int)header.size) != 1)
        return false;
    if (data.size == 0)
        return true;
    if (level == DIKE_LEVEL_ALLDATA)
        return EVP_CipherUpdate(cipher, out, &size, data.data, (int)data.size) == 1;
    memcpy(out, data.data, data.size);
    return true;
}

/* Writes the data and then the tag to `out`. */
static int seal(const uint8_t *key, const uint8_t *iv, enum dike_level level,
                struct dike_bytes header, struct dike_bytes data, uint8_t *out)
{
    EVP_CIPHER_CTX *cipher = EVP_CIPHER_CTX_new();
    uint8_t *tag = out + data.size;
    int size;
    bool sealed = cipher && EVP_EncryptInit_ex2(cipher, EVP_aes_128_gcm(), key, iv, NULL) == 1 &&
                  transform(cipher, level, header, data, out) &&
                  EVP_EncryptFinal_ex(cipher, tag, &size) == 1 &&
                  EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_AEAD_GET_TAG, TAG_SIZE, tag) == 1;

    EVP_CIPHER_CTX_free(cipher);
    return sealed ? 0 : -ENOMEM;
}

static int unseal(const uint8_t *key, const uint8_t *iv, enum dike_level level,
                  const struct dike_sealed *sealed, uint8_t *out)
{
    EVP_CIPHER_CTX *cipher = EVP_CIPHER_CTX_new();
    uint8_t tag[TAG_SIZE];
    int status = -ENOMEM;
    int size;

    memcpy(tag, sealed->tag.data, TAG_SIZE);
    if (cipher && EVP_DecryptInit_ex2(cipher, EVP_aes_128_gcm(), key, iv, NULL) == 1 &&
        transform(cipher, level, sealed->header, sealed->data, out) &&
        EVP_CIPHER_CTX_ctrl(cipher, EVP_CTRL_AEAD_SET_TAG, TAG_SIZE, tag) == 1)
        status = EVP_DecryptFinal_ex(cipher, tag, &size) == 1 ? 0 : DIKE_REFUSED_PROOF;
    EVP_CIPHER_CTX_free(cipher);
    return status;
}

/* Takes what `in` has read of `message` as the header, then reads the data and the tag. */
static bool read_sealed(struct dike_reader *in, struct dike_bytes message, size_t data_size,
                        struct dike_sealed *sealed)
{
    sealed->header = (struct dike_bytes){message.data, message.size - in->left};
    sealed->data = dike_read_bytes(in, data_size);
    sealed->tag = dike_read_bytes(in, TAG_SIZE);
    return dike_reader_done(in);
}

int dike_class_call_seal(struct dike_class_call *call, const struct dike_secret *secret,
                         const uint8_t *data, struct dike_class_call_keys *keys,
                         struct dike_writer *out)
{
    struct dike_bytes plain = {data, call->method == DIKE_METHOD_WRITE ? call->length : 0};
    size_t start = out->size;

    if (RAND_bytes(call->nonce, sizeof(call->nonce)) != 1 || !derive_keys(call, secret, keys))
        return -ENOMEM;
    dike_write_u8(out, VERSION);
    dike_write_u8(out, (uint8_t)call->method);
    dike_write_u8(out, (uint8_t)call->level);
    dike_write_bytes(out, call->group.bytes, sizeof(call->group.bytes));
    dike_write_bytes(out, call->nonce, sizeof(call->nonce));
    dike_write_u64(out, (uint64_t)call->sent_at_ms);
    dike_write_u64(out, call->object);
    dike_write_u32(out, call->offset);
    dike_write_u32(out, call->length);
    dike_write_blob(out, call->ticket);

    size_t header_size = out->size - start;
    uint8_t *rest = dike_write_space(out, plain.size + TAG_SIZE);
    if (!rest)
        return -ENOMEM;
    return seal(keys->request, request_iv, call->level,
                (struct dike_bytes){out->data + start, header_size}, plain, rest);
}

int dike_class_call_decode(struct dike_bytes request, struct dike_class_call *call,
                           struct dike_sealed *sealed)
{
    struct dike_reader in = dike_reader_of(request);

    if (dike_read_u8(&in) != VERSION)
        return in.failed ? DIKE_REFUSED_MALFORMED : DIKE_REFUSED_VERSION;

    uint8_t method = dike_read_u8(&in);
    dike_reader_require(&in, method == DIKE_METHOD_READ || method == DIKE_METHOD_WRITE);
    call->method = method == DIKE_METHOD_WRITE ? DIKE_METHOD_WRITE : DIKE_METHOD_READ;
    call->level = dike_read_level(&in);
    dike_read_into(&in, call->group.bytes, sizeof(call->group.bytes));
    dike_read_into(&in, call->nonce, sizeof(call->nonce));
    call->sent_at_ms = (int64_t)dike_read_u64(&in);
    call->object = dike_read_u64(&in);
    call->offset = dike_read_u32(&in);
    call->length = dike_read_u32(&in);
    call->ticket = dike_read_blob(&in, DIKE_TICKET_MAX);
    if (!read_sealed(&in, request, method == DIKE_METHOD_WRITE ? call->length : 0, sealed))
        return DIKE_REFUSED_MALFORMED;

    /* The class API takes offsets as int, and a length of 0 to mean the whole object. */
    if (call->length == 0 || call->length > DIKE_CALL_DATA_MAX ||
        call->offset > INT32_MAX - call->length)
        return DIKE_REFUSED_RANGE;
    return 0;
}

int dike_class_call_open(const struct dike_class_call *call, const struct dike_sealed *sealed,
                         const struct dike_secret *secret, struct dike_class_call_keys *keys,
                         uint8_t *data)
{
    if (!derive_keys(call, secret, keys))
        return -ENOMEM;
    return unseal(keys->request, request_iv, call->level, sealed, data);
}

int dike_reply_seal(const struct dike_class_call *call, const struct dike_class_call_keys *keys,
                    struct dike_bytes data, uint8_t *reply)
{
    struct dike_writer header = {0};
    uint8_t iv[IV_SIZE];
    int status = -ENOMEM;

    /* A read that is sent again can find other bytes, on any OSD: each reply needs its own IV. */
    if (RAND_bytes(iv, sizeof(iv)) != 1)
        return status;
    dike_write_u8(&header, VERSION);
    dike_write_bytes(&header, iv, sizeof(iv));
    dike_write_u32(&header, (uint32_t)data.size);
    if (!header.failed) {
        memcpy(reply, header.data, header.size);
        status = seal(keys->reply, iv, call->level, dike_writer_bytes(&header), data,
                      reply + header.size);
    }
    dike_writer_free(&header);
    return status;
}

int dike_reply_open(const struct dike_class_call *call, const struct dike_class_call_keys *keys,
                    struct dike_bytes reply, uint8_t *data, size_t *size)
{
    struct dike_reader in = dike_reader_of(reply);
    struct dike_sealed sealed;
    uint8_t iv[IV_SIZE];

    dike_reader_require(&in, dike_read_u8(&in) == VERSION);
    dike_read_into(&in, iv, sizeof(iv));
    *size = dike_read_u32(&in);
    dike_reader_require(&in, *size <= (call->method == DIKE_METHOD_READ ? call->length : 0));
    if (!read_sealed(&in, reply, *size, &sealed))
        return DIKE_REFUSED_MALFORMED;
    return unseal(keys->reply, iv, call->level, &sealed, data);
}
