/* The monitors, and the keys that tenants hold. */
#include <errno.h>
#include <stdlib.h>

#include "common/cli/report.h"
#include "common/login/certificates.h"
#include "tools/doctor/cephx.h"
#include "tools/doctor/doctor.h"

#define SET_UP "run dike-setup ceph"
#define SHARED_KEY "dike-tenant"

static void check_capabilities(const struct dike_doctor *doctor, const char *subject, json_t *given,
                               const char *filesystem)
{
    json_t *least = dike_cephx_capabilities(filesystem);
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

/* `held` has the tenants' own keys that Ceph knows, by name. It loses those that are accounted for.
 */
static void check_holders(const struct dike_doctor *doctor, json_t *held)
{
    struct dike_error error;
    json_t *reply = NULL;

    if (dike_certificates_call(doctor->profile, "/v1/tenants", NULL, &reply, &error) < 0) {
        dike_doctor_fail(doctor, "cephx", "mend the PAS first",
                         "cannot tell whose the tenants' keys are: %s", error.text);
        return;
    }

    const json_t *tenants = json_object_get(reply, "tenants");
    for (size_t i = 0; i < json_array_size(tenants); i++) {
        const json_t *tenant = json_array_get(tenants, i);
        const char *name = dike_json_text(tenant, "name");
        bool disabled = dike_json_number(tenant, "disabled") != 0;
        char *entity = dike_format("client.%s", dike_json_text(tenant, "cephx_user"));
        bool works = json_object_del(held, entity) == 0;

        if (works && disabled)
            dike_doctor_fail(doctor, entity, "run dike tenant disable again, on this machine",
                             "it still works, but the tenant %s is disabled", name);
        if (!works && !disabled && json_object_get(tenant, "cephx_user"))
            dike_doctor_warn(doctor, entity,
                             "run dike tenant enable on this machine, unless you withdrew the key",
                             "Ceph lacks it, so the data of %s goes through dike-mds", name);
        free(entity);
    }
    for (void *each = json_object_iter(held); each; each = json_object_iter_next(held, each))
        dike_doctor_fail(doctor, json_object_iter_key(each),
                         "run dike tenant key for the tenant with that TID, or ceph auth rm",
                         "the PAS does not know it, so dike tenant disable would not end it");
    json_decref(reply);
}

static void check_fixes(const struct dike_doctor *doctor, rados_t cluster)
{
    struct dike_error reason;

    if (dike_ceph_check_fixes(cluster, &reason) == 0)
        dike_doctor_pass(doctor, "cephx", "has the fixes, and allows safe keys alone");
    else
        dike_doctor_warn(doctor, "cephx",
                         "upgrade Ceph and its keys, or withdraw the tenants' keys; see install.md",
                         "tenants hold keys, and can make themselves Ceph's administrator with "
                         "them (CVE-2025-30156): %s",
                         reason.text);
}

static void check_keys(const struct dike_doctor *doctor, rados_t cluster, const json_t *keys,
                       const char *filesystem)
{
    char *shared = dike_format("client.%s", doctor->tenant_key);
    json_t *held = dike_allocated(json_object());
    bool has_shared = false;

    for (size_t i = 0; i < json_array_size(keys); i++) {
        json_t *key = json_array_get(keys, i);
        const char *entity = dike_json_text(key, "entity");

        if (strcmp(entity, shared) == 0)
            has_shared = true;
        else if (strstr(entity, "client." SHARED_KEY ".") == entity)
            held = dike_allocated(dike_json_with(held, entity, json_true()));
        else
            continue;
        check_capabilities(doctor, entity, json_object_get(key, "caps"), filesystem);
    }
    if (has_shared)
        dike_doctor_warn(doctor, shared,
                         "run dike-setup ceph --withdraw-shared-key; see install.md",
                         "tenants share it, so dike tenant disable does not end it");
    else if (strcmp(doctor->tenant_key, SHARED_KEY) != 0)
        dike_doctor_fail(doctor, shared, "give --tenant-key a name from ceph auth ls",
                         "there is no such key");
    if (has_shared || json_object_size(held) > 0)
        check_fixes(doctor, cluster);
    else
        dike_doctor_pass(doctor, "cephx", "no tenant holds a key");
    check_holders(doctor, held);
    json_decref(held);
    free(shared);
}

static void check_tenant_keys(const struct dike_doctor *doctor, rados_t cluster,
                              const char *filesystem)
{
    int status;
    json_t *all = dike_ceph_ask(cluster, -1, json_pack("{ss}", "prefix", "auth ls"), &status);

    if (all)
        check_keys(doctor, cluster, json_object_get(all, "auth_dump"), filesystem);
    else
        dike_doctor_fail(doctor, "cephx", "give --ceph-user a name that may read keys",
                         "cannot list the keys: %s", dike_strerror(status));
    json_decref(all);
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
        check_tenant_keys(doctor, cluster, dike_json_text(found, "name"));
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
    struct dike_error error;
    rados_t cluster;

    if (dike_ceph_connect(doctor->profile, doctor->ceph_user, &cluster, &error) == 0)
        check_filesystem(doctor, cluster);
    else
        dike_doctor_fail(doctor, "Ceph", "run this where `ceph status` works, or give --ceph-user",
                         "%s", error.text);
    if (cluster)
        dike_rados()->shutdown(cluster);
}
