/* People use tenants' names, and the disk holds TIDs. A name, once given, never changes. */
#ifndef DIKE_STORE_TENANTS_H
#define DIKE_STORE_TENANTS_H

#include "common/base/text.h"
#include "mds_hook/store/store.h"

/* Can be repeated. Returns -EEXIST if the name or the TID is another tenant's. */
int dike_tenant_add(const struct dike_store *store, const char *name, const struct dike_tid *tid,
                    struct dike_error *error);

/* Returns -ENOENT if no tenant has the name. */
int dike_tenant_find(const struct dike_store *store, const char *name, struct dike_tid *tid,
                     struct dike_error *error);

/* Returns -EEXIST if the TID is known under another name. A TID that is not known passes. */
int dike_tenant_check(const struct dike_store *store, const char *name, const struct dike_tid *tid);

/* For display alone. Writes the tenant's name, or failing that its TID; returns `name`. */
const char *dike_tenant_name(const struct dike_store *store, const struct dike_tid *tid,
                             char name[DIKE_NAME_SIZE]);

#endif
