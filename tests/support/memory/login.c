#include "tests/support/memory/login.h"

#include "common/follow/follower.h"
#include "tests/support/memory/scheduler.h"
#include "tests/support/pki.h"

static struct dike_login logins[SIM_HOLDERS];

static void enrol(const struct dike_credential *root, const char *tenant, const char *user,
                  uint32_t uid, struct dike_login members[3])
{
    struct dike_credential *tas = test_pki_tas(root, tenant);

    members[0].credential = test_pki_user(tas, "admin", 0, 0);
    members[1].credential = test_pki_user(tas, user, uid, uid);
    members[2].credential = test_pki_node(tas, DIKE_ROLE_HOST, "host");
    dike_credential_put(tas);
}

struct dike_login *sim_login(enum sim_holder holder)
{
    if (logins[holder].credential)
        return &logins[holder];

    struct dike_credential *root = test_pki_root(SIM_EPOCH);
    struct dike_credential *group = test_pki_node(root, DIKE_ROLE_OSD_GROUP, "osds");

    logins[SIM_MDS].credential = test_pki_mds(root, group);
    logins[SIM_PROVIDER].credential = test_pki_user(root, "admin", 0, 0);
    enrol(root, "acme", "alice", 1000, &logins[SIM_ACME_ADMIN]);
    enrol(root, "globex", "bob", 1001, &logins[SIM_GLOBEX_ADMIN]);
    dike_credential_put(group);
    dike_credential_put(root);
    return &logins[holder];
}

int dike_login_credential(struct dike_login *login, struct dike_credential **credential,
                          struct dike_error *error)
{
    (void)error;
    *credential = dike_credential_get(login->credential);
    return 0;
}

int dike_login_refresh(struct dike_login *login, const struct dike_credential *stale,
                       struct dike_error *error)
{
    (void)login, (void)stale, (void)error;
    return 0;
}

int dike_follower_start(const struct dike_follower_config *config, struct dike_follower **follower,
                        struct dike_error *error)
{
    (void)config, (void)error;
    *follower = NULL;
    return 0;
}

struct dike_list *dike_follower_list(struct dike_follower *follower)
{
    static struct dike_revoked none;
    static struct dike_list list = {.references = 1, .version = 1, .whole = true, .entries = &none};

    (void)follower;
    return dike_list_get(&list);
}

void dike_follower_stop(struct dike_follower *follower)
{
    (void)follower;
}

int dike_pas_call(const struct dike_profile *profile, struct dike_login *login, const int *cancel,
                  const char *path, const json_t *body, json_t **reply, struct dike_error *error)
{
    (void)profile, (void)login, (void)cancel, (void)path, (void)body, (void)error;
    *reply = json_object();
    return 0;
}
