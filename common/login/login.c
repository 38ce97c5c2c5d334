#include "common/login/login.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "common/base/clock.h"
#include "common/base/worker.h"
#include "common/login/certificates.h"

enum {
    PAUSE_MIN_MS = 200,
    PAUSE_MAX_MS = 5000
};

struct dike_login {
    const struct dike_profile *profile;
    pthread_t renewer;
    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t wake;
    bool stopping;
    struct dike_credential *credential;
    struct dike_error failure; /* of the last renewal; empty if it worked */
    int status;                /* of the same */
    uint64_t begun;            /* how many renewals have begun, have ended, and are asked for */
    uint64_t ended;
    uint64_t wanted;
};

/* The least time between attempts: a twentieth of the credential's life, within bounds. */
static int64_t pause_ms(const struct dike_identity *identity)
{
    int64_t share = (identity->not_after - identity->not_before) * 1000 / 20;

    return MAX(PAUSE_MIN_MS, MIN(share, PAUSE_MAX_MS));
}

/* Returns false once the login stops. Waits by the wall clock, as certificates expire by it. */
static bool await_renewal(struct dike_login *login)
{
    pthread_mutex_lock(&login->lock);
    int64_t last = dike_now_ms();
    int64_t usual = MAX(last + pause_ms(&login->credential->identity),
                        dike_certificates_renewal_ms(login->credential));
    int64_t soonest = login->begun == 0 ? last : last + PAUSE_MIN_MS;

    for (int waited = 0; !login->stopping && waited == 0;) {
        int64_t due = login->wanted > login->begun ? soonest : usual;
        struct timespec until = {.tv_sec = due / 1000, .tv_nsec = due % 1000 * 1000000};

        waited = pthread_cond_timedwait(&login->wake, &login->lock, &until);
    }
    login->begun++;
    bool renew = !login->stopping;
    pthread_mutex_unlock(&login->lock);
    return renew;
}

static void *keep_renewing(void *context)
{
    struct dike_login *login = context;

    while (await_renewal(login)) {
        struct dike_credential *fresh;
        struct dike_error failure = {""};
        int status = dike_certificates_fetch(login->profile, NULL, &fresh, &failure);

        pthread_mutex_lock(&login->lock);
        login->failure = failure;
        login->status = status;
        login->ended++;
        pthread_cond_broadcast(&login->wake);
        if (status == 0) {
            dike_credential_put(login->credential);
            login->credential = fresh;
        }
        pthread_mutex_unlock(&login->lock);
        if (status == 0)
            dike_certificates_store(login->profile, fresh, NULL);
    }
    return NULL;
}

static void login_free(struct dike_login *login)
{
    dike_credential_put(login->credential);
    pthread_cond_destroy(&login->wake);
    pthread_mutex_destroy(&login->lock);
    free(login);
}

int dike_login_start(const struct dike_profile *profile, struct dike_login **login,
                     struct dike_error *error)
{
    struct dike_login *made = calloc(1, sizeof(*made));

    *login = NULL;
    if (!made)
        return dike_fail(error, -ENOMEM, "out of memory");
    made->profile = profile;
    pthread_mutex_init(&made->lock, NULL);
    pthread_cond_init(&made->wake, NULL);

    int status = dike_certificates_current(profile, &made->credential, error);
    if (status == 0)
        status = dike_thread_start(&made->renewer, keep_renewing, made, error);
    if (status < 0)
        login_free(made);
    else
        *login = made;
    return status;
}

int dike_login_credential(struct dike_login *login, struct dike_credential **credential,
                          struct dike_error *error)
{
    char text[DIKE_TIME_TEXT_SIZE];
    int status = 0;

    *credential = NULL;
    pthread_mutex_lock(&login->lock);
    int64_t not_after = login->credential->identity.not_after;
    if (dike_now() < not_after)
        *credential = dike_credential_get(login->credential);
    else
        status = dike_fail(error, -EKEYEXPIRED, "the certificate expired at %s, and %s",
                           dike_time_format(not_after, text),
                           login->failure.text[0] ? login->failure.text : "is being renewed");
    pthread_mutex_unlock(&login->lock);
    return status;
}

int dike_login_refresh(struct dike_login *login, const struct dike_credential *stale,
                       struct dike_error *error)
{
    int status = 0;

    pthread_mutex_lock(&login->lock);
    /* An attempt that is under way may have been refused for a reason that no longer holds. */
    uint64_t attempt = login->begun + 1;
    if (login->credential == stale) {
        login->wanted = attempt;
        pthread_cond_broadcast(&login->wake);
    }
    while (login->credential == stale && login->ended < attempt)
        pthread_cond_wait(&login->wake, &login->lock);
    if (login->credential == stale)
        status = dike_fail(error, login->status, "%s", login->failure.text);
    pthread_mutex_unlock(&login->lock);
    return status;
}

void dike_login_stop(struct dike_login *login)
{
    if (!login)
        return;
    pthread_mutex_lock(&login->lock);
    login->stopping = true;
    pthread_cond_signal(&login->wake);
    pthread_mutex_unlock(&login->lock);
    pthread_join(login->renewer, NULL);
    login_free(login);
}

int64_t dike_login_expiry(struct dike_login *login)
{
    struct dike_credential *credential;

    if (dike_login_credential(login, &credential, NULL) < 0)
        return 0;

    int64_t expiry = credential->identity.not_after;
    dike_credential_put(credential);
    return expiry;
}
