#include "tools/doctor/cephx.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "common/cli/report.h"

#define SAFE_TYPE "aes256k"

/* The first fixed release of each series. Every later series has the fixes from its start. */
static const char *const first_fixed[] = {"ceph version 19.2.6", "ceph version 20.2.4",
                                          "ceph version 21.2.0"};

static bool is_fixed(const char *version)
{
    size_t number = strlen("ceph version ");
    size_t series = strlen("ceph version 19.");

    if (strncmp(version, first_fixed[0], number) != 0 ||
        strspn(version + number, "0123456789") == 0)
        return false;
    for (size_t i = 0; i + 1 < DIKE_COUNT(first_fixed); i++) {
        if (strncmp(version, first_fixed[i], series) == 0)
            return strverscmp(version, first_fixed[i]) >= 0;
    }
    return strverscmp(version, first_fixed[DIKE_COUNT(first_fixed) - 1]) >= 0;
}

static int judge_versions(json_t *running, struct dike_error *reason)
{
    if (json_object_size(running) == 0)
        return dike_fail(reason, -EPERM, "Ceph does not say which versions it runs");
    for (void *each = json_object_iter(running); each;
         each = json_object_iter_next(running, each)) {
        const char *version = json_object_iter_key(each);
        const char *commit = strstr(version, " (");

        if (!is_fixed(version))
            return dike_fail(reason, -EPERM, "%.*s lacks the fixes of 19.2.6 and 20.2.4",
                             (int)(commit ? (size_t)(commit - version) : strlen(version)), version);
    }
    return 0;
}

static bool is_safe(const json_t *cipher)
{
    return strcmp(dike_json_text(cipher, "name"), SAFE_TYPE) == 0;
}

static int judge_ciphers(const json_t *monitors, struct dike_error *reason)
{
    const json_t *allowed = json_object_get(monitors, "auth_allowed_ciphers");

    if (json_array_size(allowed) != 1 || !is_safe(json_array_get(allowed, 0)))
        return dike_fail(reason, -EPERM, "Ceph's auth_allowed_ciphers is not " SAFE_TYPE " alone");
    if (!is_safe(json_object_get(monitors, "auth_service_cipher")))
        return dike_fail(reason, -EPERM, "Ceph's auth_service_cipher is not " SAFE_TYPE);
    return 0;
}

/* Old service keys last for hours after a change of cipher. Muted checks are listed too. */
static int judge_health(json_t *checks, struct dike_error *reason)
{
    if (!json_is_object(checks))
        return dike_fail(reason, -EPERM, "Ceph does not report its health");
    for (void *each = json_object_iter(checks); each; each = json_object_iter_next(checks, each)) {
        const char *code = json_object_iter_key(each);

        if (strstr(code, "AUTH_INSECURE_") == code || strstr(code, "AUTH_EMERGENCY_") == code)
            return dike_fail(reason, -EPERM, "Ceph reports %s", code);
    }
    return 0;
}

int dike_cephx_judge(json_t *versions, json_t *monitors, json_t *health, struct dike_error *reason)
{
    int status = judge_versions(json_object_get(versions, "overall"), reason);

    if (status == 0)
        status = judge_ciphers(monitors, reason);
    return status < 0 ? status : judge_health(json_object_get(health, "checks"), reason);
}

json_t *dike_cephx_capabilities(const char *filesystem)
{
    return dike_allocated(json_pack("{ss ss++}", "mon", "profile simple-rados-client", "osd",
                                    "allow tag cephfs data=", filesystem, " class dike"));
}
