/*
 * What lets a client's session outlive its connection and this engine: the journal, the look for a
 * fence after each lock, and the work for daemons that have died. Thread-safe.
 */
#ifndef DIKE_SESSION_CONTINUITY_H
#define DIKE_SESSION_CONTINUITY_H

#include "mds_hook/engine/call.h"

/* Comes before the store is opened, which may wait for a daemon to be evicted. */
int dike_continuity_start(struct dike_engine *engine, struct dike_error *error);

/* Comes once it is open. */
void dike_continuity_attach(struct dike_engine *engine);

/* Comes right after the last session has closed. */
void dike_continuity_release(struct dike_engine *engine);

/* Comes right before the store closes. */
void dike_continuity_stop(struct dike_engine *engine);

/* Comes after the store has closed. These three take an engine for which it never started. */
void dike_continuity_clear(struct dike_engine *engine);

/* Enters a named session in the journal. Returns -EEXIST if another there has its name. */
int dike_continuity_persist(struct dike_session *session);

/* Gives the session's locks their grace periods, drops it, and journals that it is over. */
void dike_continuity_close(struct dike_session *session);

/*
 * For a call that must wait. Returns 0 after a pause if it is to try again. A client with sessions
 * does that itself, on -EINPROGRESS, and so keeps no worker from those that it waits for.
 */
int dike_continuity_pause(const struct dike_call *call);

/*
 * These bracket a change that must not be made twice. The call has the locks that intent.h asks
 * for, and keeps them until after the second. That one takes the change's status, and returns it.
 * For a new inode, set call->intent.ino between them.
 */
int dike_intent_begin(struct dike_call *call, struct dike_intent intent);
int dike_intent_end(struct dike_call *call, int status);

/* Comes between them if the change needs a mount of its own. Gives its id, or "" if none is due. */
int dike_intent_add_mount(struct dike_call *call, struct dike_key *id);

/* dike_intent_begin() for a change to the xattr `name` of the request's node, which is locked. */
int dike_intent_begin_xattr(struct dike_call *call, const char *name);

#endif
