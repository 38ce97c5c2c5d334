#include "tests/support/swtpm.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "tests/support/suite.h"

static char scratch[sizeof("/tmp/dike-test.XXXXXX")];

void test_scratch_enter(void)
{
    /* Not TMPDIR, because the path of a socket must be short. */
    snprintf(scratch, sizeof(scratch), "/tmp/dike-test.XXXXXX");
    ck_assert_ptr_nonnull(mkdtemp(scratch));
    ck_assert_int_eq(chdir(scratch), 0);
}

void test_scratch_leave(void)
{
    test_shell("rm -rf %s", scratch);
}

struct test_tpm test_tpm_start(const char *name)
{
    struct test_tpm tpm = {.name = name};
    char here[64];

    mkdir(name, 0700);
    test_shell("rm -f %s/socket %s/socket.ctrl %s/pid", name, name, name);
    tpm.pid = fork();
    ck_assert_int_ge(tpm.pid, 0);
    if (tpm.pid == 0) {
        if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && chdir(name) == 0)
            execlp("swtpm", "swtpm", "socket", "--tpm2", "--tpmstate", "dir=.", "--server",
                   "type=unixio,path=socket", "--ctrl", "type=unixio,path=socket.ctrl", "--pid",
                   "file=pid", "--flags", "not-need-init,startup-clear", "--log", "file=log", NULL);
        _exit(EXIT_FAILURE);
    }
    /* It writes the pid file once it listens. */
    snprintf(tpm.tcti, sizeof(tpm.tcti), "%s/pid", name);
    while (access(tpm.tcti, F_OK) < 0) {
        ck_assert_msg(waitpid(tpm.pid, NULL, WNOHANG) == 0, "swtpm did not start");
        dike_sleep_ms(5);
    }
    ck_assert_ptr_nonnull(getcwd(here, sizeof(here)));
    snprintf(tpm.tcti, sizeof(tpm.tcti), "swtpm:path=%s/%s/socket", here, name);
    setenv("TPM2TOOLS_TCTI", tpm.tcti, 1);
    return tpm;
}

struct test_tpm test_tpm_endorsed(const char *name, const char *arguments)
{
    struct test_tpm tpm = test_tpm_start(name);

    test_shell("'%s/vstart/lib/endorse' %s %s", DIKE_SOURCE_DIR, tpm.tcti, arguments);
    return tpm;
}

void test_tpm_cut_power(struct test_tpm *tpm)
{
    ck_assert_int_eq(kill(tpm->pid, SIGKILL), 0);
    ck_assert_int_eq(waitpid(tpm->pid, NULL, 0), tpm->pid);
    *tpm = test_tpm_start(tpm->name);
}
