#include "cls_dike/guard/trust.h"

#include <openssl/evp.h>
#include <openssl/x509.h>
#include <stdio.h>
#include <sys/stat.h>

#include "common/pki/pem.h"
#include "common/pki/verify.h"
#include "common/ticket/refusal.h"

int dike_key_file_find(const char *folder, const char *name, struct dike_key_file *file)
{
    int length = snprintf(file->path, sizeof(file->path), "%s/%s", folder, name);
    struct stat found;

    if (length < 0 || (size_t)length >= sizeof(file->path) || stat(file->path, &found) < 0 ||
        !S_ISREG(found.st_mode))
        return DIKE_REFUSED_NO_KEYS;
    file->version.fields[0] = (int64_t)found.st_dev;
    file->version.fields[1] = (int64_t)found.st_ino;
    file->version.fields[2] = found.st_size;
    file->version.fields[3] = found.st_ctim.tv_sec;
    file->version.fields[4] = found.st_ctim.tv_nsec;
    return 0;
}

static int key_for(const struct dike_key_file *file, struct dike_bytes input,
                   struct dike_cache_key *key)
{
    struct dike_bytes version = {(const uint8_t *)&file->version, sizeof(file->version)};

    return dike_cache_key_of(version, input, key);
}

static int verify_signer(const struct dike_key_file *root_file, struct dike_bytes chain,
                         int64_t now, struct dike_signer *signer)
{
    struct dike_identity identity;
    X509 *root;

    if (dike_root_load(root_file->path, &root, NULL) < 0)
        return DIKE_REFUSED_NO_KEYS;

    int status = dike_identity_verify(root, chain, now, &identity, NULL);
    X509_free(root);
    if (status < 0)
        return status == -EKEYEXPIRED ? DIKE_REFUSED_EXPIRED : DIKE_REFUSED_SIGNER;
    if (identity.role != DIKE_ROLE_MDS)
        status = DIKE_REFUSED_SIGNER;
    memcpy(signer->key, identity.key, sizeof(signer->key));
    memcpy(signer->name, identity.name, sizeof(signer->name));
    signer->not_before = identity.not_before;
    signer->not_after = identity.not_after;
    dike_identity_clear(&identity);
    return status;
}

static int find_signer(struct dike_trust *trust, const struct dike_key_file *root,
                       struct dike_bytes chain, int64_t now, struct dike_signer *signer)
{
    struct dike_cache_key key;

    int status = key_for(root, chain, &key);
    if (status < 0 || dike_cache_get(&trust->signers, &key, now, signer, sizeof(*signer)))
        return status;
    status = verify_signer(root, chain, now, signer);
    if (status == 0)
        dike_cache_put(&trust->signers, &key, now, signer, sizeof(*signer));
    return status;
}

static int check_ticket(struct dike_trust *trust, const char *folder, struct dike_bytes bytes,
                        const struct dike_signed_ticket *decoded, int64_t now,
                        struct dike_signer *signer)
{
    struct dike_key_file root;
    struct dike_cache_key key;

    int status = dike_key_file_find(folder, "root.pem", &root);
    if (status == 0)
        status = key_for(&root, bytes, &key);
    if (status < 0)
        return status;
    if (!dike_cache_get(&trust->tickets, &key, now, signer, sizeof(*signer))) {
        status = find_signer(trust, &root, decoded->chain, now, signer);
        if (status == 0)
            status = dike_ticket_verify(decoded, signer->key);
        if (status < 0)
            return status;
        dike_cache_put(&trust->tickets, &key, now, signer, sizeof(*signer));
    }
    return now < signer->not_after ? 0 : DIKE_REFUSED_EXPIRED;
}

/* The group's private key is in memory only while this runs. */
static int agree(const struct dike_key_file *group_file, const uint8_t *client_key,
                 struct dike_secret *secret)
{
    EVP_PKEY *group;

    if (dike_key_load(group_file->path, &group, NULL) < 0)
        return DIKE_REFUSED_NO_KEYS;

    int status = dike_secret_agree(group, client_key, secret, NULL);
    EVP_PKEY_free(group);
    return status < 0 ? DIKE_REFUSED_PROOF : 0;
}

static int find_group(const char *folder, const struct dike_group_id *group,
                      struct dike_key_file *file)
{
    char name[DIKE_GROUP_FILE_SIZE];

    return dike_key_file_find(folder, dike_group_file(group, name), file);
}

bool dike_trust_has_group(const char *folder, const struct dike_group_id *group)
{
    struct dike_key_file file;
    EVP_PKEY *key;

    if (find_group(folder, group, &file) < 0 || dike_key_load(file.path, &key, NULL) < 0)
        return false;
    EVP_PKEY_free(key);
    return true;
}

static int find_secret(struct dike_trust *trust, const char *folder,
                       const struct dike_group_id *group, const uint8_t *client_key, int64_t now,
                       struct dike_secret *secret)
{
    struct dike_key_file file;
    struct dike_cache_key key;

    int status = find_group(folder, group, &file);
    if (status == 0)
        status = key_for(&file, (struct dike_bytes){client_key, DIKE_PUBLIC_KEY_SIZE}, &key);
    if (status < 0 || dike_cache_get(&trust->secrets, &key, now, secret, sizeof(*secret)))
        return status;
    status = agree(&file, client_key, secret);
    if (status == 0)
        dike_cache_put(&trust->secrets, &key, now, secret, sizeof(*secret));
    return status;
}

int dike_trust_check(struct dike_trust *trust, const char *folder,
                     const struct dike_class_call *call, int64_t now, struct dike_ticket *ticket,
                     struct dike_signer *signer, struct dike_secret *secret)
{
    struct dike_signed_ticket decoded;

    int status = dike_ticket_decode(call->ticket, &decoded);
    if (status == 0)
        status = check_ticket(trust, folder, call->ticket, &decoded, now, signer);
    if (status < 0)
        return status;
    *ticket = decoded.ticket;
    return find_secret(trust, folder, &call->group, ticket->client_key, now, secret);
}
