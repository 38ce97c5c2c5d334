#include "common/base/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <syslog.h>

#include "common/base/clock.h"
#include "common/base/text.h"

static atomic_bool to_syslog;

void dike_log_to_syslog(void)
{
    to_syslog = true;
}

void dike_log(enum dike_log_level level, const char *format, ...)
{
    static const char *const names[] = {"error", "warning", "info"};
    static const int priorities[] = {LOG_ERR, LOG_WARNING, LOG_INFO};
    char raw[1024];
    char safe[DIKE_ESCAPED_SIZE(sizeof(raw))];
    char when[DIKE_TIME_TEXT_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(raw, sizeof(raw), format, arguments);
    va_end(arguments);
    dike_text_escape(raw, safe, sizeof(safe));
    if (to_syslog)
        syslog(LOG_DAEMON | priorities[level], "%s", safe);
    else
        fprintf(stderr, "%s %s: %s: %s\n", dike_time_format(dike_now(), when),
                program_invocation_short_name, names[level], safe);
}
