#include "libdikefs/session/state.h"

#include <sys/param.h>

#include "common/base/clock.h"

enum {
    PAUSE_MIN_MS = 5,
    PAUSE_MAX_MS = 80,
    /* A takeover needs some seconds, however short a profile's reconnect_timeout is. */
    RESUME_MIN_SECONDS = 10,
};

int dike_client_send(struct dike_client *client, const struct dike_request *request,
                     struct dike_reply *reply)
{
    int64_t deadline = 0;

    for (int64_t pause = PAUSE_MIN_MS;; pause = MIN(pause * 3 / 2, PAUSE_MAX_MS)) {
        int status = client->server->call(client->server, request, reply);

        if (status != -EINPROGRESS || !client->has_sessions)
            return status;
        dike_writer_free(&reply->data);
        *reply = (struct dike_reply){0};
        if (deadline == 0)
            deadline = dike_uptime_ms() +
                       MAX(client->profile->reconnect_timeout, RESUME_MIN_SECONDS) * 1000;
        if (request->op == DIKE_OP_RESUME && dike_uptime_ms() >= deadline)
            return dike_fail(&reply->error, -ETIMEDOUT,
                             "the dike-mds of an earlier connection has not closed its session");
        dike_sleep_ms(pause);
    }
}
