/* Private keys at rest. */
#include <errno.h>
#include <pty.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/vault/vault.h"
#include "tests/support/suite.h"
#include "tests/support/swtpm.h"

static struct dike_error error;

static EVP_PKEY *make(const struct dike_vault *vault)
{
    EVP_PKEY *key;

    ck_assert_msg(dike_vault_ensure(vault, "key", &key, &error) == 0, "%s", error.text);
    return key;
}

static void assert_opens(const struct dike_vault *vault, EVP_PKEY *original)
{
    const struct dike_bytes message = {(const uint8_t *)"message", 7};
    uint8_t signature[DIKE_SIGNATURE_SIZE];
    EVP_PKEY *key;

    ck_assert_msg(dike_vault_load(vault, "key", &key, &error) == 0, "%s", error.text);
    ck_assert_int_eq(dike_key_sign(key, message, signature, &error), 0);
    ck_assert(dike_key_verify(original, message, signature));
    ck_assert_int_eq(EVP_PKEY_eq(key, original), 1);
    EVP_PKEY_free(key);
}

static void assert_refused(const struct dike_vault *vault, int status, const char *reason)
{
    EVP_PKEY *key;

    ck_assert_int_eq(dike_vault_ensure(vault, "key", &key, &error), status);
    ck_assert_contains(error.text, reason);
    ck_assert_ptr_null(key);
}

START_TEST(a_sealed_key_opens_on_its_own_tpm_alone)
{
    struct test_tpm other = test_tpm_start("other");
    struct test_tpm own = test_tpm_start("own");
    struct dike_vault vault = {.tpm = own.tcti};
    EVP_PKEY *key = make(&vault);

    test_shell("grep -q 'BEGIN DIKE SEALED KEY' key && test $(stat -c %%a key) = 600");
    ck_assert_int_eq(dike_vault_store(&vault, "key", key, &error), -EEXIST);
    assert_refused(&(struct dike_vault){.tpm = other.tcti}, -EKEYREJECTED, "another TPM");
    assert_refused(&(struct dike_vault){0}, -ENOKEY, "set tpm");
    assert_refused(&(struct dike_vault){.tpm = "swtpm:path=absent"}, -ENODEV, "cannot reach");
    for (int cut = 0; cut < 5; cut++) {
        test_tpm_cut_power(&own);
        assert_opens(&vault, key);
    }
    test_shell("tpm2_getcap properties-variable | grep -qx 'TPM2_PT_LOCKOUT_COUNTER: 0x0'");
    test_shell("chmod o+r key");
    assert_refused(&vault, -EPERM, "chmod 600");
    EVP_PKEY_free(key);
}
END_TEST

START_TEST(a_passphrase_comes_from_a_file_or_from_systemd)
{
    struct dike_vault vault = {.passphrase_file = "words"};

    assert_refused(&vault, -ENOKEY, "words");
    test_shell("umask 077 && echo >words");
    assert_refused(&vault, -ENOKEY, "first line");
    test_shell("printf '\\357\\273\\277two words\\r\\n' >words");

    EVP_PKEY *key = make(&vault);
    assert_opens(&vault, key);
    test_shell("echo 'two words' | openssl pkey -in key -passin stdin -noout");
    test_shell("mv words dike-passphrase && umask 077 && echo other >words");
    assert_refused(&vault, -EKEYREJECTED, "passphrase is wrong");
    test_shell("chmod o+r words");
    assert_refused(&vault, -EPERM, "chmod 600");
    setenv("CREDENTIALS_DIRECTORY", ".", 1);
    assert_opens(&(struct dike_vault){0}, key);
    EVP_PKEY_free(key);
}
END_TEST

/* OpenSSL prompts first, and then turns the echo off. */
static void await_no_echo(int terminal)
{
    struct termios settings;

    for (int tries = 0; tcgetattr(terminal, &settings) == 0 && (settings.c_lflag & ECHO); tries++) {
        ck_assert_msg(tries < 1000, "the echo stays on");
        usleep(10000);
    }
}

START_TEST(a_passphrase_is_typed_once_and_not_shown)
{
    const struct dike_vault vault = {0};
    char screen[1024] = "";
    size_t used = 0;
    int answered = 0;
    int terminal;
    int status;
    pid_t child = forkpty(&terminal, NULL, NULL, NULL);
    EVP_PKEY *key;

    if (child == 0)
        _exit(dike_vault_ensure(&vault, "key", &key, NULL) < 0 ||
              dike_vault_load(&vault, "key", &key, NULL) < 0);
    for (ssize_t got; (got = read(terminal, screen + used, sizeof(screen) - used - 1)) > 0;) {
        used += got;
        if (strstr(screen, answered == 0 ? "New passphrase" : "Verifying") && answered++ < 2) {
            await_no_echo(terminal);
            ck_assert_int_eq(write(terminal, "hush\n", 5), 5);
        }
    }
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
    ck_assert_ptr_null(strstr(screen, "hush"));
    test_shell("echo hush | openssl pkey -in key -passin stdin -noout");
}
END_TEST

START_TEST(a_plain_key_is_neither_written_nor_read)
{
    pid_t child = check_fork();
    EVP_PKEY *key;
    int status;

    if (child == 0) /* a new session has no terminal */
        _exit(setsid() < 0 ||
              dike_vault_ensure(&(struct dike_vault){0}, "key", &key, &error) != -ENOKEY ||
              !strstr(error.text, "set tpm or passphrase_file"));
    ck_assert(waitpid(child, &status, 0) == child && status == 0);
    test_shell("test ! -e key && openssl genpkey -algorithm EC -pkeyopt group:P-256 -out key");
    assert_refused(&(struct dike_vault){0}, -EPERM, "not a sealed or encrypted key");
    test_shell(": >key");
    assert_refused(&(struct dike_vault){0}, -EINVAL, "not a private key");
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("vault");

    tcase_add_checked_fixture(tests, test_scratch_enter, test_scratch_leave);
    tcase_add_test(tests, a_sealed_key_opens_on_its_own_tpm_alone);
    tcase_add_test(tests, a_passphrase_comes_from_a_file_or_from_systemd);
    tcase_add_test(tests, a_passphrase_is_typed_once_and_not_shown);
    tcase_add_test(tests, a_plain_key_is_neither_written_nor_read);
    return test_run("vault", tests);
}
