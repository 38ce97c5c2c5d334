#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/attest/roles.h"
#include "common/attest/state.h"
#include "common/login/attest.h"
#include "common/login/certificates.h"
#include "tools/dike/commands.h"

static int run_enrol(const struct dike_invocation *invocation)
{
    const char *token_file = dike_option_value(invocation, "token-file");
    const char *machine = invocation->operands[0];
    struct dike_profile *profile;
    struct dike_error error;
    const char *token = NULL;
    char *text = NULL;

    if (!token_file)
        return dike_report_usage("--token-file is missing");
    if (!dike_name_valid(machine))
        return dike_report_usage("\"%s\" cannot name a machine", machine);

    int status = dike_profile_load(invocation->profile, &profile, &error);
    if (status == 0)
        status = dike_token_read(token_file, &text, &token, &error);
    if (status == 0)
        status = dike_profile_enrol_tpm(profile, machine, token,
                                        dike_option_value(invocation, "ek-certificate"), &error);
    free(text);
    dike_profile_free(profile);
    if (status < 0)
        return dike_report("%s", error.text);
    dike_print("Enrolled this TPM as the machine %s", machine);
    return DIKE_EXIT_OK;
}

static int record(const char *tcti, struct dike_state *state, struct dike_writer *text,
                  struct dike_error *error)
{
    struct dike_tpm tpm;
    int status = dike_tpm_open(tcti, &tpm, error);

    if (status == 0)
        status = dike_tpm_read_pcrs(&tpm, state->pcrs.selected, &state->pcrs, error);
    dike_tpm_close(&tpm);
    dike_state_format(state, text);
    return text->failed ? dike_fail(error, -ENOMEM, "out of memory") : status;
}

static int run_record(const struct dike_invocation *invocation)
{
    const char *roles = dike_option_value(invocation, "roles");
    const char *pcrs = dike_option_value(invocation, "pcrs");
    const char *tcti = dike_option_value(invocation, "tpm");
    struct dike_writer text = {0};
    struct dike_state state = {0};
    struct dike_error error;

    if (!roles)
        return dike_report_usage("--roles is missing");
    if (dike_roles_parse(roles, &state.roles, &error) < 0 ||
        dike_pcr_list_parse(pcrs ? pcrs : "0-7", &state.pcrs.selected, &error) < 0)
        return dike_report_usage("%s", error.text);

    int status = record(tcti ? tcti : "device:/dev/tpmrm0", &state, &text, &error);
    if (status == 0)
        fwrite(text.data, 1, text.size, stdout);
    dike_writer_free(&text);
    return status < 0 ? dike_report("%s", error.text) : DIKE_EXIT_OK;
}

const struct dike_command dike_command_tpm_enrol = {
    .name = "tpm enrol",
    .usage = "MACHINE --token-file FILE [--ek-certificate FILE]",
    .summary = "Make this machine's TPM known to attestd",
    .details =
        "The provider gets the token from `dike-attestd add MACHINE`. The profile names the\n"
        "TPM and attestd, and need not have logged in. One enrolment serves every profile\n"
        "on the machine.\n",
    .options =
        (const struct dike_option[]){
            {"token-file", 0, "FILE", "Use the token in FILE, or with - on standard input"},
            {"ek-certificate", 0, "FILE", "The EK certificate or its chain, if the TPM lacks them"},
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .run = run_enrol,
};

const struct dike_command dike_command_tpm_record = {
    .name = "tpm record",
    .usage = "--roles ROLE,... [--pcrs LIST] [--tpm TCTI]",
    .summary = "Print this machine's state, for attestd to allow",
    .details =
        "Run it on a machine that you know to be good, and save the output as NAME.state in\n"
        "attestd's folder of allowed states.\n",
    .options =
        (const struct dike_option[]){
            {"roles", 0, "ROLE,...", "What the state qualifies for: user, host, tas, mds, osd"},
            {"pcrs", 0, "LIST", "The registers that must match; by default 0-7"},
            {"tpm", 0, "TCTI", "The TPM; by default device:/dev/tpmrm0"},
            {0},
        },
    .run = run_record,
};
