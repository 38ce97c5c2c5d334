/* The client's one connection: using it, losing it, and resuming the session on the next. */
#ifndef DIKE_SESSION_CONNECT_H
#define DIKE_SESSION_CONNECT_H

#include "libdikefs/session/state.h"

/*
 * Makes the caller a user of the connection, which then stays the same until it leaves. If there is
 * none, connects until `deadline`, a dike_uptime_ms(), and for at least one round.
 */
int dike_connect_enter(struct dike_client *client, int64_t deadline, struct dike_error *error);

/* The same, but never connects. Returns whether there is a connection. */
bool dike_connect_try_enter(struct dike_client *client);

/* `status` is that of the caller's last request, and may end the connection. */
void dike_connect_leave(struct dike_client *client, int status);

/* For a user: has the server journal the session, if it can and does not yet. */
int dike_connect_persist(struct dike_client *client, struct dike_error *error);

/* Makes every wait for a server fail, now and later. */
void dike_connect_abort(struct dike_client *client);

/* Once nobody uses the connection. */
void dike_connect_clear(struct dike_client *client);

#endif
