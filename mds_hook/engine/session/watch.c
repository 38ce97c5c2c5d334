#include "mds_hook/engine/session/watch.h"

#include <utlist.h>

void dike_sweep_watch(struct dike_session *session)
{
    if (atomic_exchange(&session->enlisted, true))
        return;
    pthread_mutex_lock(&session->engine->sweep_lock);
    DL_APPEND(session->engine->swept, session);
    pthread_mutex_unlock(&session->engine->sweep_lock);
}

void dike_sweep_enlist(struct dike_call *call)
{
    call->file->swept = true;
    dike_sweep_watch(call->session);
}

void dike_sweep_discharge(struct dike_session *session)
{
    if (!session->enlisted)
        return;
    pthread_mutex_lock(&session->engine->sweep_lock);
    DL_DELETE(session->engine->swept, session);
    pthread_mutex_unlock(&session->engine->sweep_lock);
}
