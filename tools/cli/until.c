#include "tools/cli/until.h"

#include <errno.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "common/base/clock.h"
#include "common/base/text.h"

#define DIGITS "0123456789"
#define LAST_TIME INT64_C(253402300799) /* the end of the year 9999 */

enum {
    MINUTE = 60,
    HOUR = 60 * MINUTE,
    DAY = 24 * HOUR,
};

static int malformed(struct dike_error *error)
{
    return dike_fail(error, -EINVAL,
                     "expected a date (2030-01-31), a time (2030-01-31T17:00+01:00) or a "
                     "duration in s, m, h, d or w (7d)");
}

/* Passes over one of `letters`, if one is next. */
static bool skip(const char **at, const char *letters)
{
    bool found = **at != '\0' && strchr(letters, **at);

    *at += found;
    return found;
}

static bool read_digits(const char **at, size_t count, unsigned max, int *value)
{
    uint64_t number;

    if (strspn(*at, DIGITS) < count || !dike_text_number(*at, count, 10, max, &number))
        return false;
    *at += count;
    *value = (int)number;
    return true;
}

static int parse_duration(const char *at, int64_t now, int64_t *until, struct dike_error *error)
{
    /* There is no M, which could be months or minutes. */
    static const char units[] = "smhHdDwW";
    static const int seconds[] = {1, MINUTE, HOUR, HOUR, DAY, DAY, 7 * DAY, 7 * DAY};

    *until = now;
    do {
        size_t length = strspn(at, DIGITS);
        const char *unit = at[length] ? strchr(units, at[length]) : NULL;
        uint64_t count;

        if (length == 0 || !unit)
            return malformed(error);
        if (!dike_text_number(at, length, 10, LAST_TIME, &count) || *until > LAST_TIME)
            return dike_fail(error, -EINVAL, "that is too far ahead");
        *until += (int64_t)count * seconds[unit - units];
        at += length + 1;
    } while (*at);
    return 0;
}

static bool read_date(const char **at, struct tm *when)
{
    if (!read_digits(at, 4, 9999, &when->tm_year) || !skip(at, "-") ||
        !read_digits(at, 2, 99, &when->tm_mon) || !skip(at, "-") ||
        !read_digits(at, 2, 99, &when->tm_mday))
        return false;
    when->tm_year -= 1900;
    when->tm_mon -= 1;
    return true;
}

/* Leaves `when` alone if no time follows. */
static bool read_time(const char **at, struct tm *when)
{
    if (!**at || strspn(*at + 1, DIGITS) == 0 || !skip(at, "Tt "))
        return true;
    when->tm_sec = 0;
    if (!read_digits(at, 2, 99, &when->tm_hour) || !skip(at, ":") ||
        !read_digits(at, 2, 99, &when->tm_min))
        return false;
    if (!skip(at, ":"))
        return true;
    if (!read_digits(at, 2, 99, &when->tm_sec))
        return false;
    if (skip(at, ".,"))
        *at += strspn(*at, DIGITS);
    return true;
}

/* Reads all of `at` as a zone. */
static bool read_zone(const char *at, int *offset)
{
    int hours = 0;
    int minutes = 0;

    *offset = 0;
    skip(&at, " ");
    if (strcasecmp(at, "Z") == 0 || strcasecmp(at, "UTC") == 0)
        return true;

    int sign = *at == '-' ? -1 : 1;
    if (!skip(&at, "+-") || !read_digits(&at, 2, 14, &hours))
        return false;
    if ((skip(&at, ":") || *at) && !read_digits(&at, 2, 59, &minutes))
        return false;
    *offset = sign * (hours * HOUR + minutes * MINUTE);
    return *at == '\0';
}

static bool same_reading(const struct tm *a, const struct tm *b)
{
    return a->tm_year == b->tm_year && a->tm_mon == b->tm_mon && a->tm_mday == b->tm_mday &&
           a->tm_hour == b->tm_hour && a->tm_min == b->tm_min && a->tm_sec == b->tm_sec;
}

/*
 * Finds when local clocks show `when`, which is `*until` in UTC. mktime() would guess where the
 * clocks change, so try the offsets in force on the days before and after.
 */
static int from_local(const struct tm *when, int64_t *until, struct dike_error *error)
{
    const time_t reading = *until;
    bool found = false;

    tzset();
    for (time_t probe = reading - DAY; probe <= reading + DAY; probe += DAY) {
        struct tm local;

        if (!localtime_r(&probe, &local))
            continue;
        time_t candidate = reading - local.tm_gmtoff;
        if (!localtime_r(&candidate, &local) || !same_reading(&local, when))
            continue;
        if (found && candidate != *until)
            return dike_fail(error, -EINVAL,
                             "that is ambiguous, as the clocks go back then; add a zone");
        *until = candidate;
        found = true;
    }
    return found ? 0 : dike_fail(error, -EINVAL, "the clocks skip that time; add a zone");
}

static int parse_date(const char *at, int64_t *until, struct dike_error *error)
{
    struct tm when = {.tm_hour = 23, .tm_min = 59, .tm_sec = 59};
    int offset;

    if (!read_date(&at, &when) || !read_time(&at, &when))
        return malformed(error);

    struct tm normal = when;
    *until = timegm(&normal);
    if (!same_reading(&normal, &when))
        return dike_fail(error, -EINVAL, "there is no such date or time");
    if (*at == '\0')
        return from_local(&when, until, error);
    if (!read_zone(at, &offset))
        return malformed(error);
    *until -= offset;
    return 0;
}

int dike_until_parse(const char *text, int64_t now, int64_t *until, struct dike_error *error)
{
    size_t digits = strspn(text, DIGITS);
    const char *after = text + digits;
    char shown[DIKE_TIME_TEXT_SIZE];
    int status;

    if (digits == 0 || !skip(&after, "-/."))
        status = parse_duration(text, now, until, error);
    else if (digits <= 2 && strpbrk(after, "-/."))
        status = dike_fail(error, -EINVAL, "that date is ambiguous; write it as YYYY-MM-DD");
    else
        status = parse_date(text, until, error);

    if (status < 0)
        return status;
    if (*until <= now)
        return dike_fail(error, -EINVAL, "that is not in the future; it is now %s",
                         dike_time_format(now, shown));
    return *until > LAST_TIME ? dike_fail(error, -EINVAL, "that is too far ahead") : 0;
}
