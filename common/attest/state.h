/* A state file: the PCR values of a good machine, and the roles that they qualify one for. */
#ifndef DIKE_ATTEST_STATE_H
#define DIKE_ATTEST_STATE_H

#include "common/tpm/quote.h"

struct dike_state {
    uint32_t roles;
    struct dike_pcrs pcrs; /* at least one */
};

/* A mistake in the file is -EINVAL, and names the file. */
int dike_state_load(const char *path, struct dike_state *state, struct dike_error *error);

/* Appends what dike_state_load() reads. */
void dike_state_format(const struct dike_state *state, struct dike_writer *text);

/* Reads a list such as "0-5,7". */
int dike_pcr_list_parse(const char *text, uint32_t *selected, struct dike_error *error);

#endif
