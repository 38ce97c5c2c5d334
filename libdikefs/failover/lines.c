#include "libdikefs/failover/lines.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/random.h>

#include "common/base/clock.h"
#include "common/config/address.h"
#include "libdikefs/backend/waits.h"

enum {
    BACKOFF_MIN_MS = 50,
    BACKOFF_MAX_MS = 3000,
    /* A line that is lost sooner counts as a failure: a server may accept and then fail. */
    STABLE_MS = 5000,
};

/* A refusal, as of a revoked certificate, would only be repeated. */
static bool may_pass(int status)
{
    return status == -ECONNREFUSED || status == -ECONNRESET || status == -ETIMEDOUT ||
           status == -EHOSTUNREACH || status == -ENETUNREACH || status == -ENETDOWN ||
           status == -EADDRNOTAVAIL || status == -EPIPE || status == -EUSERS;
}

/* Puts off the next round. The jitter keeps clients that failed together apart. Hold `lock`. */
static void back_off(struct dike_lines *lines)
{
    int64_t half = lines->backoff_ms / 2;

    lines->not_before = dike_uptime_ms() + half + arc4random_uniform((uint32_t)half + 1);
    lines->backoff_ms = MIN(MAX(2 * lines->backoff_ms, BACKOFF_MIN_MS), BACKOFF_MAX_MS);
}

static int open_backend(const struct dike_lines *lines, size_t server,
                        struct dike_backend **backend, struct dike_error *error)
{
    char address[DIKE_ADDRESS_TEXT_SIZE];

    if (lines->profile->direct)
        return dike_direct_open(lines->profile, lines->login, backend, error);
    dike_address_pick(lines->profile->mds, server, address);
    return dike_remote_open(address, lines->login, backend, error);
}

static bool is_lost(const struct dike_lines *lines, struct dike_backend *backend)
{
    return lines->profile->direct ? dike_direct_lost(backend) : dike_remote_lost(backend);
}

/*
 * Waits out the back-off, then tries each server once, from the one after the last. Hold `lock`,
 * which is let go meanwhile.
 */
static void dial(struct dike_lines *lines)
{
    struct dike_line *line = calloc(1, sizeof(*line));
    struct dike_error reason = {"out of memory"};
    size_t next = lines->next_server;
    int64_t pause = lines->not_before - dike_uptime_ms();
    int status = -ENOMEM;

    lines->dialling = true;
    pthread_mutex_unlock(&lines->lock);
    if (pause > 0)
        dike_sleep_ms(pause);
    for (size_t tried = 0; line && status < 0 && tried < lines->server_count; tried++)
        status = open_backend(lines, next++ % lines->server_count, &line->backend, &reason);
    pthread_mutex_lock(&lines->lock);
    lines->dialling = false;
    lines->next_server = next;
    lines->failure = status;
    lines->reason = reason;
    if (status == 0) {
        line->generation = ++lines->generations;
        line->references = 1;
        lines->current = line;
        lines->connected_at = dike_uptime_ms();
    } else {
        free(line);
        if (may_pass(status))
            back_off(lines);
    }
    pthread_cond_broadcast(&lines->dialled);
}

int dike_lines_start(struct dike_lines *lines, const struct dike_profile *profile,
                     struct dike_login *login, struct dike_error *error)
{
    uint16_t chance = 0;

    *lines = (struct dike_lines){.profile = profile,
                                 .login = login,
                                 .lock = PTHREAD_MUTEX_INITIALIZER,
                                 .dialled = PTHREAD_COND_INITIALIZER};
    if (!profile->direct && !profile->mds)
        return dike_fail(error, -EINVAL, "profile %s names no dike-mds", profile->name);
    lines->server_count = profile->direct ? 1 : dike_address_count(profile->mds);
    /* Clients spread over the servers by where they start. */
    if (getrandom(&chance, sizeof(chance), GRND_NONBLOCK) > 0)
        lines->next_server = chance;
    pthread_mutex_lock(&lines->lock);
    dial(lines);
    pthread_mutex_unlock(&lines->lock);
    return lines->failure < 0 ? dike_fail(error, lines->failure, "%s", lines->reason.text) : 0;
}

void dike_lines_clear(struct dike_lines *lines)
{
    dike_line_put(lines->current);
    lines->current = NULL;
}

void dike_lines_drop(struct dike_lines *lines, struct dike_line *line)
{
    pthread_mutex_lock(&lines->lock);
    bool was_current = lines->current == line;
    if (was_current) {
        lines->current = NULL;
        if (dike_uptime_ms() - lines->connected_at >= STABLE_MS)
            lines->backoff_ms = 0;
        back_off(lines);
    }
    pthread_mutex_unlock(&lines->lock);
    if (was_current)
        line->references--; /* the caller has one too */
}

struct dike_line *dike_lines_peek(struct dike_lines *lines)
{
    pthread_mutex_lock(&lines->lock);
    struct dike_line *line = lines->current;
    if (line)
        line->references++;
    pthread_mutex_unlock(&lines->lock);

    /* A request that is known not to have been sent needs no guess at its outcome. */
    if (line && is_lost(lines, line->backend)) {
        dike_lines_drop(lines, line);
        dike_line_put(line);
        return NULL;
    }
    return line;
}

/* Dials, or waits for the thread that does. Returns how the round went. */
static int take_part_in_round(struct dike_lines *lines, struct dike_error *error)
{
    pthread_mutex_lock(&lines->lock);
    if (lines->dialling)
        pthread_cond_wait(&lines->dialled, &lines->lock);
    else if (!lines->current)
        dial(lines);

    int status = lines->failure;
    if (status < 0)
        *error = lines->reason;
    pthread_mutex_unlock(&lines->lock);
    return status;
}

int dike_lines_get(struct dike_lines *lines, int64_t deadline, struct dike_line **line,
                   struct dike_error *error)
{
    int status = 0;

    *line = dike_lines_peek(lines);
    if (*line)
        return 0;
    dike_wait_begin(DIKE_WAIT_SERVER);
    do {
        status = take_part_in_round(lines, error);
        *line = dike_lines_peek(lines);
        if (status == 0 && !*line)
            status = dike_fail(error, -ECONNRESET, "dike-mds hung up as soon as it had answered");
    } while (!*line && may_pass(status) && dike_uptime_ms() < deadline);
    dike_wait_end(DIKE_WAIT_SERVER);
    return *line ? 0 : may_pass(status) ? -ENOTCONN : status;
}

void dike_line_put(struct dike_line *line)
{
    if (!line || atomic_fetch_sub(&line->references, 1) > 1)
        return;
    line->backend->close(line->backend);
    free(line);
}

int dike_line_call(struct dike_line *line, const struct dike_request *request,
                   struct dike_reply *reply)
{
    int status = line->backend->call(line->backend, request, reply);

    dike_writer_free(&reply->data);
    return status;
}
