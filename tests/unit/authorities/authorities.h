/*
 * A real dike-pas and dike-tas on loopback, in a folder of their own that is the working folder.
 * They need no Ceph. A failure fails the test.
 */
#ifndef DIKE_TESTS_AUTHORITIES_H
#define DIKE_TESTS_AUTHORITIES_H

#include "common/login/certificates.h"
#include "tests/support/suite.h"
#include "tests/support/swtpm.h"

struct test_daemon {
    const char *program;
    const char *name; /* of its state folder, NAME.conf and NAME.log */
    char settings[256];
    char trust[256]; /* more lines: its TPM and its exemptions from attestation */
    char address[64];
    pid_t pid;
};

/* The PAS and the TAS of acme, and their enrolled administrators. */
extern struct test_daemon test_pas;
extern struct test_daemon test_tas;
extern struct dike_profile *test_provider;
extern struct dike_profile *test_admin;

/* What every key is sealed to. No role needs attestation until a test changes `trust`. */
extern struct test_tpm test_own_tpm;

/* Why the last call failed. */
extern struct dike_error test_error;

#define ck_assert_done(call) ck_assert_msg((call) == 0, "%s: %s", #call, test_error.text)
#define ck_assert_refused(call, status, reason)                                                    \
    do {                                                                                           \
        int outcome = (call);                                                                      \
        ck_assert_msg(outcome == (status) && strstr(test_error.text, (reason)), "%s gave %d: %s",  \
                      #call, outcome, outcome ? test_error.text : "");                             \
    } while (0)

/* Starts both, with these further lines of configuration. */
void test_authorities_start(const char *pas_settings, const char *tas_settings);

/* Checks that both exit with status 0, and frees every profile. */
void test_authorities_stop(void);

/* Runs the daemon with an option that makes it exit, and returns its exit status. */
int test_daemon_run(struct test_daemon *daemon, const char *option);

/* Returns once it has logged `text`. It keeps its address from one start to the next. */
void test_daemon_start(struct test_daemon *daemon, const char *text);
void test_daemon_await(struct test_daemon *daemon, const char *text);
void test_daemon_stop(struct test_daemon *daemon);

/* Whether the file holds `text`. */
bool test_file_has(const char *path, const char *text);

/* Writes a new profile, with no keys. */
struct dike_profile *test_profile(const char *tenant, const char *name, const char *role);

/* POSTs the JSON `body`, in which ' stands for ", or with NULL does a GET. Sets test_reply. */
int test_call(const struct dike_profile *profile, const char *path, const char *body);
extern json_t *test_reply;

/* The token in test_reply. */
const char *test_token(void);

/* Logs in and stores the certificates. `token` may be NULL. */
int test_login(const struct dike_profile *profile, const char *token);

/* Adds and enrols a member, of the provider or of acme. */
struct dike_profile *test_member(const char *tenant, const char *name, const char *role);

/* Registers the key in the state folder of `tas` under `name`. */
int test_register(const char *name, const struct test_daemon *tas);

#endif
