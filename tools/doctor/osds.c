/* Every OSD's class. Calls go to objects, so each OSD is asked through one it is primary for. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "common/cli/report.h"
#include "common/follow/follower.h"
#include "common/login/certificates.h"
#include "common/ticket/probe.h"
#include "tools/doctor/doctor.h"

#define NAMESPACE "dike"
#define AGENT "start dike-agent on its host, as the user that runs ceph-osd, and read its log"
#define LOAD_LIST "run dike-setup ceph, then restart the OSD"

enum {
    TRIES_PER_OSD = 32, /* names, to find one for each */
    NAME_SIZE = 32,
    GRACE_MS = 1000, /* for an agent to follow a list that is brand new */
};

struct osd {
    int id;
    bool up;
    const char *pool; /* NULL if it is primary for nothing */
    char object[NAME_SIZE];
};

struct round {
    const struct dike_doctor *doctor;
    rados_t cluster;
    struct dike_probe probe;
    bool knows_list;
    struct osd *osds;
    size_t count;
};

static int number_of(const json_t *object, const char *key)
{
    return (int)json_number_value(json_object_get(object, key));
}

static void learn_list(struct round *round)
{
    const struct dike_profile *profile = round->doctor->profile;
    struct dike_credential *credential = NULL;
    json_t *request = dike_allocated(json_pack("{si}", "known", 0));
    struct dike_list *list = NULL;
    struct dike_error error = {"the PAS sent no revocation list"};
    json_t *reply = NULL;

    round->knows_list =
        dike_certificates_current(profile, &credential, &error) == 0 &&
        dike_certificates_call(profile, "/v1/revocations", request, &reply, &error) == 0 &&
        dike_list_of_reply(credential->root, reply, &DIKE_TID_PROVIDER, &list, &error) == 0 && list;
    if (round->knows_list)
        round->probe = (struct dike_probe){list->version, list->groups[0]};
    else
        dike_doctor_fail(round->doctor, "OSDs", "mend the PAS first",
                         "cannot tell whether their keys are current: %s", error.text);
    dike_list_put(list);
    dike_credential_put(credential);
    json_decref(request);
    json_decref(reply);
}

static bool all_placed(const struct round *round)
{
    for (size_t i = 0; i < round->count; i++) {
        if (round->osds[i].up && !round->osds[i].pool)
            return false;
    }
    return true;
}

static void find_objects(struct round *round, const char *pool)
{
    char object[NAME_SIZE];
    int status = 0;

    for (size_t tried = 0;
         status == 0 && tried < TRIES_PER_OSD * round->count && !all_placed(round); tried++) {
        snprintf(object, sizeof(object), "probe.%zu", tried);

        json_t *map = dike_ceph_ask(round->cluster, -1,
                                    json_pack("{ss ss ss ss}", "prefix", "osd map", "pool", pool,
                                              "object", object, "nspace", NAMESPACE),
                                    &status);
        for (struct osd *osd = round->osds; map && osd < round->osds + round->count; osd++) {
            if (!osd->pool && osd->id == number_of(map, "acting_primary")) {
                osd->pool = pool;
                memcpy(osd->object, object, sizeof(object));
            }
        }
        json_decref(map);
    }
}

/* The object stays, empty, so that two doctors do not trip each other. */
static int call_class(const struct round *round, const struct osd *osd,
                      struct dike_probe_answer *answer, bool *identified)
{
    struct dike_writer question = {0};
    uint8_t reply[DIKE_PROBE_MAX];
    uint8_t digest[DIKE_DIGEST_SIZE];
    rados_ioctx_t pool;

    int status = dike_rados()->ioctx_create(round->cluster, osd->pool, &pool);
    if (status < 0)
        return status;
    dike_rados()->ioctx_set_namespace(pool, NAMESPACE);
    dike_probe_encode(&question, &round->probe);
    if (dike_rados()->stat(pool, osd->object, NULL, NULL) == -ENOENT)
        status = dike_rados()->write_full(pool, osd->object, "", 0);
    if (status == 0)
        status = dike_rados()->exec(pool, osd->object, "dike", "probe", (const char *)question.data,
                                    question.size, (char *)reply, sizeof(reply));
    if (status >= 0)
        status = dike_probe_answer_decode((struct dike_bytes){reply, (size_t)status}, answer)
                     ? 0
                     : -EPROTO;
    dike_digest(dike_bytes_of(osd->object), digest);
    *identified = status == 0 && answer->pool == dike_rados()->ioctx_get_id(pool) &&
                  memcmp(digest, answer->name_digest, sizeof(digest)) == 0;
    dike_writer_free(&question);
    dike_rados()->ioctx_destroy(pool);
    return status;
}

static void judge_answer(const struct round *round, const char *subject,
                         const struct dike_probe_answer *answer, bool identified)
{
    const struct dike_doctor *doctor = round->doctor;
    bool sound = dike_doctor_clock(doctor, subject, answer->now - dike_now());

    if (!identified)
        dike_doctor_fail(doctor, subject,
                         "install the dike-osd that was built for its Ceph; meanwhile data goes "
                         "through dike-mds",
                         "the class cannot identify objects on this version of Ceph");
    if (round->knows_list && !answer->has_key)
        dike_doctor_fail(doctor, subject, AGENT,
                         "it lacks the current group key, or cannot read it");
    if (round->knows_list && !answer->has_list)
        dike_doctor_fail(doctor, subject, AGENT, "it lacks the current revocation list");
    if (sound && identified && answer->has_key && answer->has_list)
        dike_doctor_pass(doctor, subject,
                         "the class identifies objects, and has current keys; its clock agrees");
}

static void probe_osd(const struct round *round, const struct osd *osd, const char *subject)
{
    struct dike_probe_answer answer;
    bool identified = false;
    int status = call_class(round, osd, &answer, &identified);

    if (status == 0 && round->knows_list && !(answer.has_key && answer.has_list)) {
        dike_sleep_ms(GRACE_MS);
        status = call_class(round, osd, &answer, &identified);
    }
    if (status == 0)
        judge_answer(round, subject, &answer, identified);
    else if (status == -EOPNOTSUPP || status == -EIO)
        dike_doctor_fail(round->doctor, subject,
                         "install dike-osd on its host, then restart the OSD",
                         "it does not have the class, or cannot load it");
    else
        dike_doctor_fail(
            round->doctor, subject,
            "see ceph health detail; --ceph-user must be able to write in the data pools",
            "cannot call the class: %s", dike_strerror(status));
}

static bool lists_dike(const char *list)
{
    char *words = dike_format("%s", list);
    bool found = false;

    for (char *rest = words; rest && !found;) {
        const char *word = strsep(&rest, " ");

        found = strcmp(word, "dike") == 0 || strcmp(word, "*") == 0;
    }
    free(words);
    return found;
}

static void check_osd(const struct round *round, const struct osd *osd)
{
    char *subject = dike_format("osd.%d", osd->id);
    json_t *setting = NULL;
    int status = 0;

    if (osd->up)
        setting = dike_ceph_ask(
            round->cluster, osd->id,
            json_pack("{ss ss}", "prefix", "config get", "var", "osd_class_load_list"), &status);
    if (!setting)
        dike_doctor_fail(round->doctor, subject, "start it; see ceph health detail",
                         "it is down%s%s", status ? ": " : "", status ? dike_strerror(status) : "");
    else if (!lists_dike(dike_json_text(setting, "osd_class_load_list")))
        dike_doctor_fail(round->doctor, subject, LOAD_LIST,
                         "the class is not on its osd_class_load_list");
    else if (osd->pool)
        probe_osd(round, osd, subject);
    else
        dike_doctor_pass(
            round->doctor, subject,
            "may load the class; no more can be asked, as it is primary for no file data");
    json_decref(setting);
    free(subject);
}

void dike_doctor_osds(const struct dike_doctor *doctor, rados_t cluster, const json_t *pools)
{
    int status;
    json_t *map = dike_ceph_ask(cluster, -1, json_pack("{ss}", "prefix", "osd dump"), &status);
    const json_t *osds = json_object_get(map, "osds");
    struct round round = {.doctor = doctor, .cluster = cluster, .count = json_array_size(osds)};

    if (!map)
        dike_doctor_fail(doctor, "OSDs", "give --ceph-user a name that may read the OSD map",
                         "cannot list them: %s", dike_strerror(status));
    round.osds = dike_allocated(calloc(round.count + 1, sizeof(*round.osds)));
    for (size_t i = 0; i < round.count; i++)
        round.osds[i] = (struct osd){.id = number_of(json_array_get(osds, i), "osd"),
                                     .up = number_of(json_array_get(osds, i), "up")};
    for (size_t i = 0; i < json_array_size(pools); i++)
        find_objects(&round, json_string_value(json_array_get(pools, i)));
    learn_list(&round);
    for (size_t i = 0; i < round.count; i++)
        check_osd(&round, &round.osds[i]);
    free(round.osds);
    json_decref(map);
}
