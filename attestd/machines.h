/* The machines that the provider has admitted, and the TPM that each name belongs to. */
#ifndef DIKE_ATTESTD_MACHINES_H
#define DIKE_ATTESTD_MACHINES_H

#include "authority/tokens.h"
#include "common/attest/attestation.h"
#include "common/tpm/endorsement.h"

struct attestd_machine {
    char name[DIKE_NAME_SIZE];
    uint32_t roles;              /* that it may attest keys for */
    char tenant[DIKE_NAME_SIZE]; /* likewise; empty for any */
};

/* Opens the database in `folder`, making both if need be. Close it with sqlite3_close(). */
int attestd_machines_open(const char *folder, sqlite3 **db, struct dike_error *error);

/* Admits a machine and gives it a token, in place of any other. -EEXIST once it has enrolled. */
int attestd_machine_add(sqlite3 *db, const struct attestd_machine *machine, int64_t expires,
                        char token[DIKE_TOKEN_SIZE], struct dike_error *error);

int attestd_machine_remove(sqlite3 *db, const char *name, struct dike_error *error);

/* Rows of name, roles, tenant and enrolled, in order of name. */
int attestd_machines_list(sqlite3 *db, json_t **rows, struct dike_error *error);

/* Whether this TPM may take the name with this token. */
int attestd_machine_check(sqlite3 *db, const char *name, const char *token,
                          const struct dike_endorsement *shown, int64_t now,
                          struct dike_error *error);

/* Checks the same, then gives the name to the TPM, which uses up the token. */
int attestd_machine_enrol(sqlite3 *db, const char *name, const char *token,
                          const struct dike_endorsement *shown, int64_t now,
                          struct dike_error *error);

/* The machine that enrolled exactly this AK, or -EKEYREJECTED. */
int attestd_machine_find(sqlite3 *db, const TPMT_PUBLIC *ak, struct attestd_machine *machine,
                         struct dike_error *error);

#endif
