/* The monitors, and the key that tenants hold. */
#include <errno.h>
#include <stdlib.h>

#include "tools/cli/report.h"
#include "tools/doctor/doctor.h"

#define SET_UP "run dike-setup ceph"

json_t *dike_ceph_ask(rados_t cluster, int osd, json_t *command, int *status)
{
    command = dike_allocated(dike_json_with_text(command, "format", "json"));

    char *words = dike_allocated(json_dumps(command, 0));
    const char *commands[] = {words};
    char *text = NULL;
    size_t size = 0;

    *status = osd < 0
                  ? rados_mon_command(cluster, commands, 1, "", 0, &text, &size, NULL, NULL)
                  : rados_osd_command(cluster, osd, commands, 1, "", 0, &text, &size, NULL, NULL);

    /* Some of Ceph's numbers are beyond a signed integer. */
    json_t *answer = *status == 0 ? json_loadb(text, size, JSON_DECODE_INT_AS_REAL, NULL) : NULL;
    if (*status == 0 && !answer)
        *status = -EPROTO;
    rados_buffer_free(text);
    free(words);
    json_decref(command);
    return answer;
}

static int reach(const struct dike_doctor *doctor, rados_t *cluster)
{
    static const char *const timeouts[] = {"client_mount_timeout", "rados_mon_op_timeout",
                                           "rados_osd_op_timeout"};
    /* The profile's own file knows only Dike's keys. */
    const char *file = getenv("CEPH_CONF") ? NULL : doctor->profile->ceph_conf;
    int status = rados_create(cluster, doctor->ceph_user);

    if (status == 0 && rados_conf_read_file(*cluster, NULL) < 0)
        status = rados_conf_read_file(*cluster, file);
    for (size_t i = 0; status == 0 && i < DIKE_COUNT(timeouts); i++)
        status = rados_conf_set(*cluster, timeouts[i], "5");
    if (status == 0)
        status = rados_conf_set(*cluster, "log_to_stderr", "false");
    if (status == 0)
        status = rados_conf_set(*cluster, "err_to_stderr", "false");
    return status < 0 ? status : rados_connect(*cluster);
}

static void check_capabilities(const struct dike_doctor *doctor, const char *subject, json_t *given,
                               const char *filesystem)
{
    json_t *least =
        dike_allocated(json_pack("{ss ss++}", "mon", "profile simple-rados-client", "osd",
                                 "allow tag cephfs data=", filesystem, " class dike"));
    bool exact = true;

    for (void *each = json_object_iter(given); each; each = json_object_iter_next(given, each)) {
        const char *service = json_object_iter_key(each);

        if (json_equal(json_object_iter_value(each), json_object_get(least, service)))
            continue;
        dike_doctor_fail(
            doctor, subject, SET_UP ", which takes it away; a tenant can use it to go around Dike",
            "it has the capability %s \"%s\"", service, dike_json_text(given, service));
        exact = false;
    }
    if (exact && !json_equal(given, least))
        dike_doctor_fail(doctor, subject, SET_UP, "it lacks a capability that tenants need");
    else if (exact)
        dike_doctor_pass(doctor, subject, "can call the class, and do nothing else");
    json_decref(least);
}

static void check_tenant_key(const struct dike_doctor *doctor, rados_t cluster,
                             const char *filesystem)
{
    char *subject = dike_format("client.%s", doctor->tenant_key);
    int status;
    json_t *keys = dike_ceph_ask(
        cluster, -1, json_pack("{ss ss}", "prefix", "auth get", "entity", subject), &status);

    if (keys)
        check_capabilities(doctor, subject, json_object_get(json_array_get(keys, 0), "caps"),
                           filesystem);
    else
        dike_doctor_fail(doctor, subject,
                         status == -ENOENT ? SET_UP : "give --ceph-user a name that may read keys",
                         "cannot get the key: %s", dike_strerror(status));
    json_decref(keys);
    free(subject);
}

static void check_filesystem(const struct dike_doctor *doctor, rados_t cluster)
{
    const char *wanted = doctor->profile->filesystem;
    const json_t *found = NULL;
    int status;
    json_t *all = dike_ceph_ask(cluster, -1, json_pack("{ss}", "prefix", "fs ls"), &status);

    for (size_t i = 0; i < json_array_size(all); i++) {
        if (wanted ? strcmp(dike_json_text(json_array_get(all, i), "name"), wanted) == 0
                   : json_array_size(all) == 1)
            found = json_array_get(all, i);
    }
    if (found) {
        dike_doctor_pass(doctor, "Ceph", "the monitors answer, and have the filesystem %s",
                         dike_json_text(found, "name"));
        check_tenant_key(doctor, cluster, dike_json_text(found, "name"));
        dike_doctor_osds(doctor, cluster, json_object_get(found, "data_pools"));
    } else if (!all) {
        dike_doctor_fail(doctor, "Ceph", "give --ceph-user a name that may run ceph fs ls",
                         "cannot list the filesystems: %s", dike_strerror(status));
    } else {
        dike_doctor_fail(doctor, "Ceph", "set filesystem in the profile to a name from ceph fs ls",
                         "cannot find the filesystem");
    }
    json_decref(all);
}

void dike_doctor_ceph(const struct dike_doctor *doctor)
{
    rados_t cluster = NULL;
    int status = reach(doctor, &cluster);

    if (status == 0)
        check_filesystem(doctor, cluster);
    else
        dike_doctor_fail(doctor, "Ceph", "run this where `ceph status` works, or give --ceph-user",
                         "cannot reach the monitors as client.%s: %s", doctor->ceph_user,
                         dike_strerror(status));
    if (cluster)
        rados_shutdown(cluster);
}
