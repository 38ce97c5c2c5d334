/*
 * Keeps a deleted file for as long as a client has it open with a token, whichever engine that
 * client is with and whichever engines die. Thread-safe.
 *
 * Each engine raises a signal for such an open file: at once if it is an orphan, and else at the
 * next sweep, so that an open costs nothing more.
 */
#ifndef DIKE_FILE_ORPHAN_H
#define DIKE_FILE_ORPHAN_H

#include "mds_hook/engine/call.h"

void dike_orphan_watch_clear(struct dike_orphan_watch *watch);

/* From now on the open file needs its inode kept. */
void dike_orphan_attach(struct dike_file *file);

/* Undoes that, if it was done. Unless `for_good`, its client may come back for the file. */
void dike_orphan_detach(struct dike_file *file, bool for_good);

/* Comes before `file` loses a name. If that is its last and it is open, makes it an orphan. */
int dike_orphan_prepare(struct dike_call *call, const struct dike_resolved *file);

/* Comes after that, whether the name was `removed` or not. */
void dike_orphan_conclude(struct dike_call *call, struct dike_inode *inode, bool removed);

/* Returns -ENOENT for a file that has no name and can get none. */
int dike_orphan_check_link(struct dike_call *call, struct dike_inode *inode);

/* For a file that has got a name. Hold its `linking`. */
void dike_orphan_end(struct dike_store *store, struct dike_inode *inode);

/* Raises the signals that are due, and removes the orphans that nobody has come back for. */
void dike_orphan_sweep(struct dike_engine *engine);

#endif
