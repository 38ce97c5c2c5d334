#include "cls_dike/guard/revoked.h"

#include <openssl/x509.h>

#include "common/pki/pem.h"
#include "common/revocation/covers.h"
#include "common/ticket/refusal.h"

/* Hold `lock`. */
static void consider(struct dike_revocations *revocations, const char *folder,
                     const struct dike_file_version *version)
{
    struct dike_key_file root_file;
    struct dike_list *list;
    X509 *root;

    if (dike_key_file_find(folder, "root.pem", &root_file) < 0 ||
        dike_root_load(root_file.path, &root, NULL) < 0)
        return;
    int status = dike_list_load(root, folder, NULL, &list, NULL);
    X509_free(root);

    /* Any other failure may pass, as when the OSD is short of descriptors. */
    if (status == 0 || status == -EKEYREJECTED || status == -EPROTO)
        revocations->seen = *version;
    if (list && (!revocations->newest || list->version > revocations->newest->version)) {
        dike_list_put(revocations->newest);
        revocations->newest = dike_list_get(list);
    }
    dike_list_put(list);
}

struct dike_list *dike_revocations_newest(struct dike_revocations *revocations, const char *folder)
{
    struct dike_key_file file;
    bool found = dike_key_file_find(folder, DIKE_LIST_FILE, &file) == 0;

    pthread_mutex_lock(&revocations->lock);
    if (found && memcmp(&file.version, &revocations->seen, sizeof(file.version)) != 0)
        consider(revocations, folder, &file.version);
    struct dike_list *list = revocations->newest ? dike_list_get(revocations->newest) : NULL;
    pthread_mutex_unlock(&revocations->lock);
    return list;
}

int dike_revocations_check(struct dike_revocations *revocations, const char *folder,
                           const struct dike_ticket *ticket, const struct dike_signer *signer)
{
    struct dike_list *list = dike_revocations_newest(revocations, folder);

    if (!list)
        return DIKE_REFUSED_NO_KEYS;

    bool revoked =
        dike_list_covers_ticket(list, ticket) ||
        dike_list_covers_certificate(list, &DIKE_TID_PROVIDER, signer->name, signer->not_before);
    dike_list_put(list);
    return revoked ? DIKE_REFUSED_REVOKED : 0;
}
