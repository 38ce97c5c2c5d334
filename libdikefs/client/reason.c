#include "libdikefs/client/reason.h"

#include "common/base/text.h"
#include "libdikefs/include/dikefs.h"

struct dike_error *dike_reason(void)
{
    static _Thread_local struct dike_error reason;

    return &reason;
}

void dike_reason_set(int status, const struct dike_error *error)
{
    dike_error_set(dike_reason(), "%s",
                   error && error->text[0] ? error->text : dike_strerror(status));
}

const char *dikefs_last_error(void)
{
    static _Thread_local char escaped[DIKE_ESCAPED_SIZE(DIKE_ERROR_MAX)];
    const char *text = dike_reason()->text;

    return text[0] ? dike_text_escape(text, escaped, sizeof(escaped)) : "no call has failed";
}
