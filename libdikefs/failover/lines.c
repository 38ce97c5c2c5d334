#include "libdikefs/failover/lines.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>

#include "common/base/clock.h"
#include "common/config/address.h"
#include "libdikefs/backend/waits.h"

enum {
    REDIAL_MS = 100
};

/* A refusal, as of a revoked certificate, would only be repeated. */
static bool may_pass(int status)
{
    return status == -ECONNREFUSED || status == -ECONNRESET || status == -ETIMEDOUT ||
           status == -EHOSTUNREACH || status == -ENETUNREACH || status == -ENETDOWN ||
           status == -EADDRNOTAVAIL || status == -EPIPE || status == -EUSERS;
}

/* Tries each server once, from the one after the last. Hold `lock`, which is let go meanwhile. */
static void dial(struct dike_lines *lines)
{
    struct dike_line *line = calloc(1, sizeof(*line));
    struct dike_error reason = {"out of memory"};
    char address[DIKE_ADDRESS_TEXT_SIZE];
    size_t next = lines->next_server;
    int status = -ENOMEM;

    lines->dialling = true;
    pthread_mutex_unlock(&lines->lock);
    for (size_t tried = 0; line && status < 0 && tried < lines->server_count; tried++) {
        dike_address_pick(lines->profile->mds, next++ % lines->server_count, address);
        status = dike_remote_open(address, lines->login, &line->backend, &reason);
    }
    pthread_mutex_lock(&lines->lock);
    lines->dialling = false;
    lines->next_server = next;
    lines->failure = status;
    lines->reason = reason;
    if (status == 0) {
        line->generation = ++lines->generations;
        line->references = 1;
        lines->current = line;
    } else {
        free(line);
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
    if (!profile->mds)
        return dike_fail(error, -EINVAL, "profile %s names no dike-mds", profile->name);
    lines->server_count = dike_address_count(profile->mds);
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
    if (was_current)
        lines->current = NULL;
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
    if (line && dike_remote_lost(line->backend)) {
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
        if (status < 0)
            dike_sleep_ms(REDIAL_MS);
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
