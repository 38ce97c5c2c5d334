/* dike-mds: serves the engine to remote clients. See docs/dike-mds.md. */
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/log.h"
#include "common/config/config.h"
#include "mds_hook/daemon/health.h"
#include "mds_hook/daemon/peers.h"
#include "mds_hook/daemon/server.h"

enum {
    EXIT_USAGE = 2,
    REMOUNT_MS = 2000,
};

struct settings {
    char *listen;
    char *metrics_listen;
    char *profile;
    int min_level; /* the index in `levels` */
    int64_t ticket_seconds;
    int64_t workers;
    int64_t contended_workers;
    int64_t peer_timeout;
    int64_t orphan_timeout;
    int64_t audit_days;
    int64_t limits[DIKE_RESOURCES];
};

/* In the order of enum dike_level. */
static const char *const levels[] = {"capkey", "cmdrsp", "alldata", NULL};

#define LIMIT(name, resource, usual)                                                               \
    {                                                                                              \
        name, DIKE_CONFIG_NUMBER, offsetof(struct settings, limits[resource]),                     \
            .fallback = (usual), .min = 1, .max = INT32_MAX                                        \
    }

static const struct dike_config_key keys[] = {
    {"listen", DIKE_CONFIG_ADDRESS, offsetof(struct settings, listen), .required = true},
    {"metrics_listen", DIKE_CONFIG_ADDRESS, offsetof(struct settings, metrics_listen),
     .required = false},
    {"profile", DIKE_CONFIG_TEXT, offsetof(struct settings, profile), .required = true},
    {"min_level", DIKE_CONFIG_CHOICE, offsetof(struct settings, min_level), .fallback = "alldata",
     .choices = levels},
    {"ticket_seconds", DIKE_CONFIG_DURATION, offsetof(struct settings, ticket_seconds),
     .fallback = "300", .min = 1, .max = DIKE_TICKET_SECONDS_MAX},
    {"workers", DIKE_CONFIG_NUMBER, offsetof(struct settings, workers), .fallback = "32", .min = 2,
     .max = 1024},
    {"contended_workers", DIKE_CONFIG_NUMBER, offsetof(struct settings, contended_workers),
     .fallback = "2", .min = 1, .max = 1024},
    {"peer_timeout", DIKE_CONFIG_DURATION, offsetof(struct settings, peer_timeout), .fallback = "3",
     .min = 1, .max = 3600},
    {"orphan_timeout", DIKE_CONFIG_DURATION, offsetof(struct settings, orphan_timeout),
     .fallback = "300", .min = 1, .max = 86400},
    {"audit_days", DIKE_CONFIG_NUMBER, offsetof(struct settings, audit_days), .fallback = "90",
     .min = 1, .max = 10000},
    LIMIT("max_connections", DIKE_CONNECTIONS, "4096"),
    LIMIT("max_handles", DIKE_HANDLES, "4000000"),
    LIMIT("max_files", DIKE_FILES, "262144"),
    LIMIT("max_locks", DIKE_LOCKS, "65536"),
};

static const char usage[] = "usage: dike-mds --config FILE\n";
static const char help[] = "Usage: dike-mds --config FILE\n"
                           "Decide every request of Dike's clients, and carry it out on CephFS.\n\n"
                           "Options:\n"
                           "  --config FILE  The configuration file\n"
                           "  --help         Show this help\n"
                           "  --version      Show the version\n";

/* Each client takes a descriptor, and the usual soft limit is 1,024. */
static void raise_descriptor_limit(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

/* Between two mounts there is no request to finish. */
static void exit_at_once(int number)
{
    (void)number;
    _exit(EXIT_SUCCESS);
}

/* For the times when the server's loop does not take them. */
static void handle_stop_signals(void (*handler)(int number))
{
    signal(SIGTERM, handler);
    signal(SIGINT, handler);
}

/*
 * Joins the other daemons under a new id, mounts CephFS and serves. Returns 0 after a signal, or
 * DIKE_SERVER_EVICTED, with every connection closed.
 */
static int serve_one_mount(const struct settings *settings, struct dike_engine_config config,
                           X509 *root, struct dike_error *error)
{
    struct dike_rados_pool rados = {0};
    struct dike_eviction eviction = {0};
    struct dike_engine *engine = NULL;
    struct dike_peers *peers = NULL;
    struct dike_pool *pool = NULL;
    struct dike_health *health = NULL;

    int status = dike_rados_pool_open(&rados, config.profile, error);
    if (status == 0)
        status = dike_peers_join(config.profile, &rados, settings->peer_timeout, &eviction.evicted,
                                 &peers, error);
    if (status == 0) {
        config.rados = &rados;
        config.mount_id = dike_peers_own_id(peers);
        status = dike_engine_start(&config, &engine, error);
    }
    if (status == 0)
        status = dike_eviction_watch(&eviction, engine, error);
    if (status == 0)
        status = dike_pool_start(&eviction, root, (unsigned)settings->workers,
                                 (unsigned)settings->contended_workers, &pool, error);
    if (status == 0)
        status = dike_health_start(settings->metrics_listen, engine, config.login, &health, error);
    if (status == 0)
        status = dike_server_run(settings->listen, config.login, pool, &eviction.evicted, error);
    if (status == DIKE_SERVER_EVICTED) {
        dike_log(DIKE_LOG_WARNING,
                 "was evicted from CephFS; closing its connections to mount again");
        handle_stop_signals(exit_at_once);
    } else if (status == 0) {
        handle_stop_signals(SIG_DFL);
    }

    if (engine)
        dike_engine_drain(engine);
    dike_health_stop(health);
    dike_pool_stop(pool);
    dike_eviction_unwatch(&eviction);
    dike_engine_stop(engine);
    dike_peers_leave(peers);
    dike_rados_pool_close(&rados);
    return status;
}

/* A first start that fails is for the operator to mend. Later ones are tried until one works. */
static int serve_until_stopped(const struct settings *settings,
                               const struct dike_engine_config *config, X509 *root,
                               struct dike_error *error)
{
    int status = serve_one_mount(settings, *config, root, error);

    if (status != DIKE_SERVER_EVICTED)
        return status;
    while ((status = serve_one_mount(settings, *config, root, error)) != 0) {
        if (status < 0) {
            dike_log(DIKE_LOG_ERROR, "cannot serve again yet: %s",
                     error->text[0] ? error->text : dike_strerror(status));
            dike_sleep_ms(REMOUNT_MS);
        }
        error->text[0] = '\0';
    }
    return 0;
}

static int serve(const struct settings *settings, struct dike_error *error)
{
    struct dike_engine_config config = {
        .min_level = (enum dike_level)(DIKE_LEVEL_CAPKEY + settings->min_level),
        .ticket_seconds = settings->ticket_seconds,
        .orphan_seconds = settings->orphan_timeout,
        .audit_days = settings->audit_days};
    struct dike_profile *profile = NULL;
    struct dike_credential *own = NULL;

    memcpy(config.limits, settings->limits, sizeof(config.limits));

    int status = dike_profile_load(settings->profile, &profile, error);
    config.profile = profile;
    if (status == 0)
        status = dike_login_start(profile, &config.login, error);
    if (status == 0)
        status = dike_login_credential(config.login, &own, error);
    if (status == 0 && own->identity.role != DIKE_ROLE_MDS)
        status = dike_fail(error, -EINVAL, "profile %s has the role %s; dike-mds needs mds",
                           settings->profile, dike_role_name(own->identity.role));
    if (status == 0)
        status = serve_until_stopped(settings, &config, own->root, error);

    dike_credential_put(own);
    dike_login_stop(config.login);
    dike_profile_free(profile);
    return status;
}

int main(int argc, char **argv)
{
    struct settings settings = {0};
    struct dike_error error = {""};

    if (argc == 2 && strcmp(argv[1], "--help") == 0)
        return fputs(help, stdout) < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
    if (argc == 2 && strcmp(argv[1], "--version") == 0)
        return puts("dike-mds " DIKE_VERSION) < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
    if (argc != 3 || strcmp(argv[1], "--config") != 0) {
        fputs(usage, stderr);
        return EXIT_USAGE;
    }
    signal(SIGPIPE, SIG_IGN);
    raise_descriptor_limit();

    int status = dike_config_load(argv[2], keys, DIKE_COUNT(keys), &settings, &error);
    if (status == 0)
        status = serve(&settings, &error);
    dike_config_free(keys, DIKE_COUNT(keys), &settings);
    if (status < 0)
        dike_log(DIKE_LOG_ERROR, "%s", error.text[0] ? error.text : dike_strerror(status));
    return status < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
