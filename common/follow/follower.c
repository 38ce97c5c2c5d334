#include "common/follow/follower.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "common/base/worker.h"
#include "common/http/client.h"
#include "common/json/json.h"
#include "common/pki/verify.h"
#include "common/revocation/covers.h"

enum {
    PAUSE_MS = 20 /* bounds the work that a stream of changes causes */
};

struct dike_follower {
    struct dike_follower_config config;
    struct dike_credential *first; /* for its root, role and TID, which no renewal changes */
    struct dike_worker worker;
    bool unstored;
    pthread_mutex_t lock;
    struct dike_list *list; /* the worker alone changes it, under `lock` */
};

static const char *pas_address(const struct dike_profile *profile)
{
    bool own = profile->role == DIKE_ROLE_TAS || strcmp(profile->tenant, DIKE_PROVIDER_NAME) == 0;

    return own ? profile->authority : profile->pas;
}

int dike_pas_call(const struct dike_profile *profile, struct dike_login *login, const int *cancel,
                  const char *path, const json_t *body, json_t **reply, struct dike_error *error)
{
    struct dike_credential *credential;
    int status = dike_login_credential(login, &credential, error);

    *reply = NULL;
    if (status < 0)
        return status;

    const struct dike_http_target pas = {.address = pas_address(profile),
                                         .role = DIKE_ROLE_PAS,
                                         .tenant = DIKE_PROVIDER_NAME,
                                         .root = credential->root,
                                         .credential = credential,
                                         .cancel = cancel};
    status = dike_http_call(&pas, path, body, reply, error);
    dike_credential_put(credential);
    return status;
}

int dike_list_of_reply(X509 *root, json_t *reply, const struct dike_tid *scope,
                       struct dike_list **list, struct dike_error *error)
{
    struct dike_writer bytes = {0};
    const char *digits = NULL;
    int status = dike_json_unpack(reply, error, "{ss}", "list", &digits);

    *list = NULL;
    if (status == 0)
        status = dike_json_unhex(digits, &bytes, error);
    if (status == 0)
        status = dike_list_verify(root, dike_writer_bytes(&bytes), scope, list, error);
    dike_writer_free(&bytes);
    return status;
}

/* Servers need the whole list. */
static const struct dike_tid *scope_of(const struct dike_follower *follower)
{
    const struct dike_identity *own = &follower->first->identity;

    return own->role == DIKE_ROLE_MDS || own->role == DIKE_ROLE_OSD ? NULL : &own->tid;
}

static int adopt(struct dike_follower *follower, json_t *reply, struct dike_error *error)
{
    struct dike_list *offered;
    int status =
        dike_list_of_reply(follower->first->root, reply, scope_of(follower), &offered, error);
    struct dike_list *held = follower->list;

    if (status == 0 && held && offered->version < held->version)
        status = dike_fail(error, -ESTALE,
                           "the PAS offers version %" PRId64 ", but we have had %" PRId64
                           "; check its clock",
                           offered->version, held->version);
    if (status == 0 && (!held || offered->version > held->version)) {
        pthread_mutex_lock(&follower->lock);
        follower->list = offered;
        pthread_mutex_unlock(&follower->lock);
        follower->unstored = true;
        dike_list_put(held);
    } else {
        dike_list_put(offered);
    }
    return status;
}

/* Once the worker runs, the PAS holds the request for a while unless it has news. */
static int fetch(struct dike_follower *follower, bool wait, struct dike_error *error)
{
    const struct dike_follower_config *config = &follower->config;
    json_int_t known = wait ? follower->list->version : 0;
    json_t *request;
    json_t *reply = NULL;
    int status = dike_json_pack(&request, error, "{sI}", "known", known);

    if (status == 0)
        status = dike_pas_call(config->profile, config->login, wait ? &follower->worker.stop : NULL,
                               "/v1/revocations", request, &reply, error);
    if (status == 0 && (!wait || json_object_get(reply, "list")))
        status = adopt(follower, reply, error);
    json_decref(request);
    json_decref(reply);
    return status;
}

static bool offers_old_group(const struct dike_credential *own, const struct dike_list *list)
{
    struct dike_identity group;

    if (own->osd_group.size == 0 ||
        dike_identity_verify(own->root, own->osd_group, dike_now(), &group, NULL) < 0)
        return false;

    const struct dike_group_id id = dike_group_id_of(group.key);
    dike_identity_clear(&group);
    return memcmp(id.bytes, list->groups[0].bytes, sizeof(id.bytes)) != 0;
}

static int refresh_login(struct dike_follower *follower, struct dike_error *error)
{
    const struct dike_list *list = follower->list;
    struct dike_credential *own;
    int status = dike_login_credential(follower->config.login, &own, error);

    if (status < 0)
        return status;
    if (dike_list_covers_certificate(list, &own->identity.tid, own->identity.name,
                                     own->identity.not_before) ||
        offers_old_group(own, list))
        status = dike_login_refresh(follower->config.login, own, error);
    dike_credential_put(own);
    return status;
}

/* Every step runs whatever became of the others. Returns the first failure. */
static int act_on(struct dike_follower *follower, int status, struct dike_error *error)
{
    const struct dike_follower_config *config = &follower->config;
    X509 *root = follower->first->root;

    if (status == 0 && config->apply)
        status = config->apply(config->profile, root, follower->list, error);
    else if (config->apply)
        config->apply(config->profile, root, follower->list, NULL);
    if (follower->unstored) {
        int stored =
            dike_list_store(root, config->profile->folder, follower->list, status ? NULL : error);

        follower->unstored = stored < 0;
        status = status ? status : stored;
    }
    return status;
}

static int follow(void *context, struct dike_error *error)
{
    struct dike_follower *follower = context;
    int status = fetch(follower, true, error);
    bool reached = status == 0;

    status = act_on(follower, status, error);
    int refreshed = reached ? refresh_login(follower, status ? NULL : error) : 0;
    return status ? status : refreshed;
}

static int find_first_list(struct dike_follower *follower, struct dike_error *error)
{
    const struct dike_profile *profile = follower->config.profile;

    if (!pas_address(profile))
        return dike_fail(error, -EINVAL,
                         "profile %s needs pas = HOST:PORT, to hear of revocations in direct mode",
                         profile->name);
    dike_list_load(follower->first->root, profile->folder, scope_of(follower), &follower->list,
                   NULL);

    int status = fetch(follower, false, error);
    if (!follower->list)
        return dike_fail_within(error, status, "%s has no revocation list yet", profile->name);
    /* What failed here fails again in the worker, which logs it. */
    act_on(follower, 0, NULL);
    return 0;
}

int dike_follower_start(const struct dike_follower_config *config, struct dike_follower **follower,
                        struct dike_error *error)
{
    struct dike_follower *made = malloc(sizeof(*made));

    *follower = NULL;
    if (!made)
        return dike_fail(error, -ENOMEM, "out of memory");
    *made = (struct dike_follower){
        .config = *config,
        .worker = {.job = follow,
                   .context = made,
                   .pause_ms = PAUSE_MS,
                   .purpose = config->logs ? "follow the revocation list" : NULL},
        .lock = PTHREAD_MUTEX_INITIALIZER,
    };

    int status = dike_login_credential(config->login, &made->first, error);
    if (status == 0)
        status = find_first_list(made, error);
    if (status == 0)
        status = dike_worker_start(&made->worker, error);
    if (status < 0)
        dike_follower_stop(made);
    else
        *follower = made;
    return status;
}

struct dike_list *dike_follower_list(struct dike_follower *follower)
{
    pthread_mutex_lock(&follower->lock);
    struct dike_list *list = dike_list_get(follower->list);
    pthread_mutex_unlock(&follower->lock);
    return list;
}

void dike_follower_stop(struct dike_follower *follower)
{
    if (!follower)
        return;
    dike_worker_stop(&follower->worker);
    dike_list_put(follower->list);
    dike_credential_put(follower->first);
    free(follower);
}
