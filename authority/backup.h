/* Backups of a daemon's state folder. docs/operations.md has what they hold. */
#ifndef DIKE_AUTHORITY_BACKUP_H
#define DIKE_AUTHORITY_BACKUP_H

#include "common/db/db.h"
#include "common/vault/vault.h"

struct dike_backup {
    const char *daemon;
    const char *state;
    const struct dike_vault *vault; /* what protects the keys there; NULL if there are none */
    const char *folder;
    char *passphrase_file; /* for the keys in the backup, which a TPM must not bind; may be NULL */
};

/* Works while the daemon serves. The folder must be new or empty. */
int dike_backup_write(const struct dike_backup *backup, sqlite3 *db, struct dike_error *error);

/* The state folder must be new or empty. Checks the whole backup before it writes anything. */
int dike_backup_restore(const struct dike_backup *backup, struct dike_error *error);

#endif
