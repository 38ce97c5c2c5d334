#include "tests/support/memory/network.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "libdikefs/backend/backend.h"
#include "tests/support/memory/login.h"

#define LATENCY SIM_MS
#define DELAY_MAX (3 * SIM_SECOND)
#define TICK (100 * SIM_MS)
/* After how long a silence a client gives up, and the server's TCP does. */
#define CLIENT_TIMEOUT (4 * SIM_SECOND)
#define SERVER_TIMEOUT (30 * SIM_SECOND)

struct connection {
    struct dike_backend backend; /* first, so that the two pointers convert */
    const struct sim_process *client;
    struct sim_daemon *daemon;
    struct dike_session *session;
    unsigned references;
    unsigned running; /* requests that the engine has */
    bool cut;         /* nothing more gets through */
    /* When each side learns that the connection has gone. */
    int64_t client_loses_at;
    int64_t server_loses_at;
};

struct exchange {
    struct connection *connection;
    struct dike_request request;
    struct dike_user as;
    void *copies[4];
    struct dike_reply reply;
    int status;
    bool answered;
    unsigned references;
};

struct sim_network sim_network;

static void put_connection(struct connection *connection)
{
    if (--connection->references == 0)
        free(connection);
}

static void put_exchange(struct exchange *exchange)
{
    if (--exchange->references > 0)
        return;
    for (size_t i = 0; i < DIKE_COUNT(exchange->copies); i++)
        free(exchange->copies[i]);
    dike_writer_free(&exchange->reply.data);
    put_connection(exchange->connection);
    free(exchange);
}

static void lose_after(struct connection *connection, int64_t *side, int64_t delay)
{
    *side = MIN(*side, sim_now() + delay);
    sim_wake(connection);
}

static bool remote_lost(struct dike_backend *backend)
{
    const struct connection *connection = (struct connection *)backend;

    return sim_now() >= connection->client_loses_at || connection->client == sim_network.isolated;
}

static bool server_lost(const struct connection *connection)
{
    return sim_now() >= connection->server_loses_at || !sim_daemon_accepts(connection->daemon) ||
           connection->client == sim_network.isolated;
}

/* Each side gets a reset, or nothing. */
static void cut(struct connection *connection)
{
    sim_trace("a connection breaks");
    sim_network.dropped++;
    connection->cut = true;
    if (!sim_one_in(4))
        lose_after(connection, &connection->client_loses_at, sim_below(LATENCY));
    lose_after(connection, &connection->server_loses_at,
               sim_one_in(2) ? sim_below(LATENCY) : SERVER_TIMEOUT);
}

/* Returns whether the message arrives. One that is on its way outlasts a cut behind it. */
static bool travel(struct connection *connection)
{
    if (!connection->cut && sim_one_in(sim_network.drop_one_in))
        cut(connection);
    if (connection->cut)
        return false;
    if (sim_one_in(sim_network.delay_one_in)) {
        sim_network.delayed++;
        if (sim_one_in(3))
            cut(connection);
        sim_wait(&connection->session,
                 sim_now() + sim_below(sim_one_in(4) ? DELAY_MAX : DELAY_MAX / 20));
    }
    sim_sleep(sim_below(LATENCY));
    return true;
}

static void *deliver(void *context)
{
    struct exchange *exchange = context;
    struct connection *connection = exchange->connection;
    enum dike_op op = exchange->request.op;

    if (travel(connection) && !server_lost(connection)) {
        sim_network.late += remote_lost(&connection->backend);
        connection->running++;
        sim_trace("begins %s", dike_op_name(op));
        exchange->status = dike_eviction_call(&connection->daemon->eviction, connection->session,
                                              &exchange->request, &exchange->reply);
        sim_trace("ends %s: %d %s", dike_op_name(op), exchange->status, exchange->reply.error.text);
        connection->running--;
        if (op == sim_network.drop_reply_to) {
            sim_network.drop_reply_to = 0;
            cut(connection);
        }
        /* A daemon that is stopping may still get a reply out. */
        exchange->answered = !connection->daemon->process.dead &&
                             (!server_lost(connection) || sim_one_in(2)) && travel(connection);
        sim_wake(connection);
    }
    put_exchange(exchange);
    return NULL;
}

static void *copy_of(const void *bytes, size_t size)
{
    return bytes ? memcpy(sim_allocate(size), bytes, size) : NULL;
}

static struct exchange *send_request(struct connection *connection,
                                     const struct dike_request *request)
{
    struct exchange *exchange = sim_allocate(sizeof(*exchange));
    struct dike_request *own = &exchange->request;

    *exchange = (struct exchange){.connection = connection, .request = *request, .references = 2};
    connection->references++;
    own->name = exchange->copies[0] = request->name ? strdup(request->name) : NULL;
    own->name2 = exchange->copies[1] = request->name2 ? strdup(request->name2) : NULL;
    own->data.data = exchange->copies[2] = copy_of(request->data.data, request->data.size);
    if (request->as) {
        own->as = &exchange->as;
        exchange->as = *request->as;
        exchange->as.groups = exchange->copies[3] =
            copy_of(request->as->groups, request->as->group_count * sizeof(uint32_t));
    }
    sim_detach(sim_spawn(&connection->daemon->process, deliver, exchange));
    return exchange;
}

static bool is_silent(const struct sim_daemon *daemon)
{
    return daemon->process.stalled_until > sim_now() || (daemon->process.dead && daemon->vanishes);
}

static void remote_abort(struct dike_backend *backend)
{
    struct connection *connection = (struct connection *)backend;

    lose_after(connection, &connection->client_loses_at, 0);
    lose_after(connection, &connection->server_loses_at,
               connection->cut ? SERVER_TIMEOUT : sim_below(LATENCY));
}

static int remote_call(struct dike_backend *backend, const struct dike_request *request,
                       struct dike_reply *reply)
{
    struct connection *connection = (struct connection *)backend;
    int status = -ENOTCONN;

    *reply = (struct dike_reply){0};
    if (remote_lost(backend))
        return status;

    struct exchange *exchange = send_request(connection, request);

    for (int64_t heard_at = sim_now(); !exchange->answered && !remote_lost(backend);) {
        if (!connection->cut && !is_silent(connection->daemon))
            heard_at = sim_now();
        if (sim_now() - heard_at >= CLIENT_TIMEOUT)
            remote_abort(backend);
        else
            sim_wait(connection, MIN(sim_now() + TICK, connection->client_loses_at));
    }
    if (exchange->answered) {
        status = exchange->status;
        *reply = exchange->reply;
        exchange->reply.data = (struct dike_writer){0};
    }
    put_exchange(exchange);
    return status;
}

static void remote_close(struct dike_backend *backend)
{
    remote_abort(backend);
    put_connection((struct connection *)backend);
}

/* The server's side of a connection. */
static void *attend(void *context)
{
    struct connection *connection = context;
    struct sim_daemon *daemon = connection->daemon;

    while (!server_lost(connection) && !dike_session_recalled(connection->session))
        sim_wait(connection, MIN(sim_now() + TICK, connection->server_loses_at));
    lose_after(connection, &connection->server_loses_at, 0);
    sim_wake(&connection->session);
    connection->cut |= daemon->process.dead && daemon->vanishes;
    if (!connection->cut)
        lose_after(connection, &connection->client_loses_at, sim_below(2 * LATENCY));
    while (connection->running > 0)
        sim_wait(connection, SIM_NEVER);
    dike_session_close(connection->session);
    daemon->connections--;
    put_connection(connection);
    return NULL;
}

struct handshake {
    struct connection *connection;
    const struct dike_login *login;
    struct dike_error *error;
    int status;
};

static void *shake_hands(void *context)
{
    struct handshake *handshake = context;
    struct connection *connection = handshake->connection;

    handshake->status = dike_session_open(connection->daemon->eviction.engine,
                                          &handshake->login->credential->identity,
                                          &connection->session, handshake->error);
    return NULL;
}

int dike_remote_open(const char *address, struct dike_login *login, struct dike_backend **backend,
                     struct dike_error *error)
{
    struct sim_daemon *daemon = &sim_daemons[strtol(strchr(address, ':') + 1, NULL, 10) - 1];

    sim_sleep(1 + sim_below(4 * LATENCY));
    for (int64_t began = sim_now(); is_silent(daemon); sim_sleep(TICK)) {
        if (sim_now() - began >= CLIENT_TIMEOUT)
            return dike_fail(error, -ETIMEDOUT, "%s is silent", address);
    }
    if (!sim_daemon_accepts(daemon) || sim_process() == sim_network.isolated)
        return dike_fail(error, -ECONNREFUSED, "nothing listens at %s", address);

    struct connection *connection = sim_allocate(sizeof(*connection));
    struct handshake handshake = {connection, login, error, 0};

    *connection = (struct connection){.backend = {.call = remote_call,
                                                  .close = remote_close,
                                                  .features = DIKE_FEATURES,
                                                  .lost = remote_lost,
                                                  .abort = remote_abort},
                                      .client = sim_process(),
                                      .daemon = daemon,
                                      .references = 2,
                                      .client_loses_at = SIM_NEVER,
                                      .server_loses_at = SIM_NEVER};
    daemon->connections++;
    sim_join(sim_spawn(&daemon->process, shake_hands, &handshake));
    sim_require(handshake.status == 0);
    sim_detach(sim_spawn(&daemon->process, attend, connection));
    sim_trace("connects to %s", daemon->process.name);
    sim_network.last = daemon;
    *backend = &connection->backend;
    return 0;
}
