#include "libdikefs/backend/renewal.h"

#include <errno.h>

int dike_renewal_check(struct dike_renewal *renewal, struct dike_backend *backend,
                       struct dike_error *error)
{
    struct dike_credential *credential = NULL;

    pthread_mutex_lock(&renewal->lock);
    int status = dike_login_credential(renewal->login, &credential, error);
    if (status == 0 && credential != renewal->shown) {
        struct dike_request request = {.op = DIKE_OP_RENEW, .data = credential->chain};
        struct dike_reply reply;

        status = renewal->call(backend, &request, &reply);
        dike_writer_free(&reply.data);
        if (status == 0) {
            dike_credential_put(renewal->shown);
            renewal->shown = dike_credential_get(credential);
        } else {
            dike_error_set(error, "cannot renew the session: %s",
                           reply.error.text[0] ? reply.error.text : dike_strerror(status));
        }
    }
    pthread_mutex_unlock(&renewal->lock);
    dike_credential_put(credential);
    return status;
}

int dike_renewal_call(struct dike_renewal *renewal, struct dike_backend *backend,
                      const struct dike_request *request, struct dike_reply *reply)
{
    struct dike_error error;

    pthread_mutex_lock(&renewal->lock);
    struct dike_credential *shown = dike_credential_get(renewal->shown);
    pthread_mutex_unlock(&renewal->lock);

    int status = renewal->call(backend, request, reply);
    if (status == -EKEYREVOKED) {
        if (dike_login_refresh(renewal->login, shown, &error) == 0 &&
            dike_renewal_check(renewal, backend, &error) == 0)
            status = renewal->call(backend, request, reply);
        else
            dike_error_set(&reply->error, "the certificate is revoked, and %s", error.text);
    }
    dike_credential_put(shown);
    return status;
}
