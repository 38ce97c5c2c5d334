#include "common/base/clock.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <time.h>

static int64_t milliseconds_of(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

int64_t dike_now(void)
{
    return dike_now_ms() / 1000;
}

int64_t dike_now_ms(void)
{
    return milliseconds_of(CLOCK_REALTIME);
}

int64_t dike_uptime_ms(void)
{
    return milliseconds_of(CLOCK_MONOTONIC);
}

void dike_sleep_ms(int64_t duration)
{
    struct timespec left = {.tv_sec = duration / 1000, .tv_nsec = duration % 1000 * 1000000};

    while (nanosleep(&left, &left) < 0 && errno == EINTR)
        continue;
}

const char *dike_time_format(int64_t seconds, char text[DIKE_TIME_TEXT_SIZE])
{
    time_t when = seconds;
    struct tm parts;

    if (!gmtime_r(&when, &parts) || strftime(text, DIKE_TIME_TEXT_SIZE, "%FT%TZ", &parts) == 0)
        snprintf(text, DIKE_TIME_TEXT_SIZE, "@%" PRId64, seconds);
    return text;
}
