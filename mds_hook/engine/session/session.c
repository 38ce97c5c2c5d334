#include "mds_hook/engine/session/session.h"

#include <stdlib.h>

#include "mds_hook/engine/file/file.h"
#include "mds_hook/engine/path/view.h"
#include "mds_hook/engine/session/node.h"

struct dike_holder *dike_holder_new(const struct dike_identity *identity)
{
    struct dike_holder *holder = calloc(1, sizeof(*holder));

    if (!holder || dike_identity_copy(&holder->identity, identity) < 0) {
        free(holder);
        return NULL;
    }
    holder->references = 1;
    return holder;
}

struct dike_holder *dike_session_holder(struct dike_session *session)
{
    pthread_mutex_lock(&session->lock);
    struct dike_holder *holder = session->holder;
    holder->references++;
    pthread_mutex_unlock(&session->lock);
    return holder;
}

void dike_holder_put(struct dike_holder *holder)
{
    if (atomic_fetch_sub(&holder->references, 1) > 1)
        return;
    dike_identity_clear(&holder->identity);
    free(holder);
}

void dike_session_put(struct dike_session *session)
{
    if (atomic_fetch_sub(&session->references, 1) > 1)
        return;
    dike_files_clear(session);
    dike_nodes_clear(session);
    dike_view_put(session->view);
    dike_holder_put(session->holder);
    dike_account_refund(session->account, DIKE_CONNECTIONS, 1);
    free(session);
}
