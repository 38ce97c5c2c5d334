/* The daemons' log: one line per event on standard error, with users' bytes escaped. */
#ifndef DIKE_BASE_LOG_H
#define DIKE_BASE_LOG_H

#include "common/base/error.h"

enum dike_log_level {
    DIKE_LOG_ERROR,
    DIKE_LOG_WARNING,
    DIKE_LOG_INFO
};

/* Thread-safe. Never pass a secret. */
void dike_log(enum dike_log_level level, const char *format, ...) DIKE_PRINTF(2, 3);

/* From now on the lines go to syslog, for a process that has let go of standard error. */
void dike_log_to_syslog(void);

#endif
