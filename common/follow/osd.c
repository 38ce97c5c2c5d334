#include "common/follow/osd.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <openssl/x509.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/base/file.h"
#include "common/follow/follower.h"
#include "common/json/json.h"
#include "common/login/certificates.h"
#include "common/pki/pem.h"

static int store_key(const char *folder, const json_t *pem, struct dike_error *error)
{
    struct dike_bytes text = {(const uint8_t *)json_string_value(pem), json_string_length(pem)};
    uint8_t point[DIKE_PUBLIC_KEY_SIZE];
    char name[DIKE_GROUP_FILE_SIZE];
    char path[PATH_MAX];
    EVP_PKEY *key = NULL;
    int status = dike_key_from_pem(text, &key, error);

    if (status == 0)
        status = dike_key_to_point(key, point, error);
    if (status == 0) {
        const struct dike_group_id id = dike_group_id_of(point);

        status = dike_path_join(path, folder, dike_group_file(&id, name), error);
    }
    if (status == 0 && access(path, F_OK) < 0)
        status = dike_key_store(path, key, error);
    EVP_PKEY_free(key);
    /* The name comes from the key, so a file that has it is this key. */
    return status == -EEXIST ? 0 : status;
}

static int fetch_keys(const struct dike_profile *profile, const char *folder,
                      struct dike_error *error)
{
    json_t *reply;
    int status = dike_certificates_call(profile, "/v1/osd-group", NULL, &reply, error);
    const json_t *keys = json_object_get(reply, "keys");

    for (size_t i = 0; status == 0 && i < json_array_size(keys); i++)
        status = store_key(folder, json_array_get(keys, i), error);
    json_decref(reply);
    return status;
}

static bool is_listed(const struct dike_list *list, const char *file)
{
    char name[DIKE_GROUP_FILE_SIZE];

    for (size_t i = 0; i < list->group_count; i++) {
        if (strcmp(file, dike_group_file(&list->groups[i], name)) == 0)
            return true;
    }
    return false;
}

/* The pattern takes in the drafts that a crash may have left. */
static int is_key_file(const struct dirent *entry)
{
    return fnmatch("group-*.key*", entry->d_name, 0) == 0;
}

/* Returns how many of the list's keys are there, or a negative errno. */
static int erase_unlisted(const char *folder, const struct dike_list *list,
                          struct dike_error *error)
{
    struct dirent **files;
    char path[PATH_MAX];
    int count = scandir(folder, &files, is_key_file, NULL);
    int status = 0;
    int kept = 0;

    if (count < 0)
        return dike_fail(error, -EIO, "cannot list %s: %s", folder, dike_strerror(-errno));
    for (int i = 0; i < count; i++) {
        if (is_listed(list, files[i]->d_name))
            kept++;
        else if (status == 0 && dike_path_join(path, folder, files[i]->d_name, NULL) == 0)
            status = dike_file_erase(path, error);
        free(files[i]);
    }
    free((void *)files);
    return status < 0 ? status : kept;
}

static int install_root(const char *folder, X509 *root, struct dike_error *error)
{
    char path[PATH_MAX];
    X509 *there = NULL;
    int status = dike_path_join(path, folder, "root.pem", error);

    if (status == 0 && (dike_root_load(path, &there, NULL) < 0 || X509_cmp(there, root) != 0))
        status = dike_root_store(path, root, error);
    X509_free(there);
    return status;
}

int dike_osd_files_update(const struct dike_profile *profile, X509 *root,
                          const struct dike_list *list, struct dike_error *error)
{
    const char *folder = secure_getenv("DIKE_OSD_DIR");

    if (!folder || !*folder)
        folder = DIKE_OSD_DIR_DEFAULT;

    int status = dike_folder_make(folder, 0700, error);
    if (status == 0)
        status = dike_list_store(root, folder, list, error);
    if (status == 0)
        status = install_root(folder, root, error);

    int kept = status < 0 ? status : erase_unlisted(folder, list, error);
    if (kept < 0)
        return kept;
    return (size_t)kept < list->group_count ? fetch_keys(profile, folder, error) : 0;
}

int dike_osd_files_install(const struct dike_profile *profile, X509 *root, struct dike_error *error)
{
    struct dike_list *list = NULL;
    json_t *request;
    json_t *reply = NULL;
    int status = dike_json_pack(&request, error, "{si}", "known", 0);

    if (status == 0)
        status = dike_certificates_call(profile, "/v1/revocations", request, &reply, error);
    if (status == 0)
        status = dike_list_of_reply(root, reply, NULL, &list, error);
    if (status == 0)
        status = dike_osd_files_update(profile, root, list, error);
    dike_list_put(list);
    json_decref(request);
    json_decref(reply);
    return status;
}
