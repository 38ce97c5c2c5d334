/* Open files and their locks. Functions that ask the server are for a user of the connection. */
#ifndef DIKE_SESSION_FILES_H
#define DIKE_SESSION_FILES_H

#include "libdikefs/session/state.h"

/*
 * For the reply to `request`, an OPEN or CREATE of `inode`. Puts our handle in the place of the
 * server's, which may be 0 for a file that is to be opened when it is first used.
 */
int dike_open_files_enter(struct dikefs_inode *inode, const struct dike_request *request,
                          struct dike_reply *reply);

/* It lasts until it is released. NULL if there is none. */
struct dike_open_file *dike_open_files_find(struct dike_client *client, uint64_t id);

/* Gives the server's handle, first opening the file again if the connection is new. */
int dike_open_files_resolve(struct dike_open_file *file, uint64_t *remote,
                            struct dike_error *error);

/* Opens one of the inode's files again, if it has any: a deleted inode is found no other way. */
int dike_open_files_resolve_any(struct dikefs_inode *inode, struct dike_error *error);

/* Fails if the file has lost a lock that it has not given up since. */
int dike_open_files_check_locks(struct dike_open_file *file, struct dike_error *error);

/*
 * Tells of a SETLK or FLOCK, before it is sent and again once it has `succeeded`. What it gives up
 * counts at once, so that no lock is reclaimed which the server may have let go.
 */
int dike_open_files_note_lock(struct dike_open_file *file, const struct dike_request *request,
                              bool succeeded);

/*
 * Takes every lock again on a new connection, then lets others use that. With `possible` false, or
 * if the server refuses, they are lost. Fails only if the connection does.
 */
int dike_open_files_reclaim(struct dike_client *client, bool possible, struct dike_error *error);

/* Whether any file has a lock. Hold the client's lock. */
bool dike_open_files_any_locked(const struct dike_client *client);

/* Takes the file out of the table, and leaves the table's reference to the caller. */
void dike_open_files_release(struct dike_open_file *file);

/* Drops a reference. With `connected`, the last one closes the file at the server too. */
int dike_open_files_put(struct dike_open_file *file, bool connected);

void dike_open_files_clear(struct dike_client *client);

#endif
