/* A daemon's /metrics and /health, in plain HTTP on a thread of their own. */
#ifndef DIKE_HTTP_MONITOR_H
#define DIKE_HTTP_MONITOR_H

#include <pthread.h>

#include "common/codec/writer.h"

/* Set the first five fields and zero the rest. The functions run on the monitor's thread. */
struct dike_monitor {
    const char *listen; /* HOST:PORT, or NULL for no monitor */
    void *context;
    /* Appends metrics beyond those that every daemon has. Must not block. May be NULL. */
    void (*collect)(void *context, struct dike_writer *out);
    /* When the daemon's certificate expires, or 0 if it has none. Must not block. */
    int64_t (*expiry)(void *context);
    /* Why the daemon cannot do its work, if it cannot. Must not block. May be NULL. */
    int (*check)(void *context, struct dike_error *error);

    struct event_base *events;
    struct evhttp *http;
    pthread_t thread;
    int stop;
    int64_t started;
};

int dike_monitor_start(struct dike_monitor *monitor, struct dike_error *error);

/* Takes one that was never started. */
void dike_monitor_stop(struct dike_monitor *monitor);

/* A metric is a counter if its name ends in _total, else a gauge. Labels are never users' text. */
void dike_metric_begin(struct dike_writer *out, const char *name, const char *help);
void dike_metric_sample(struct dike_writer *out, const char *name, const char *label,
                        const char *label_value, double value);

/* Both of those, for a metric with no label. */
void dike_metric(struct dike_writer *out, const char *name, const char *help, double value);

#endif
