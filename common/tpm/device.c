#include "common/tpm/device.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <tss2/tss2_rc.h>
#include <tss2/tss2_tctildr.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/pki/key.h"

enum {
    LOCK_TIMEOUT_MS = 30000,
    LOCK_POLL_MS = 2,
};

/*
 * tpm2-tss prints its failures on standard error unless this variable says otherwise, and we report
 * them ourselves. Changing the environment is safe only before there are threads.
 */
__attribute__((constructor)) static void silence_library(void)
{
    setenv("TSS2_LOG", "all+none", 0); /* NOLINT(concurrency-mt-unsafe) */
}

int dike_tpm_check(TSS2_RC code, const char *what, struct dike_error *error)
{
    if (code == TSS2_RC_SUCCESS)
        return 0;
    return dike_fail(error, -EIO, "the TPM cannot %s: %s", what, Tss2_RC_Decode(code));
}

static bool has_resource_manager(const char *tcti)
{
    return strstr(tcti, "/dev/tpmrm") || strstr(tcti, "tabrmd");
}

/*
 * Without a resource manager, processes would fill each other's slots, so they take turns. The lock
 * is the name of an abstract socket: it needs no shared folder and goes when its holder dies.
 */
static int take_turn(const char *tcti, int *lock, struct dike_error *error)
{
    struct sockaddr_un name = {.sun_family = AF_UNIX};
    uint8_t digest[DIKE_DIGEST_SIZE];
    int64_t deadline = dike_uptime_ms() + LOCK_TIMEOUT_MS;

    dike_digest(dike_bytes_of(tcti), digest);
    dike_hex_format(digest, sizeof(digest), stpcpy(name.sun_path + 1, "dike-tpm-"));
    *lock = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    while (*lock < 0 || bind(*lock, (const struct sockaddr *)&name, sizeof(name)) < 0) {
        int status = -errno;

        if (status != -EADDRINUSE)
            return dike_fail(error, -EIO, "cannot lock the TPM: %s", dike_strerror(status));
        if (dike_uptime_ms() > deadline)
            return dike_fail(error, -EBUSY, "another process has held the TPM at %s for %d s", tcti,
                             LOCK_TIMEOUT_MS / 1000);
        dike_sleep_ms(LOCK_POLL_MS);
    }
    return 0;
}

static void unload_kind(struct dike_tpm *tpm, TPM2_HT kind)
{
    TPMS_CAPABILITY_DATA *found = NULL;
    TSS2_SYS_CONTEXT *system;

    if (Esys_GetSysContext(tpm->esys, &system) != TSS2_RC_SUCCESS ||
        Esys_GetCapability(tpm->esys, ESYS_TR_NONE, ESYS_TR_NONE, ESYS_TR_NONE, TPM2_CAP_HANDLES,
                           (TPM2_HANDLE)kind << TPM2_HR_SHIFT, TPM2_MAX_CAP_HANDLES, NULL,
                           &found) != TSS2_RC_SUCCESS)
        return;
    for (uint32_t i = 0; i < found->data.handles.count; i++)
        Tss2_Sys_FlushContext(system, found->data.handles.handle[i]);
    Esys_Free(found);
}

/* A resource manager does this for each connection that closes. */
static void unload_all(struct dike_tpm *tpm)
{
    if (!tpm->esys || tpm->lock < 0)
        return;
    unload_kind(tpm, TPM2_HT_TRANSIENT);
    unload_kind(tpm, TPM2_HT_LOADED_SESSION);
}

int dike_tpm_open(const char *tcti, struct dike_tpm *tpm, struct dike_error *error)
{
    *tpm = (struct dike_tpm){.lock = -1};
    int status = has_resource_manager(tcti) ? 0 : take_turn(tcti, &tpm->lock, error);

    if (status == 0 && Tss2_TctiLdr_Initialize(tcti, &tpm->tcti) != TSS2_RC_SUCCESS) {
        /* tpm2-tss 4.1 leaves an empty context, which Tss2_TctiLdr_Finalize() does not free. */
        free(tpm->tcti);
        tpm->tcti = NULL;
        status = dike_fail(error, -ENODEV,
                           "cannot reach the TPM at %s; check that it exists and that this user "
                           "may open it",
                           tcti);
    }
    if (status == 0)
        status = dike_tpm_check(Esys_Initialize(&tpm->esys, tpm->tcti, NULL), "be opened", error);
    if (status < 0)
        dike_tpm_close(tpm);
    unload_all(tpm); /* what a process that was killed left behind */
    return status;
}

void dike_tpm_close(struct dike_tpm *tpm)
{
    unload_all(tpm);
    if (tpm->esys)
        Esys_Finalize(&tpm->esys);
    if (tpm->tcti)
        Tss2_TctiLdr_Finalize(&tpm->tcti);
    if (tpm->lock >= 0)
        close(tpm->lock);
    *tpm = (struct dike_tpm){.lock = -1};
}

int dike_tpm_derive(struct dike_tpm *tpm, ESYS_TR hierarchy, const TPMT_PUBLIC *model, ESYS_TR *key,
                    TPMT_PUBLIC *public, struct dike_error *error)
{
    TPM2B_PUBLIC *made = NULL;

    *key = ESYS_TR_NONE;
    int status = dike_tpm_check(
        Esys_CreatePrimary(tpm->esys, hierarchy, ESYS_TR_PASSWORD, ESYS_TR_NONE, ESYS_TR_NONE,
                           &(TPM2B_SENSITIVE_CREATE){0}, &(TPM2B_PUBLIC){.publicArea = *model},
                           NULL, &(TPML_PCR_SELECTION){0}, key, &made, NULL, NULL, NULL),
        "derive a key", error);
    if (status == 0 && public)
        *public = made->publicArea;
    Esys_Free(made);
    return status;
}

void dike_tpm_unload(struct dike_tpm *tpm, ESYS_TR handle)
{
    if (handle != ESYS_TR_NONE)
        Esys_FlushContext(tpm->esys, handle);
}
