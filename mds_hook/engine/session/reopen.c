#include "mds_hook/engine/session/reopen.h"

#include <errno.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>

#include "mds_hook/store/secret.h"

enum {
    FORMAT = 1,
    MAC_SIZE = 32,
};

/* Whom a token is for. It is not in the token, so only that caller's MAC comes out the same. */
static void write_holder(struct dike_writer *out, const struct dike_call *call)
{
    const struct dike_identity *holder = call->identity;

    dike_write_bytes(out, holder->tid.bytes, DIKE_TID_SIZE);
    dike_write_u8(out, (uint8_t)holder->role);
    dike_write_string(out, holder->name);
    dike_write_u32(out, holder->user.uid);
    dike_write_bytes(out, holder->key, sizeof(holder->key));
    dike_write_bytes(out, call->session->continuity.client, DIKE_CLIENT_ID_SIZE);
}

static int authenticate(const struct dike_call *call, struct dike_bytes body, uint8_t mac[MAC_SIZE])
{
    uint8_t secret[DIKE_STORE_SECRET_SIZE];
    struct dike_writer text = {0};
    int status = dike_store_secret(call->store, secret);

    dike_write_string(&text, "dike reopen");
    write_holder(&text, call);
    dike_write_blob(&text, body);
    if (status == 0 && (text.failed || !HMAC(EVP_sha256(), secret, sizeof(secret), text.data,
                                             text.size, mac, NULL)))
        status = -ENOMEM;
    OPENSSL_cleanse(secret, sizeof(secret));
    dike_writer_free(&text);
    return status;
}

int dike_reopen_issue(struct dike_call *call, struct dike_file *file)
{
    struct dike_writer *out = &call->reply->data;
    const struct dike_inode_key *key = &file->inode->key;
    uint8_t mac[MAC_SIZE] = {0};

    if (call->request->scope != DIKE_OPEN_TOKEN)
        return 0;
    file->recoverable = true;
    dike_write_u8(out, FORMAT);
    dike_write_u64(out, key->ino);
    dike_write_u64(out, key->snap);
    dike_write_u64(out, key->via);
    dike_write_u8(out, (uint8_t)file->rights);
    dike_write_u8(out, (uint8_t)file->checked);
    dike_write_u8(out, (uint8_t)file->free);
    dike_write_u64(out, file->share);
    dike_write_u64(out, (uint64_t)call->identity->not_before);
    dike_write_u64(out, (uint64_t)call->identity->not_after);
    dike_write_u32(out, file->opener.uid);
    dike_write_u32(out, file->opener.gid);
    dike_write_u32(out, file->opener.group_count);
    for (uint32_t i = 0; i < file->opener.group_count; i++)
        dike_write_u32(out, file->opener.groups[i]);

    int status = authenticate(call, dike_writer_bytes(out), mac);
    dike_write_bytes(out, mac, sizeof(mac));
    return out->failed ? -ENOMEM : status;
}

static int read_state(struct dike_call *call, struct dike_reader *in, struct dike_open_state *state)
{
    dike_reader_require(in, dike_read_u8(in) == FORMAT);
    state->key.ino = dike_read_u64(in);
    state->key.snap = dike_read_u64(in);
    state->key.via = dike_read_u64(in);
    state->rights = dike_read_u8(in);
    state->checked = dike_read_u8(in);
    state->free = dike_read_u8(in);
    state->share = dike_read_u64(in);
    state->certified_at = (int64_t)dike_read_u64(in);
    state->certified_until = (int64_t)dike_read_u64(in);
    state->opener.uid = dike_read_u32(in);
    state->opener.gid = dike_read_u32(in);
    state->opener.group_count = dike_read_u32(in);
    dike_reader_require(in, state->opener.group_count <= DIKE_GROUPS_MAX);
    if (in->failed)
        return 0;

    uint32_t *groups =
        dike_cleanup_alloc(&call->cleanup, state->opener.group_count + 1, sizeof(*groups));
    if (!groups)
        return -ENOMEM;
    for (uint32_t i = 0; i < state->opener.group_count; i++)
        groups[i] = dike_read_u32(in);
    state->opener.groups = groups;
    return 0;
}

int dike_reopen_read(struct dike_call *call, struct dike_open_state *state)
{
    struct dike_bytes token = call->request->data;
    struct dike_reader in = dike_reader_of(token);
    struct dike_bytes body =
        dike_read_bytes(&in, token.size > MAC_SIZE ? token.size - MAC_SIZE : 0);
    struct dike_bytes given = dike_read_bytes(&in, MAC_SIZE);
    uint8_t mac[MAC_SIZE];

    int status = authenticate(call, body, mac);
    if (status < 0)
        return status;
    if (in.failed || CRYPTO_memcmp(mac, given.data, MAC_SIZE) != 0)
        return dike_fail(call->error, -EBADF, "no server gave this client that token");
    in = dike_reader_of(body);
    status = read_state(call, &in, state);
    if (status == 0 && !dike_reader_done(&in))
        return dike_fail(call->error, -EBADF, "the token is from a newer server");
    return status;
}
