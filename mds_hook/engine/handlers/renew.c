/* Extending a session with a newer certificate. */
#include <errno.h>

#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/session/session.h"

static bool same_holder(const struct dike_identity *a, const struct dike_identity *b)
{
    return a->role == b->role && dike_tid_equal(&a->tid, &b->tid) && a->user.uid == b->user.uid &&
           strcmp(a->name, b->name) == 0 && memcmp(a->key, b->key, sizeof(a->key)) == 0;
}

int dike_handle_renew(struct dike_call *call)
{
    struct dike_session *session = call->session;
    struct dike_credential *own;
    struct dike_identity identity;

    int status = dike_login_credential(call->engine->config.login, &own, call->error);
    if (status < 0)
        return status;
    status = dike_identity_verify(own->root, call->request->data, call->caller.now, &identity,
                                  call->error);
    dike_credential_put(own);
    if (status < 0)
        return status;

    bool same = same_holder(call->identity, &identity);
    struct dike_holder *holder = same ? dike_holder_new(&identity) : NULL;
    dike_identity_clear(&identity);
    if (!same)
        return dike_fail(call->error, -EKEYREJECTED,
                         "the certificate is for another holder than this connection's");
    if (!holder)
        return -ENOMEM;

    pthread_mutex_lock(&session->lock);
    struct dike_holder *unused = holder;
    if (holder->identity.not_before >= session->holder->identity.not_before) {
        unused = session->holder;
        session->holder = holder;
    }
    pthread_mutex_unlock(&session->lock);
    dike_holder_put(unused);
    return 0;
}
