#include "tools/doctor/admin.h"

#include <errno.h>
#include <stdlib.h>

#include "common/cli/report.h"
#include "tools/doctor/cephx.h"

static int reach(const struct dike_profile *profile, const char *user, rados_t *cluster)
{
    static const char *const timeouts[] = {"client_mount_timeout", "rados_mon_op_timeout",
                                           "rados_osd_op_timeout"};
    /* The profile's own file knows only Dike's keys. */
    const char *file = getenv("CEPH_CONF") ? NULL : profile->ceph_conf;
    int status = dike_rados()->create(cluster, user);

    if (status == 0 && dike_rados()->conf_read_file(*cluster, NULL) < 0)
        status = dike_rados()->conf_read_file(*cluster, file);
    for (size_t i = 0; status == 0 && i < DIKE_COUNT(timeouts); i++)
        status = dike_rados()->conf_set(*cluster, timeouts[i], "5");
    if (status == 0)
        status = dike_rados()->conf_set(*cluster, "log_to_stderr", "false");
    if (status == 0)
        status = dike_rados()->conf_set(*cluster, "err_to_stderr", "false");
    return status < 0 ? status : dike_rados()->connect(*cluster);
}

int dike_ceph_connect(const struct dike_profile *profile, const char *user, rados_t *cluster,
                      struct dike_error *error)
{
    *cluster = NULL;

    int status = dike_rados_load(error);
    if (status < 0)
        return status;
    status = reach(profile, user, cluster);
    return status < 0 ? dike_fail(error, status, "cannot reach the monitors as client.%s: %s", user,
                                  dike_strerror(status))
                      : 0;
}

int dike_ceph_run(rados_t cluster, json_t *command, struct dike_bytes input,
                  struct dike_writer *output, struct dike_error *error)
{
    char *words = dike_allocated(json_dumps(command, 0));
    const char *commands[] = {words};
    char *answer = NULL;
    char *remark = NULL;
    size_t answer_size = 0;
    size_t remark_size = 0;
    int status =
        dike_rados()->mon_command(cluster, commands, 1, input.data ? (const char *)input.data : "",
                                  input.size, &answer, &answer_size, &remark, &remark_size);

    if (status < 0)
        dike_error_set(error, "ceph %s: %s%s%.*s", dike_json_text(command, "prefix"),
                       dike_strerror(status), remark_size ? ": " : "", (int)remark_size,
                       remark ? remark : "");
    if (status == 0 && output)
        dike_write_bytes(output, answer, answer_size);
    if (status == 0 && output && output->failed)
        status = dike_fail(error, -ENOMEM, "out of memory");
    dike_rados()->buffer_free(answer);
    dike_rados()->buffer_free(remark);
    free(words);
    json_decref(command);
    return status;
}

json_t *dike_ceph_ask(rados_t cluster, int osd, json_t *command, int *status)
{
    command = dike_allocated(dike_json_with_text(command, "format", "json"));

    char *words = dike_allocated(json_dumps(command, 0));
    const char *commands[] = {words};
    char *text = NULL;
    size_t size = 0;

    *status =
        osd < 0
            ? dike_rados()->mon_command(cluster, commands, 1, "", 0, &text, &size, NULL, NULL)
            : dike_rados()->osd_command(cluster, osd, commands, 1, "", 0, &text, &size, NULL, NULL);

    /* Some of Ceph's numbers are beyond a signed integer. */
    json_t *answer = *status == 0 ? json_loadb(text, size, JSON_DECODE_INT_AS_REAL, NULL) : NULL;
    if (*status == 0 && !answer)
        *status = -EPROTO;
    dike_rados()->buffer_free(text);
    free(words);
    json_decref(command);
    return answer;
}

int dike_ceph_check_fixes(rados_t cluster, struct dike_error *reason)
{
    int status;
    json_t *versions = dike_ceph_ask(cluster, -1, json_pack("{ss}", "prefix", "versions"), &status);
    json_t *monitors = dike_ceph_ask(cluster, -1, json_pack("{ss}", "prefix", "mon dump"), &status);
    json_t *health = dike_ceph_ask(cluster, -1, json_pack("{ss}", "prefix", "health"), &status);

    status = dike_cephx_judge(versions, monitors, health, reason);
    json_decref(versions);
    json_decref(monitors);
    json_decref(health);
    return status;
}
