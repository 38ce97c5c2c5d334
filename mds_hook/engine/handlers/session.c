/* Naming a session, and taking over from the client's earlier ones. */
#include <errno.h>
#include <openssl/sha.h>

#include "mds_hook/engine/handlers/handlers.h"
#include "mds_hook/engine/session/continuity.h"

/* Nobody else can come by the same name, and so read or close the holder's sessions. */
static int bind_to_holder(const struct dike_identity *holder, struct dike_bytes chosen,
                          uint8_t client[DIKE_CLIENT_ID_SIZE])
{
    uint8_t digest[SHA256_DIGEST_LENGTH];
    struct dike_writer text = {0};

    dike_write_bytes(&text, holder->tid.bytes, DIKE_TID_SIZE);
    dike_write_u8(&text, (uint8_t)holder->role);
    dike_write_u32(&text, holder->user.uid);
    dike_write_string(&text, holder->name);
    dike_write_blob(&text, chosen);
    SHA256(text.data, text.size, digest);
    memcpy(client, digest, DIKE_CLIENT_ID_SIZE);

    int status = text.failed ? -ENOMEM : 0;
    dike_writer_free(&text);
    return status;
}

int dike_handle_session(struct dike_call *call)
{
    struct dike_session_continuity *session = &call->session->continuity;
    const struct dike_continuity *engine = &call->engine->continuity;
    int status = 0;

    if (call->request->data.size != DIKE_CLIENT_ID_SIZE)
        return dike_fail(call->error, -EINVAL, "a client's id has %d bytes", DIKE_CLIENT_ID_SIZE);
    pthread_mutex_lock(&call->session->lock);
    if (session->named)
        status = dike_fail(call->error, -EEXIST, "the session has a name already");
    else
        status = bind_to_holder(call->identity, call->request->data, session->client);
    if (status == 0) {
        session->id = dike_session_id_of(session->client, call->request->offset);
        session->named = true;
    }
    pthread_mutex_unlock(&call->session->lock);
    if (engine->journalled)
        dike_write_string(&call->reply->data, engine->recovery.id);
    return status;
}

static int require_named(const struct dike_call *call)
{
    if (!call->session->continuity.named)
        return dike_fail(call->error, -EINVAL, "the session has no name yet");
    return 0;
}

int dike_handle_persist(struct dike_call *call)
{
    if (require_named(call) < 0)
        return -EINVAL;
    if (!call->engine->continuity.journalled)
        return dike_fail(call->error, -EOPNOTSUPP, "this engine keeps no journal");

    int status = dike_continuity_persist(call->session);
    if (status == -EEXIST)
        dike_error_set(call->error, "another session has had this id and generation");
    return status;
}

/* The earlier session that the request names. */
static int find_earlier(struct dike_call *call, struct dike_session_id *id)
{
    if (require_named(call) < 0)
        return -EINVAL;
    *id = dike_session_id_of(call->session->continuity.client, call->request->offset);
    if (!dike_engine_id_valid(call->name) ||
        strcmp(id->text, call->session->continuity.id.text) == 0)
        return dike_fail(call->error, -EINVAL, "that is no earlier session");
    return 0;
}

/* Returns 1 while the session is open. */
static int write_outcomes(struct dike_call *call, const struct dike_session_id *id)
{
    struct dike_journal_copy journal;
    int status = dike_journal_load_outcomes(call->engine->continuity.recovery.rados, call->name, id,
                                            &journal);

    if (status == 0 && (!dike_journal_next(&journal) || journal.entry.kind != DIKE_JOURNAL_SESSION))
        status = dike_fail(call->error, -ENOENT, "the session has been forgotten");
    if (status == 0)
        status = journal.entry.open;
    while (status == 0 && dike_journal_next(&journal)) {
        const struct dike_intent *intent = &journal.entry.intent;

        if (journal.entry.kind == DIKE_JOURNAL_INTENT)
            dike_write_outcome(&call->reply->data,
                               &(struct dike_outcome){intent->sequence, intent->done, intent->ino,
                                                      intent->offset + intent->size});
    }
    dike_journal_copy_free(&journal);
    return status;
}

int dike_handle_resume(struct dike_call *call)
{
    struct dike_continuity *engine = &call->engine->continuity;
    struct dike_session_id id;
    int status = find_earlier(call, &id);

    if (status == 0)
        status = write_outcomes(call, &id);
    if (status <= 0)
        return status;
    /* Either its engine sees this, or it is found dead, and another closes its sessions. */
    status = dike_grace_recall(engine->recovery.rados, call->name, &id, true);
    if (status < 0)
        return status;
    if (engine->journalled && strcmp(call->name, engine->recovery.id) == 0)
        dike_worker_wake(&engine->watcher);
    /* The recall goes when the session is forgotten, unless that has happened meanwhile. */
    status = write_outcomes(call, &id);
    if (status > 0)
        return dike_continuity_pause(call);
    dike_grace_recall(engine->recovery.rados, call->name, &id, false);
    return status;
}

int dike_handle_end_session(struct dike_call *call)
{
    struct dike_session_id id;

    if (call->name[0] == '\0') {
        call->session->continuity.ended = true;
        return 0;
    }

    int status = find_earlier(call, &id);
    return status < 0
               ? status
               : dike_recovery_forget(call->engine->continuity.recovery.rados, call->name, &id);
}
