#include "libdikefs/session/connect.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <utlist.h>

#include "common/base/clock.h"
#include "common/config/address.h"
#include "libdikefs/backend/plugin.h"
#include "libdikefs/backend/waits.h"
#include "libdikefs/session/files.h"

enum {
    BACKOFF_MIN_MS = 20,
    /* Well within a grace period. */
    BACKOFF_MAX_MS = 2000,
};

/* A refusal, as of a revoked certificate, would only be repeated. */
static bool may_pass(int status)
{
    return status == -ECONNREFUSED || status == -ECONNRESET || status == -ETIMEDOUT ||
           status == -EHOSTUNREACH || status == -ENETUNREACH || status == -ENETDOWN ||
           status == -EADDRNOTAVAIL || status == -EPIPE || status == -EUSERS ||
           status == -ENOTCONN || status == -ESHUTDOWN;
}

static int name_session(struct dike_client *client, struct dike_error *error)
{
    struct dike_request request = {.op = DIKE_OP_SESSION,
                                   .offset = client->generation,
                                   .data = {client->id, sizeof(client->id)}};
    struct dike_reply reply = {0};

    client->has_sessions = client->server->features & DIKE_FEATURE_SESSIONS;

    int status = client->has_sessions ? client->server->call(client->server, &request, &reply) : 0;
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&reply.data));

    snprintf(client->engine, sizeof(client->engine), "%s",
             dike_read_string(&in, DIKE_ENGINE_ID_SIZE - 1));
    dike_writer_free(&reply.data);
    if (status < 0)
        *error = reply.error;
    return status;
}

int dike_connect_persist(struct dike_client *client, struct dike_error *error)
{
    struct dike_reply reply = {0};
    int status = 0;

    if (client->durable || !client->engine[0])
        return 0;

    struct dike_journalled_session *session = malloc(sizeof(*session));

    if (!session)
        return dike_fail(error, -ENOMEM, "out of memory");
    *session = (struct dike_journalled_session){.generation = client->generation};
    memcpy(session->engine, client->engine, sizeof(session->engine));
    pthread_mutex_lock(&client->persisting);
    if (!client->durable)
        status = dike_client_ask(client, &(struct dike_request){.op = DIKE_OP_PERSIST}, &reply);
    if (!client->durable && status == 0) {
        LL_PREPEND(client->journalled, session);
        client->durable = true;
        session = NULL;
    }
    pthread_mutex_unlock(&client->persisting);
    free(session);
    if (status < 0)
        *error = reply.error;
    return status;
}

/* `outcomes` is NULL if the server could tell nothing. */
static void settle_slots(struct dike_client *client, uint64_t generation,
                         const struct dike_bytes *outcomes)
{
    struct dike_reader in = dike_reader_of(outcomes ? *outcomes : (struct dike_bytes){0});

    pthread_mutex_lock(&client->lock);
    while (in.left > 0 && !in.failed) {
        struct dike_outcome outcome;

        dike_read_outcome(&in, &outcome);

        struct dike_request_slot *slot = &client->slots[outcome.sequence % DIKE_SLOTS];

        if (!in.failed && slot->state == DIKE_SLOT_IN_DOUBT && slot->generation == generation &&
            slot->outcome.sequence == outcome.sequence) {
            slot->state = outcome.done ? DIKE_SLOT_DONE : DIKE_SLOT_UNKNOWN;
            slot->outcome = outcome;
        }
    }
    for (size_t i = 0; i < DIKE_SLOTS; i++) {
        struct dike_request_slot *slot = &client->slots[i];

        if (slot->state == DIKE_SLOT_IN_DOUBT && slot->generation == generation)
            slot->state = outcomes && !in.failed ? DIKE_SLOT_READY : DIKE_SLOT_UNKNOWN;
    }
    pthread_mutex_unlock(&client->lock);
}

static int ask_about(struct dike_client *client, enum dike_op op,
                     const struct dike_journalled_session *session, struct dike_reply *reply)
{
    struct dike_request request = {
        .op = op, .name = session->engine, .offset = session->generation};

    *reply = (struct dike_reply){0};
    return client->has_sessions ? dike_client_send(client, &request, reply) : -ENOENT;
}

static int resume(struct dike_client *client, const struct dike_journalled_session *session,
                  struct dike_error *error)
{
    struct dike_reply reply;
    int status = ask_about(client, DIKE_OP_RESUME, session, &reply);
    struct dike_bytes outcomes = dike_writer_bytes(&reply.data);

    if (status == 0 || status == -ENOENT)
        settle_slots(client, session->generation, status == 0 ? &outcomes : NULL);
    else
        *error = reply.error;
    dike_writer_free(&reply.data);
    return status == -ENOENT ? 0 : status;
}

/* Others wait for the locks of an earlier session until it has been ended. */
static int end_earlier_sessions(struct dike_client *client)
{
    for (struct dike_journalled_session **at = &client->journalled; *at;) {
        struct dike_journalled_session *session = *at;
        struct dike_reply reply;

        if (session->generation == client->generation) {
            at = &session->next;
            continue;
        }

        int status = ask_about(client, DIKE_OP_END_SESSION, session, &reply);

        dike_writer_free(&reply.data);
        if (dike_status_ends_connection(status))
            return status;
        *at = session->next;
        free(session);
    }
    return 0;
}

static int take_over(struct dike_client *client, struct dike_error *error)
{
    int status = name_session(client, error);
    bool had_journal = client->journalled;

    for (const struct dike_journalled_session *each = client->journalled; each && status == 0;
         each = each->next)
        status = resume(client, each, error);

    pthread_mutex_lock(&client->lock);
    bool locked = dike_open_files_any_locked(client);
    pthread_mutex_unlock(&client->lock);

    if (status == 0 && locked)
        status = dike_connect_persist(client, error);
    if (status == 0)
        status = dike_open_files_reclaim(client, had_journal && client->has_sessions, error);
    return status;
}

/* Takes NULL. */
static void replace_server(struct dike_client *client, struct dike_backend *server)
{
    pthread_mutex_lock(&client->lock);
    struct dike_backend *old = client->server;
    client->server = server;
    client->generation++;
    client->durable = false;
    dike_writer_free(&client->forgotten);
    if (server && client->closing)
        server->abort(server);
    pthread_mutex_unlock(&client->lock);
    if (old)
        old->close(old);
}

static int try_server(struct dike_client *client, struct dike_error *error)
{
    const struct dike_profile *profile = client->profile;
    struct dike_backend *server = NULL;
    char address[DIKE_ADDRESS_TEXT_SIZE];
    int status;

    replace_server(client, NULL);
    if (profile->direct) {
        status = dike_direct_open(profile, client->login, &server, error);
    } else {
        dike_address_pick(profile->mds, client->next_server++ % client->server_count, address);
        status = dike_remote_open(address, client->login, &server, error);
    }
    if (status < 0)
        return status;
    replace_server(client, server);
    return take_over(client, error);
}

/* A server may accept and then fail. The jitter keeps clients that failed together apart. */
static void back_off(struct dike_client *client)
{
    if (atomic_exchange(&client->served, false))
        client->backoff_ms = 0;

    int64_t half = client->backoff_ms / 2;

    if (half > 0)
        dike_sleep_ms(half + arc4random_uniform((uint32_t)half + 1));
    client->backoff_ms = MIN(MAX(client->backoff_ms * 3 / 2, BACKOFF_MIN_MS), BACKOFF_MAX_MS);
}

/* Hold `lock`. */
static void note_status(struct dike_client *client, int status)
{
    if (client->connected && dike_status_ends_connection(status)) {
        client->connected = false;
        client->server->abort(client->server);
    }
}

/* Tries each server once, from the one after the last. Hold `lock`, which is let go meanwhile. */
static void run_round(struct dike_client *client)
{
    struct dike_error reason = {""};
    int status = -ENOTCONN;

    client->connecting = true;
    pthread_mutex_unlock(&client->lock);
    back_off(client);
    for (size_t tried = 0; status < 0 && tried < client->server_count; tried++)
        status = try_server(client, &reason);

    int ended = 0;

    if (status == 0) {
        pthread_mutex_lock(&client->persisting);
        ended = end_earlier_sessions(client);
        pthread_mutex_unlock(&client->persisting);
    }
    pthread_mutex_lock(&client->lock);
    note_status(client, ended);
    if (status == 0 && ended == 0 && !client->durable)
        client->has_locked = false;
    client->connecting = false;
    client->rounds++;
    client->failure = status;
    client->reason = reason;
    pthread_cond_broadcast(&client->changed);
}

/* Hold `lock`. */
static bool join_users(struct dike_client *client)
{
    /* A request that is known not to have been sent leaves nothing in doubt. */
    if (client->connected && client->server->lost(client->server))
        note_status(client, -ENOTCONN);
    client->users += client->connected;
    return client->connected;
}

bool dike_connect_try_enter(struct dike_client *client)
{
    pthread_mutex_lock(&client->lock);
    bool entered = join_users(client);
    pthread_mutex_unlock(&client->lock);
    return entered;
}

/* Hold `lock`. */
static int await_connection(struct dike_client *client, int64_t deadline, struct dike_error *error)
{
    for (uint64_t rounds = client->rounds; !client->closing;) {
        if (client->connecting || client->users > 0)
            pthread_cond_wait(&client->changed, &client->lock);
        else
            run_round(client);
        if (join_users(client))
            return 0;
        if (rounds == client->rounds)
            continue;
        rounds = client->rounds;
        if (client->failure == 0)
            dike_error_set(error, "dike-mds hung up as soon as it had answered");
        else
            *error = client->reason;
        if (client->failure < 0 && (!may_pass(client->failure) || rounds == 1))
            return client->failure == -EHOSTDOWN ? -EACCES : client->failure;
        if (dike_uptime_ms() >= deadline)
            return -ENOTCONN;
    }
    return dike_fail(error, -ENOTCONN, "the connection is closing");
}

int dike_connect_enter(struct dike_client *client, int64_t deadline, struct dike_error *error)
{
    int status = 0;

    pthread_mutex_lock(&client->lock);
    if (!join_users(client)) {
        bool awaits_server = client->rounds > 0 && !client->profile->direct;

        if (awaits_server)
            dike_wait_begin(DIKE_WAIT_SERVER);
        status = await_connection(client, deadline, error);
        if (awaits_server)
            dike_wait_end(DIKE_WAIT_SERVER);
    }
    pthread_mutex_unlock(&client->lock);
    return status;
}

void dike_connect_leave(struct dike_client *client, int status)
{
    pthread_mutex_lock(&client->lock);
    note_status(client, status);
    if (--client->users == 0 && !client->connected)
        pthread_cond_broadcast(&client->changed);
    pthread_mutex_unlock(&client->lock);
}

void dike_connect_abort(struct dike_client *client)
{
    pthread_mutex_lock(&client->lock);
    client->closing = true;
    if (client->server)
        client->server->abort(client->server);
    pthread_cond_broadcast(&client->changed);
    pthread_mutex_unlock(&client->lock);
}

void dike_connect_clear(struct dike_client *client)
{
    replace_server(client, NULL);
    for (struct dike_journalled_session *session; (session = client->journalled);) {
        client->journalled = session->next;
        free(session);
    }
}
