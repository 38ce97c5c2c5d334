#include "tests/support/memory/daemon.h"

#include <stdio.h>

#include "mds_hook/daemon/peers.h"
#include "tests/support/memory/login.h"

enum {
    LOOK = 50 * SIM_MS
};

struct sim_daemon sim_daemons[SIM_DAEMONS];

bool sim_daemon_accepts(const struct sim_daemon *daemon)
{
    return daemon->serving && !daemon->stopping && !daemon->process.dead &&
           !daemon->eviction.evicted;
}

static void serve(struct sim_daemon *daemon, struct dike_engine *engine)
{
    sim_trace("serves as %s", daemon->id);
    daemon->serving = true;
    while (sim_daemon_accepts(daemon))
        sim_wait(daemon, sim_now() + LOOK);
    daemon->serving = false;
    sim_trace("closes its connections");
    dike_engine_drain(engine);
    while (daemon->connections > 0)
        sim_sleep(LOOK / 10);
}

/* In the order of mds_hook/daemon/main.c. */
static void serve_one_mount(struct sim_daemon *daemon)
{
    const struct dike_profile profile = {.name = "mds",
                                         .ceph_user = "dike-mds",
                                         .role = DIKE_ROLE_MDS,
                                         .member = (char *)daemon->process.name};
    struct dike_rados_pool rados = {0};
    struct dike_engine_config config = {.profile = &profile,
                                        .login = sim_login(SIM_MDS),
                                        .min_level = DIKE_LEVEL_ALLDATA,
                                        .ticket_seconds = 60,
                                        .rados = &rados,
                                        .mount_id = daemon->id};
    struct dike_error error = {""};
    struct dike_engine *engine = NULL;
    struct dike_peers *peers = NULL;

    daemon->eviction = (struct dike_eviction){0};

    int status = dike_rados_pool_open(&rados, &profile, &error);
    if (status == 0)
        status = dike_peers_join(&profile, &rados, SIM_PEER_TIMEOUT, &daemon->eviction.evicted,
                                 &peers, &error);
    if (status == 0) {
        snprintf(daemon->id, sizeof(daemon->id), "%s", dike_peers_own_id(peers));
        status = dike_engine_start(&config, &engine, &error);
    }
    if (status == 0)
        status = dike_eviction_watch(&daemon->eviction, engine, &error);
    if (status == 0)
        serve(daemon, engine);
    else
        sim_trace("cannot start: %s", error.text);
    dike_eviction_unwatch(&daemon->eviction);
    dike_engine_stop(engine);
    dike_peers_leave(peers);
    dike_rados_pool_close(&rados);
}

static void *live(void *context)
{
    struct sim_daemon *daemon = context;

    while (!daemon->stopping && !daemon->process.dead)
        serve_one_mount(daemon);
    return NULL;
}

void sim_daemon_start(struct sim_daemon *daemon)
{
    static const char *const names[SIM_DAEMONS] = {"a", "b", "c"};

    sim_require(!daemon->fiber);
    *daemon = (struct sim_daemon){.process.name = names[daemon - sim_daemons]};
    daemon->fiber = sim_spawn(&daemon->process, live, daemon);
}

void sim_daemon_await(const struct sim_daemon *daemon)
{
    while (!sim_daemon_accepts(daemon) && !daemon->process.dead)
        sim_sleep(LOOK);
}

void sim_daemon_stop(struct sim_daemon *daemon)
{
    if (!daemon->fiber)
        return;
    daemon->stopping = true;
    sim_wake(daemon);
    sim_join(daemon->fiber);
    daemon->fiber = NULL;
}
