#include "common/login/await.h"

#include <errno.h>

#include "common/base/log.h"
#include "common/http/server.h"

enum {
    RETRY_SECONDS = 1
};

/* Whether time may mend it, as when the PAS is down or has yet to hear of this tenant. */
static bool may_pass(int status)
{
    return status == -EACCES || status == -ECONNREFUSED || status == -ECONNRESET ||
           status == -ETIMEDOUT || status == -EKEYEXPIRED || status == -EAGAIN;
}

int dike_await_login(const struct dike_profile *profile, struct dike_login **login,
                     struct dike_error *error)
{
    int logged = 0;
    int status;

    while (may_pass(status = dike_login_start(profile, login, error))) {
        if (status != logged)
            dike_log(DIKE_LOG_WARNING, "waiting: %s", error->text);
        logged = status;
        if (dike_http_await_stop(RETRY_SECONDS))
            return 0;
    }
    return status;
}
