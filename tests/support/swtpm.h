/* Software TPMs in a scratch folder. Failures abort the test, and the TPMs die with it. */
#ifndef DIKE_TESTS_SWTPM_H
#define DIKE_TESTS_SWTPM_H

#include <sys/types.h>

#include "common/base/error.h"

struct test_tpm {
    const char *name; /* of its folder */
    char tcti[128];
    pid_t pid;
};

/* A checked fixture that makes a scratch folder the working one, and removes it. */
void test_scratch_enter(void);
void test_scratch_leave(void);

/* Starts the TPM of that name, which is blank the first time, and points tpm2-tools at it. */
struct test_tpm test_tpm_start(const char *name);

/* The same, then runs vstart/lib/endorse with these arguments after the TCTI. */
struct test_tpm test_tpm_endorsed(const char *name, const char *arguments);

/* Kills it with no TPM2_Shutdown, and starts it again. */
void test_tpm_cut_power(struct test_tpm *tpm);

#endif
