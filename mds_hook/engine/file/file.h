/* A session's open files and folders. Thread-safe. */
#ifndef DIKE_FILE_FILE_H
#define DIKE_FILE_FILE_H

#include "mds_hook/engine/call.h"

/* Takes over `ceph`, which is NULL for a folder. The file is borrowed for the call. */
int dike_file_make(struct dike_call *call, const struct dike_resolved *resolved, Fh *ceph,
                   unsigned rights, unsigned checked, struct dike_file **made);

/* Gives the client its handle. Comes last, so that a failed request leaves nothing open. */
void dike_file_give(struct dike_call *call, struct dike_file *file);

/* Drops a reference to a struct dike_file. */
void dike_file_put(void *thing);

/* Borrows the file for the call, or returns -EBADF. */
int dike_file_find(struct dike_call *call, uint64_t handle, struct dike_file **found);

/* Rule 10: whether the file is still open to the caller at `resolved`. */
int dike_file_check(struct dike_call *call, struct dike_file *file,
                    const struct dike_resolved *resolved);

/* The libcephfs handle, for locks. */
int dike_file_lockable(struct dike_file *file, Fh **ceph);

/* Takes the handle away. The file closes when the last call that uses it ends. */
int dike_file_release(struct dike_session *session, uint64_t handle);

void dike_files_clear(struct dike_session *session);

#endif
