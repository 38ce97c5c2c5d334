/* The files of each tenant's audit log. docs/formats/audit-log.md has the format. */
#ifndef DIKE_STORE_AUDIT_FILE_H
#define DIKE_STORE_AUDIT_FILE_H

#include "mds_hook/store/store.h"

/* Appends whole lines to the file, which it makes if need be, and waits until they are stored. */
int dike_audit_file_append(const struct dike_store *store, const struct dike_tid *tid,
                           const char *file, struct dike_bytes lines);

/* Appends the name of each file, as a string. */
int dike_audit_file_list(const struct dike_store *store, const struct dike_tid *tid,
                         struct dike_writer *names);

/* Appends up to `size` bytes from `offset` on. */
int dike_audit_file_read(const struct dike_store *store, const struct dike_tid *tid,
                         const char *file, uint64_t offset, size_t size, struct dike_writer *out);

/* Removes every tenant's files whose names come before `day`, which is YYYY-MM-DD. */
int dike_audit_file_prune(const struct dike_store *store, const char *day);

#endif
