#include "common/base/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

#include "common/base/clock.h"
#include "common/base/text.h"

void dike_log(enum dike_log_level level, const char *format, ...)
{
    static const char *const names[] = {"error", "warning", "info"};
    char raw[1024];
    char safe[DIKE_ESCAPED_SIZE(sizeof(raw))];
    char when[DIKE_TIME_TEXT_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(raw, sizeof(raw), format, arguments);
    va_end(arguments);
    fprintf(stderr, "%s %s: %s: %s\n", dike_time_format(dike_now(), when),
            program_invocation_short_name, names[level], dike_text_escape(raw, safe, sizeof(safe)));
}
