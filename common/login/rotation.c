#include "common/login/rotation.h"

#include <errno.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/login/proof.h"

static int log_in(const struct dike_profile *profile, struct dike_credential **credential,
                  struct dike_error *error)
{
    int status = dike_certificates_fetch(profile, NULL, credential, error);

    if (status == 0)
        dike_certificates_store(profile, *credential, NULL);
    return status;
}

static int name_successor(const struct dike_profile *profile, const char *path,
                          struct dike_error *error)
{
    struct dike_proof proof = {.tenant = profile->tenant,
                               .name = profile->member,
                               .role = profile->role,
                               .time = dike_now()};
    EVP_PKEY *key = NULL;
    json_t *request = NULL;
    json_t *reply = NULL;
    int status = dike_vault_ensure(&profile->vault, path, &key, error);

    if (status == 0)
        status = dike_proof_sign(&proof, key, NULL, &request, error);
    if (status == 0)
        status = dike_certificates_call(profile, "/v1/successor", request, &reply, error);
    json_decref(request);
    json_decref(reply);
    EVP_PKEY_free(key);
    return status;
}

static int replace_key(const struct dike_profile *profile, struct dike_error *error)
{
    char current[PATH_MAX];
    char next[PATH_MAX];
    char old[PATH_MAX];

    if (dike_path_join(current, profile->folder, DIKE_NODE_KEY_FILE, error) < 0 ||
        dike_path_join(next, profile->folder, "node.next.key", error) < 0 ||
        dike_path_join(old, profile->folder, "node.old.key", error) < 0)
        return -ENAMETOOLONG;

    int status = name_successor(profile, next, error);
    if (status == 0)
        status = dike_file_succeed(old, current, next, error);
    return status < 0 ? status : dike_file_erase(old, error);
}

int dike_key_rotate(const struct dike_profile *profile, struct dike_credential **credential,
                    struct dike_error *error)
{
    struct dike_credential *before = NULL;
    int lock = dike_folder_lock(profile->folder, error);

    *credential = NULL;
    if (lock < 0)
        return lock;

    /* This completes an earlier rotation that stopped short of its login. */
    int status = log_in(profile, &before, error);

    if (status == 0)
        status = replace_key(profile, error);
    if (status == 0)
        status = log_in(profile, credential, error);
    dike_credential_put(before);
    close(lock);
    return status;
}
