#include "mds_hook/daemon/load.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "common/base/clock.h"

enum {
    /* Holding a flood back lowers the load, which must not let it loose again at once. */
    LINGER_MS = 1000,
    /* Of the first line of /proc/stat. The columns after these are counted in the first two. */
    COLUMNS = 8,
    COLUMN_IDLE = 3,
    COLUMN_IOWAIT = 4,
};

static void read_machine(struct dike_load_sample *sample)
{
    FILE *file = fopen("/proc/stat", "re");
    char line[256];

    if (!file)
        return;
    if (fgets(line, sizeof(line), file) && strncmp(line, "cpu ", 4) == 0) {
        char *next = line + 4;

        for (int column = 0; column < COLUMNS; column++) {
            uint64_t ticks = strtoull(next, &next, 10);

            sample->ticks += ticks;
            if (column == COLUMN_IDLE || column == COLUMN_IOWAIT)
                sample->idle_ticks += ticks;
        }
    }
    fclose(file);
}

struct dike_load_sample dike_load_measure(void)
{
    struct timespec own = {0};

    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &own);

    struct dike_load_sample sample = {.at = dike_uptime_ms(),
                                      .own_ms = own.tv_sec * 1000 + own.tv_nsec / 1000000};
    read_machine(&sample);
    return sample;
}

bool dike_load_update(struct dike_load *load, struct dike_load_sample sample)
{
    const struct dike_load_sample *last = &load->last;
    /* A libcephfs mount has one lock, so one processor can be the limit however many there are. */
    bool own_full = (sample.own_ms - last->own_ms) * 4 >= (sample.at - last->at) * 3;
    bool machine_full = (sample.idle_ticks - last->idle_ticks) * 4 <= sample.ticks - last->ticks;

    if (own_full || machine_full)
        load->busy_until = sample.at + LINGER_MS;
    load->last = sample;
    return sample.at < load->busy_until;
}
