#include "common/ticket/ticket.h"

#include <stdio.h>
#include <string.h>

#include "common/pki/key.h"
#include "common/ticket/refusal.h"

/* Signed with the rest, so that nothing else that dike-mds signs can pass for a ticket. */
static const char magic[] = "dike-ticket";

enum {
    VERSION = 1
};

static const char *const level_names[] = {
    [DIKE_LEVEL_CAPKEY] = "capkey",
    [DIKE_LEVEL_CMDRSP] = "cmdrsp",
    [DIKE_LEVEL_ALLDATA] = "alldata",
};

static void write_fields(struct dike_writer *out, const struct dike_ticket *ticket)
{
    dike_write_u64(out, (uint64_t)ticket->filesystem);
    dike_write_u64(out, (uint64_t)ticket->pool);
    dike_write_string(out, ticket->pool_namespace);
    dike_write_u64(out, ticket->ino);
    dike_write_u64(out, ticket->snap);
    dike_write_u64(out, ticket->snap_seq);
    dike_write_u8(out, ticket->rights);
    dike_write_u8(out, (uint8_t)ticket->min_level);
    dike_write_bytes(out, ticket->client_key, sizeof(ticket->client_key));
    dike_write_bytes(out, ticket->tid.bytes, sizeof(ticket->tid.bytes));
    dike_write_u32(out, ticket->uid);
    dike_write_string(out, ticket->user);
    dike_write_string(out, ticket->client);
    dike_write_u64(out, (uint64_t)ticket->certified_at);
    dike_write_u64(out, ticket->share);
    dike_write_u64(out, ticket->tree);
    dike_write_u64(out, (uint64_t)ticket->list_version);
    dike_write_u64(out, (uint64_t)ticket->not_before);
    dike_write_u64(out, (uint64_t)ticket->not_after);
}

static void read_text(struct dike_reader *in, char *text, size_t size)
{
    (void)snprintf(text, size, "%s", dike_read_string(in, size - 1));
}

static void read_fields(struct dike_reader *in, struct dike_ticket *ticket)
{
    ticket->filesystem = (int64_t)dike_read_u64(in);
    ticket->pool = (int64_t)dike_read_u64(in);
    read_text(in, ticket->pool_namespace, sizeof(ticket->pool_namespace));
    ticket->ino = dike_read_u64(in);
    ticket->snap = dike_read_u64(in);
    ticket->snap_seq = dike_read_u64(in);
    ticket->rights = dike_read_u8(in);
    ticket->min_level = dike_read_level(in);
    dike_read_into(in, ticket->client_key, sizeof(ticket->client_key));
    dike_read_into(in, ticket->tid.bytes, sizeof(ticket->tid.bytes));
    ticket->uid = dike_read_u32(in);
    read_text(in, ticket->user, sizeof(ticket->user));
    read_text(in, ticket->client, sizeof(ticket->client));
    ticket->certified_at = (int64_t)dike_read_u64(in);
    ticket->share = dike_read_u64(in);
    ticket->tree = dike_read_u64(in);
    ticket->list_version = (int64_t)dike_read_u64(in);
    ticket->not_before = (int64_t)dike_read_u64(in);
    ticket->not_after = (int64_t)dike_read_u64(in);
}

int dike_ticket_sign(const struct dike_ticket *ticket, const struct dike_credential *signer,
                     struct dike_writer *out, struct dike_error *error)
{
    uint8_t signature[DIKE_SIGNATURE_SIZE] = {0};
    size_t start = out->size;

    dike_write_bytes(out, magic, strlen(magic));
    dike_write_u8(out, VERSION);
    write_fields(out, ticket);
    dike_write_blob(out, signer->chain);
    if (out->failed)
        return dike_fail(error, -ENOMEM, "no memory for a ticket");

    struct dike_bytes signed_part = {out->data + start, out->size - start};
    int status = dike_key_sign(signer->key, signed_part, signature, error);
    dike_write_bytes(out, signature, sizeof(signature));
    if (status == 0 && out->failed)
        status = dike_fail(error, -ENOMEM, "no memory for a ticket");
    return status;
}

int dike_ticket_decode(struct dike_bytes bytes, struct dike_signed_ticket *decoded)
{
    struct dike_reader in = dike_reader_of(bytes);

    *decoded = (struct dike_signed_ticket){0};
    if (bytes.size == 0)
        return DIKE_REFUSED_NO_TICKET;
    dike_reader_require(&in, dike_bytes_are(dike_read_bytes(&in, strlen(magic)), magic));
    if (dike_read_u8(&in) != VERSION)
        return in.failed ? DIKE_REFUSED_MALFORMED : DIKE_REFUSED_VERSION;
    read_fields(&in, &decoded->ticket);
    decoded->chain = dike_read_blob(&in, DIKE_CHAIN_MAX);
    decoded->signed_part = (struct dike_bytes){bytes.data, bytes.size - in.left};
    decoded->signature = dike_read_bytes(&in, DIKE_SIGNATURE_SIZE);
    return dike_reader_done(&in) ? 0 : DIKE_REFUSED_MALFORMED;
}

int dike_ticket_verify(const struct dike_signed_ticket *decoded,
                       const uint8_t signer[DIKE_PUBLIC_KEY_SIZE])
{
    EVP_PKEY *key;

    if (dike_key_from_point(signer, &key, NULL) < 0)
        return DIKE_REFUSED_SIGNER;

    bool genuine = dike_key_verify(key, decoded->signed_part, decoded->signature.data);
    EVP_PKEY_free(key);
    return genuine ? 0 : DIKE_REFUSED_SIGNATURE;
}

enum dike_level dike_read_level(struct dike_reader *in)
{
    uint8_t level = dike_read_u8(in);

    dike_reader_require(in, level >= DIKE_LEVEL_CAPKEY && level <= DIKE_LEVEL_ALLDATA);
    return in->failed ? DIKE_LEVEL_ALLDATA : (enum dike_level)level;
}

const char *dike_level_name(enum dike_level level)
{
    return level_names[level];
}

bool dike_level_parse(const char *name, enum dike_level *level)
{
    for (enum dike_level known = DIKE_LEVEL_CAPKEY; known <= DIKE_LEVEL_ALLDATA; known++) {
        if (strcmp(name, level_names[known]) == 0) {
            *level = known;
            return true;
        }
    }
    return false;
}
