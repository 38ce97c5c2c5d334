#include "tools/copy/progress.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/text.h"

#define MEBIBYTE 1048576.0
#define WIPE_LINE "\r\033[K"

enum {
    REDRAW_MS = 100,
    USUAL_COLUMNS = 80,
};

static bool enabled;
static int64_t next_draw;

void dike_progress_enable(void)
{
    enabled = isatty(STDERR_FILENO);
}

struct dike_progress dike_progress_start(const char *path, int64_t total)
{
    return (struct dike_progress){.path = path, .total = total, .started = dike_uptime_ms()};
}

static size_t columns(void)
{
    struct winsize size;

    return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col ? size.ws_col
                                                                       : USUAL_COLUMNS;
}

static void draw(const struct dike_progress *progress, int64_t now)
{
    double done = (double)progress->done / MEBIBYTE;
    double seconds = (double)(now - progress->started + 1) / 1000;
    const char *slash = strrchr(progress->path, '/');
    char percent[16] = "";
    char line[2 * NAME_MAX];
    char fitted[sizeof(line)];
    size_t width = columns();

    if (progress->total > 0 && progress->total >= progress->done)
        snprintf(percent, sizeof(percent), "%3d%%  ",
                 (int)(100 * (double)progress->done / (double)progress->total));
    if (progress->in_files)
        snprintf(line, sizeof(line), "%s%lld files  %s", percent, (long long)progress->done,
                 progress->path);
    else
        snprintf(line, sizeof(line), "%s%.1f MiB  %.1f MiB/s  %s", percent, done, done / seconds,
                 slash ? slash + 1 : progress->path);
    /* A line that wrapped could not be wiped. */
    dike_text_escape(line, fitted, width < sizeof(fitted) ? width : sizeof(fitted));
    fprintf(stderr, WIPE_LINE "%s", fitted);
}

void dike_progress_add(struct dike_progress *progress, int64_t amount)
{
    int64_t now = dike_uptime_ms();

    progress->done += amount;
    if (!enabled || now < next_draw)
        return;
    draw(progress, now);
    progress->shown = true;
    next_draw = now + REDRAW_MS;
}

void dike_progress_end(struct dike_progress *progress)
{
    if (progress->shown)
        fputs(WIPE_LINE, stderr);
    progress->shown = false;
}
