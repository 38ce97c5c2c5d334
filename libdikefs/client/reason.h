/* Why the calling thread's last call failed. Every failure of a public call sets it. */
#ifndef DIKE_CLIENT_REASON_H
#define DIKE_CLIENT_REASON_H

#include "common/base/error.h"

/* This thread's reason, for dike_fail(). */
struct dike_error *dike_reason(void);

/* Sets the reason to `error`, or if that is NULL or empty to the standard text for `status`. */
void dike_reason_set(int status, const struct dike_error *error);

/* Returns `status`, after setting the reason if it is a failure. */
static inline int dike_report(int status, const struct dike_error *error)
{
    if (status < 0)
        dike_reason_set(status, error);
    return status;
}

#endif
