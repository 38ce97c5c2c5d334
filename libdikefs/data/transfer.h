/*
 * Moves one range of a file, of at most DIKE_DATA_MAX bytes, by the best way that leaves the bytes
 * as a native client would. docs/data-path.md explains each step.
 */
#ifndef DIKE_DATA_TRANSFER_H
#define DIKE_DATA_TRANSFER_H

#include "libdikefs/data/file_io.h"

enum {
    /* Less than this is not worth a ticket and two more round trips. */
    DIKE_BULK_MIN = 256 << 10
};

/* Set the first two fields and zero the rest. */
struct dike_outgoing {
    uint64_t offset;
    struct dike_bytes bytes;
    struct dike_route *route; /* NULL if the engine took all of it */
    uint64_t token;
};

/* Reads from the engine. Short only at the end of the file. */
int dike_transfer_read_small(struct dike_file_io *io, uint64_t offset, size_t length,
                             struct dike_writer *bytes, struct dike_error *error);

/* Fills `bytes`, which is empty but may have room. Short only at the end of the file. */
int dike_transfer_read(struct dike_file_io *io, uint64_t offset, size_t length,
                       struct dike_writer *bytes, struct dike_error *error);

/* After this, the range is written or hidden from readers, so that a later one may be begun. */
int dike_transfer_begin(struct dike_file_io *io, struct dike_outgoing *write,
                        struct dike_error *error);

/*
 * Must follow a dike_transfer_begin() that succeeded. If it fails, whatever the open file has
 * grown by since then is cut off when it is released.
 */
int dike_transfer_finish(struct dike_file_io *io, struct dike_outgoing *write,
                         struct dike_error *error);

/* Follows dike_transfer_finish(), and shows readers what the file has grown by. */
int dike_transfer_commit(struct dike_file_io *io, const struct dike_outgoing *write,
                         struct dike_error *error);

#endif
