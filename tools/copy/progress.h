/* One line on a terminal that shows how far a copy or a walk is. */
#ifndef DIKE_COPY_PROGRESS_H
#define DIKE_COPY_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>

struct dike_progress {
    const char *path;
    int64_t total; /* 0 if not known */
    int64_t done;
    int64_t started;
    bool in_files; /* else in bytes */
    bool shown;
};

/* Until this is called, and unless standard error is a terminal, nothing is shown. */
void dike_progress_enable(void);

struct dike_progress dike_progress_start(const char *path, int64_t total);
void dike_progress_add(struct dike_progress *progress, int64_t amount);

/* Wipes the line. Call it before printing anything else. */
void dike_progress_end(struct dike_progress *progress);

#endif
