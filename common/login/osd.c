#include "common/login/osd.h"

#include <errno.h>
#include <openssl/x509.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/base/file.h"
#include "common/http/message.h"
#include "common/login/certificates.h"
#include "common/pki/pem.h"

static int fetch_group_key(const struct dike_profile *profile, EVP_PKEY **key,
                           struct dike_error *error)
{
    const char *text = NULL;
    json_t *reply;
    int status = dike_certificates_call(profile, "/v1/osd-group", NULL, &reply, error);

    if (status == 0)
        status = dike_json_unpack(reply, error, "{ss}", "key", &text);
    if (status == 0)
        status =
            dike_key_from_pem((struct dike_bytes){(const uint8_t *)text, strlen(text)}, key, error);
    json_decref(reply);
    return status;
}

static int store_group_key(const char *folder, EVP_PKEY *key, struct dike_error *error)
{
    uint8_t point[DIKE_PUBLIC_KEY_SIZE];
    char id[DIKE_KEY_ID_TEXT_SIZE];
    char name[sizeof("group-.key") + sizeof(id)];
    char path[PATH_MAX];
    int status = dike_key_to_point(key, point, error);

    if (status < 0)
        return status;
    snprintf(name, sizeof(name), "group-%s.key", dike_key_id(point, id));
    status = dike_path_join(path, folder, name, error);
    if (status == 0)
        status = dike_key_store(path, key, error);
    /* The name comes from the key, so a file that has it is this key from an earlier login. */
    return status == -EEXIST ? 0 : status;
}

int dike_osd_keys_install(const struct dike_profile *profile, struct dike_error *error)
{
    const char *folder = secure_getenv("DIKE_OSD_DIR");
    char path[PATH_MAX];
    EVP_PKEY *key = NULL;
    X509 *root = NULL;
    int status = fetch_group_key(profile, &key, error);

    if (!folder || !*folder)
        folder = "/etc/dike/osd";
    if (status == 0)
        status = dike_root_load(profile->root, &root, error);
    if (status == 0)
        status = dike_folder_make(folder, 0700, error);
    if (status == 0)
        status = store_group_key(folder, key, error);
    if (status == 0)
        status = dike_path_join(path, folder, "root.pem", error);
    if (status == 0)
        status = dike_root_store(path, root, error);
    X509_free(root);
    EVP_PKEY_free(key);
    return status;
}
