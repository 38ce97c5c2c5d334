/* Where passphrases come from. Never from an argument or the environment, which others can read. */
#ifndef DIKE_VAULT_PASSPHRASE_H
#define DIKE_VAULT_PASSPHRASE_H

#include <stdbool.h>

#include "common/base/error.h"

enum {
    DIKE_PASSPHRASE_SIZE = 1024
};

/* Whether there is one to be had without asking. `configured` names a file, or is NULL. */
bool dike_passphrase_on_file(const char *configured);

/*
 * The passphrase for the key at `path`. A typed one is asked for twice if `is_new`, and is
 * remembered for the keys of that folder, as renewal cannot ask. Returns -ENOKEY if there is none.
 */
int dike_passphrase_get(const char *configured, const char *path, bool is_new,
                        char passphrase[DIKE_PASSPHRASE_SIZE], struct dike_error *error);

/* Drops the typed passphrase, once it has proved wrong. */
void dike_passphrase_forget(void);

#endif
