/* A client's locks across a failover: journalling them, and the grace period that keeps them. */
#ifndef DIKE_SESSION_RECLAIM_H
#define DIKE_SESSION_RECLAIM_H

#include "mds_hook/engine/call.h"

/* Comes before the request's file takes a lock. */
int dike_reclaim_note(struct dike_call *call);

/* For a file whose locks are gone. With `at_once`, waits until they can no longer be reclaimed. */
void dike_reclaim_unnote(struct dike_session *session, struct dike_file *file, bool at_once);

/*
 * Comes after ceph-mds has found a range free. Returns -EINPROGRESS if the request must wait and
 * ask again, and -ENOLCK for a reclaim that comes too late.
 */
int dike_reclaim_admit(struct dike_call *call);

/* Whether the request is a reclaim that may yet succeed, though a lock is in its way now. */
bool dike_reclaim_should_wait(struct dike_call *call);

#endif
