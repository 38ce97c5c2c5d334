#include "common/attest/state.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <strings.h>

#include "common/attest/roles.h"
#include "common/config/config.h"

enum {
    VERSION = 1,
    FIXED_KEYS = 2,
};

struct fields {
    int64_t version;
    char *roles;
    char *pcrs[DIKE_PCR_COUNT];
};

static int interpret(const struct fields *fields, struct dike_state *state,
                     struct dike_error *error)
{
    *state = (struct dike_state){0};
    if (dike_roles_parse(fields->roles, &state->roles, error) < 0)
        return dike_fail_within(error, -EINVAL, "roles");
    for (unsigned pcr = 0; pcr < DIKE_PCR_COUNT; pcr++) {
        char *digits = fields->pcrs[pcr];

        if (!digits)
            continue;
        if (strncasecmp(digits, "0x", 2) == 0) /* as tpm2_pcrread prints them */
            digits += 2;
        for (char *at = digits; *at; at++)
            *at = (char)tolower((unsigned char)*at);
        if (!dike_hex_parse(digits, strlen(digits), state->pcrs.values[pcr], DIKE_DIGEST_SIZE))
            return dike_fail(error, -EINVAL,
                             "pcr%u: \"%s\" is not a SHA-256 value of 64 hexadecimal digits", pcr,
                             fields->pcrs[pcr]);
        state->pcrs.selected |= 1U << pcr;
    }
    if (state->pcrs.selected == 0)
        return dike_fail(error, -EINVAL, "it names no PCR, so any machine would match it");
    return 0;
}

int dike_state_load(const char *path, struct dike_state *state, struct dike_error *error)
{
    struct dike_config_key keys[FIXED_KEYS + DIKE_PCR_COUNT] = {
        {"version", DIKE_CONFIG_NUMBER, offsetof(struct fields, version), .required = true,
         .min = VERSION, .max = VERSION},
        {"roles", DIKE_CONFIG_TEXT, offsetof(struct fields, roles), .required = true},
    };
    char names[DIKE_PCR_COUNT][sizeof("pcr23")];
    struct fields fields = {0};

    for (unsigned pcr = 0; pcr < DIKE_PCR_COUNT; pcr++) {
        snprintf(names[pcr], sizeof(names[pcr]), "pcr%u", pcr);
        keys[FIXED_KEYS + pcr] = (struct dike_config_key){
            .name = names[pcr],
            .type = DIKE_CONFIG_TEXT,
            .offset = offsetof(struct fields, pcrs) + pcr * sizeof(char *),
        };
    }
    int status = dike_config_load(path, keys, DIKE_COUNT(keys), &fields, error);
    if (status == 0 && (status = interpret(&fields, state, error)) < 0)
        dike_error_prefix(error, "%s", path);
    dike_config_free(keys, DIKE_COUNT(keys), &fields);
    return status;
}

void dike_state_format(const struct dike_state *state, struct dike_writer *text)
{
    char roles[DIKE_ROLES_TEXT_SIZE];
    char digits[2 * DIKE_DIGEST_SIZE + 1];

    dike_write_text(text, "version = %d\nroles = %s\n", VERSION,
                    dike_roles_format(state->roles, roles));
    for (unsigned pcr = 0; pcr < DIKE_PCR_COUNT; pcr++) {
        if (state->pcrs.selected >> pcr & 1)
            dike_write_text(text, "pcr%u = %s\n", pcr,
                            dike_hex_format(state->pcrs.values[pcr], DIKE_DIGEST_SIZE, digits));
    }
}

int dike_pcr_list_parse(const char *text, uint32_t *selected, struct dike_error *error)
{
    struct dike_reader list = dike_reader_of(dike_bytes_of(text));

    *selected = 0;
    do {
        struct dike_bytes item = dike_read_until(&list, ',');
        struct dike_reader range = dike_reader_of(item);
        uint64_t first = dike_read_number(&range, '-', 10, DIKE_PCR_COUNT - 1);
        uint64_t last = item.size > 0 && memchr(item.data, '-', item.size)
                            ? dike_read_number(&range, ',', 10, DIKE_PCR_COUNT - 1)
                            : first;

        if (!dike_reader_done(&range) || last < first)
            return dike_fail(error, -EINVAL,
                             "\"%s\" is not a list of PCRs from 0 to %d, such as 0-5,7", text,
                             DIKE_PCR_COUNT - 1);
        *selected |= (2U << last) - (1U << first);
    } while (list.left > 0);
    return 0;
}
