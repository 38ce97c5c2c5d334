#include "common/http/monitor.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/event.h>
#include <event2/http.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/worker.h"
#include "common/http/listen.h"

enum {
    TIMEOUT_SECONDS = 10,
    HEADERS_MAX = 8 << 10,
};

void dike_metric_begin(struct dike_writer *out, const char *name, const char *help)
{
    dike_write_text(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name,
                    strcmp(strrchr(name, '_'), "_total") == 0 ? "counter" : "gauge");
}

void dike_metric_sample(struct dike_writer *out, const char *name, const char *label,
                        const char *label_value, double value)
{
    dike_write_text(out, "%s{%s=\"%s\"} %.16g\n", name, label, label_value, value);
}

void dike_metric(struct dike_writer *out, const char *name, const char *help, double value)
{
    dike_metric_begin(out, name, help);
    dike_write_text(out, "%s %.16g\n", name, value);
}

static int check_health(const struct dike_monitor *monitor, struct dike_error *error)
{
    if (monitor->expiry(monitor->context) <= dike_now())
        return dike_fail(error, -EKEYEXPIRED, "it has no current certificate; its log says why");
    return monitor->check ? monitor->check(monitor->context, error) : 0;
}

static void write_metrics(const struct dike_monitor *monitor, struct dike_writer *out)
{
    dike_metric_begin(out, "dike_build_info", "The version of Dike.");
    dike_metric_sample(out, "dike_build_info", "version", DIKE_VERSION, 1);
    dike_metric(out, "dike_start_time_seconds", "When the daemon began to serve.",
                (double)monitor->started);
    dike_metric(out, "dike_healthy", "1 while /health answers ok.",
                check_health(monitor, NULL) == 0);
    dike_metric(out, "dike_certificate_expiry_time_seconds",
                "When the daemon's certificate expires.",
                (double)monitor->expiry(monitor->context));
    if (monitor->collect)
        monitor->collect(monitor->context, out);
}

static void on_request(struct evhttp_request *http, void *context)
{
    const char *path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(http));
    char escaped[DIKE_ESCAPED_SIZE(DIKE_ERROR_MAX)];
    struct dike_writer body = {0};
    struct dike_error error = {"ok"};
    int code = HTTP_OK;

    if (path && strcmp(path, "/metrics") == 0) {
        write_metrics(context, &body);
    } else if (path && strcmp(path, "/health") == 0) {
        code = check_health(context, &error) == 0 ? HTTP_OK : HTTP_SERVUNAVAIL;
        dike_write_text(&body, "%s\n", dike_text_escape(error.text, escaped, sizeof(escaped)));
    } else {
        code = HTTP_NOTFOUND;
        dike_write_text(&body, "there are /metrics and /health\n");
    }
    if (body.failed ||
        evhttp_add_header(evhttp_request_get_output_headers(http), "Content-Type",
                          "text/plain; version=0.0.4; charset=utf-8") < 0 ||
        evbuffer_add(evhttp_request_get_output_buffer(http), body.data, body.size) < 0)
        code = HTTP_INTERNAL;
    evhttp_send_reply(http, code, NULL, NULL);
    dike_writer_free(&body);
}

static void on_stop(evutil_socket_t stop, short what, void *events)
{
    (void)stop, (void)what;
    event_base_loopbreak(events);
}

static void *run(void *events)
{
    event_base_dispatch(events);
    return NULL;
}

static void clear(struct dike_monitor *monitor)
{
    if (monitor->http)
        evhttp_free(monitor->http);
    if (monitor->events)
        event_base_free(monitor->events);
    if (monitor->stop >= 0)
        close(monitor->stop);
    monitor->events = NULL;
}

int dike_monitor_start(struct dike_monitor *monitor, struct dike_error *error)
{
    int status;

    if (!monitor->listen)
        return 0;
    monitor->started = dike_now();
    monitor->stop = eventfd(0, EFD_CLOEXEC);
    monitor->events = event_base_new();
    monitor->http = monitor->events ? evhttp_new(monitor->events) : NULL;
    if (!monitor->http || monitor->stop < 0 ||
        event_base_once(monitor->events, monitor->stop, EV_READ, on_stop, monitor->events, NULL) <
            0) {
        status =
            dike_fail(error, -ENOMEM, "cannot set up the metrics: out of memory or descriptors");
    } else {
        evhttp_set_allowed_methods(monitor->http, EVHTTP_REQ_GET);
        evhttp_set_max_headers_size(monitor->http, HEADERS_MAX);
        evhttp_set_max_body_size(monitor->http, 0);
        evhttp_set_timeout(monitor->http, TIMEOUT_SECONDS);
        evhttp_set_gencb(monitor->http, on_request, monitor);
        status = dike_http_listen(monitor->http, monitor->listen, "has metrics", error);
    }
    if (status == 0)
        status = dike_thread_start(&monitor->thread, run, monitor->events, error);
    if (status < 0)
        clear(monitor);
    return status;
}

void dike_monitor_stop(struct dike_monitor *monitor)
{
    if (!monitor->events)
        return;
    eventfd_write(monitor->stop, 1);
    pthread_join(monitor->thread, NULL);
    clear(monitor);
}
