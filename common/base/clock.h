/* The two clocks. Code that decides anything takes the time as an argument instead. */
#ifndef DIKE_BASE_CLOCK_H
#define DIKE_BASE_CLOCK_H

#include <stdint.h>

enum {
    /* How far, in seconds, another machine's clock may run ahead of ours. */
    DIKE_CLOCK_TOLERANCE = 60,
    DIKE_TIME_TEXT_SIZE = 32,
};

/* Seconds since 1970, for validity periods. */
int64_t dike_now(void);

/* The same clock in milliseconds. */
int64_t dike_now_ms(void);

/* Milliseconds that never step back, for timeouts and cache ages. */
int64_t dike_uptime_ms(void);

void dike_sleep_ms(int64_t duration);

/* Writes "2030-01-31T12:00:00Z" and returns `text`. */
const char *dike_time_format(int64_t seconds, char text[DIKE_TIME_TEXT_SIZE]);

#endif
