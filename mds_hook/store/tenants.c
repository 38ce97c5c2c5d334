#include "mds_hook/store/tenants.h"

#include <errno.h>
#include <stdio.h>

#include "common/pki/identity.h"

/* Returns 0 if the key has this value, -ENOENT if it has none, and -EEXIST if it has another. */
static int compare(const struct dike_store *store, Inode *folder, const char *key,
                   const char *value)
{
    char found[DIKE_NAME_SIZE];
    int status = dike_store_read_value(store, folder, key, found, sizeof(found));

    return status == 0 && strcmp(found, value) != 0 ? -EEXIST : status;
}

static int ensure(const struct dike_store *store, Inode *folder, const char *key, const char *value)
{
    int status = dike_store_add_value(store, folder, key, value);

    return status == -EEXIST ? compare(store, folder, key, value) : status;
}

int dike_tenant_add(const struct dike_store *store, const char *name, const struct dike_tid *tid,
                    struct dike_error *error)
{
    char hex[DIKE_TID_TEXT_SIZE];
    int status = dike_tenant_name_check(name, error);

    if (status < 0)
        return status;
    if (dike_tid_is_provider(tid))
        return dike_fail(error, -EINVAL, "that id is the provider's");
    dike_hex_format(tid->bytes, DIKE_TID_SIZE, hex);
    status = compare(store, store->tenants_by_id, hex, name);
    if (status == 0 || status == -ENOENT)
        status = ensure(store, store->tenants_by_name, name, hex);
    if (status == 0)
        status = ensure(store, store->tenants_by_id, hex, name);
    if (status == -EEXIST)
        dike_error_set(error, "the name %s or the id %s is already another tenant's", name, hex);
    return status;
}

int dike_tenant_find(const struct dike_store *store, const char *name, struct dike_tid *tid,
                     struct dike_error *error)
{
    char hex[DIKE_NAME_SIZE];
    int status = -ENOENT;

    if (dike_name_valid(name))
        status = dike_store_read_value(store, store->tenants_by_name, name, hex, sizeof(hex));
    if (status == -ENOENT)
        return dike_fail(error, status, "there is no tenant named '%s'", name);
    if (status == 0 &&
        (!dike_hex_parse(hex, strlen(hex), tid->bytes, DIKE_TID_SIZE) || dike_tid_is_provider(tid)))
        return dike_fail(error, -EUCLEAN, "/" DIKE_CONTROL_NAME "/names/%s is damaged", name);
    return status;
}

int dike_tenant_check(const struct dike_store *store, const char *name, const struct dike_tid *tid)
{
    char hex[DIKE_TID_TEXT_SIZE];

    if (dike_tid_is_provider(tid))
        return strcmp(name, DIKE_PROVIDER_NAME) == 0 ? 0 : -EEXIST;

    int status =
        compare(store, store->tenants_by_id, dike_hex_format(tid->bytes, DIKE_TID_SIZE, hex), name);
    return status == -ENOENT ? 0 : status;
}

const char *dike_tenant_name(const struct dike_store *store, const struct dike_tid *tid,
                             char name[DIKE_NAME_SIZE])
{
    char hex[DIKE_TID_TEXT_SIZE];

    dike_hex_format(tid->bytes, DIKE_TID_SIZE, hex);
    if (dike_tid_is_provider(tid))
        snprintf(name, DIKE_NAME_SIZE, DIKE_PROVIDER_NAME);
    else if (dike_store_read_value(store, store->tenants_by_id, hex, name, DIKE_NAME_SIZE) < 0)
        snprintf(name, DIKE_NAME_SIZE, "%s", hex);
    return name;
}
