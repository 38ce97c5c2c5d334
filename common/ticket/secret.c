#include "common/ticket/secret.h"

#include <stdio.h>

int dike_ticket_key_generate(struct dike_ticket_key *key, struct dike_error *error)
{
    key->pair = NULL;

    int status = dike_key_generate(&key->pair, error);
    return status < 0 ? status : dike_key_to_point(key->pair, key->point, error);
}

int dike_secret_agree(EVP_PKEY *own, const uint8_t peer[DIKE_PUBLIC_KEY_SIZE],
                      struct dike_secret *secret, struct dike_error *error)
{
    EVP_PKEY *peer_key;

    int status = dike_key_from_point(peer, &peer_key, error);
    if (status < 0)
        return status;
    status = dike_key_agree(own, peer_key, secret->bytes, error);
    EVP_PKEY_free(peer_key);
    return status;
}

struct dike_group_id dike_group_id_of(const uint8_t key[DIKE_PUBLIC_KEY_SIZE])
{
    uint8_t digest[DIKE_DIGEST_SIZE];
    struct dike_group_id id;

    dike_digest((struct dike_bytes){key, DIKE_PUBLIC_KEY_SIZE}, digest);
    memcpy(id.bytes, digest, sizeof(id.bytes));
    return id;
}

const char *dike_group_file(const struct dike_group_id *group, char name[DIKE_GROUP_FILE_SIZE])
{
    char id[DIKE_KEY_ID_TEXT_SIZE];

    (void)snprintf(name, DIKE_GROUP_FILE_SIZE, "group-%s.key",
                   dike_hex_format(group->bytes, sizeof(group->bytes), id));
    return name;
}
