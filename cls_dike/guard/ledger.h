/*
 * The recent writes to one object, by which a replay is told from a new write.
 *
 * The ledger is an xattr of the object and changes in the same transaction as the data. So it
 * holds across a restart and a change of primary, takes none of the OSD's memory, and cannot be
 * flushed by writes to other files. A write that librados sends again never gets this far if it was
 * committed, and is not in the ledger if it was not.
 */
#ifndef DIKE_CLS_LEDGER_H
#define DIKE_CLS_LEDGER_H

#include "common/ticket/call.h"

enum {
    /* When there are more, the oldest is forgotten and nothing as old is accepted again. */
    DIKE_LEDGER_ENTRIES = 16
};

/*
 * Appends to `updated` the ledger `stored` (empty for none) with the write entered.
 * Returns 0, DIKE_REFUSED_REPLAY, DIKE_REFUSED_RECORD if `stored` is unreadable, or -ENOMEM.
 */
int dike_ledger_enter(struct dike_bytes stored, const struct dike_class_call *call, int64_t now,
                      struct dike_writer *updated);

#endif
