#include "libdikefs/data/transfer.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "protocol/payload.h"

_Static_assert((int)DIKE_DATA_MAX <= (int)DIKE_CALL_DATA_MAX, "a piece must fit one call");

/* A range of the file and its bytes in memory. */
struct range {
    struct dike_layout layout;
    uint64_t start;
    uint64_t end;
    uint8_t *bytes;
};

static bool next_piece(const struct range *range, uint64_t *cursor, struct dike_piece *piece)
{
    return dike_layout_next(&range->layout, range->start, range->end, cursor, piece);
}

static uint8_t *byte_of(const struct range *range, const struct dike_piece *piece, uint32_t index)
{
    return range->bytes + (dike_piece_position(&range->layout, piece, index) - range->start);
}

static void copy_runs(const struct range *range, const struct dike_piece *piece,
                      enum dike_method method, uint8_t *packed)
{
    for (uint32_t index = 0, run; index < piece->length; index += run) {
        run = dike_piece_run(&range->layout, piece, index);
        if (method == DIKE_METHOD_WRITE)
            memcpy(packed + index, byte_of(range, piece, index), run);
        else
            memcpy(byte_of(range, piece, index), packed + index, run);
    }
}

static int move_piece(struct dike_file_io *io, struct dike_route **route, enum dike_method method,
                      const struct range *range, const struct dike_piece *piece,
                      struct dike_error *error)
{
    if (dike_piece_run(&range->layout, piece, 0) == piece->length)
        return dike_file_io_call(io, route, method, piece, byte_of(range, piece, 0), error);

    uint8_t *packed = malloc(piece->length);
    if (!packed)
        return dike_fail(error, -ENOMEM, "out of memory");
    if (method == DIKE_METHOD_WRITE)
        copy_runs(range, piece, method, packed);

    int status = dike_file_io_call(io, route, method, piece, packed, error);
    if (status == 0 && method == DIKE_METHOD_READ)
        copy_runs(range, piece, method, packed);
    free(packed);
    return status;
}

int dike_transfer_read_small(struct dike_file_io *io, uint64_t offset, size_t length,
                             struct dike_writer *bytes, struct dike_error *error)
{
    struct dike_request request = {.op = DIKE_OP_READ, .offset = offset, .length = length};

    int status = dike_file_io_ask(io, request, NULL, bytes, error);
    if (status == 0 && bytes->size > length)
        return dike_fail(error, -EPROTO, "dike-mds sent more bytes than were asked for");
    return status;
}

/*
 * A shrink returns before the OSDs have trimmed, and until then the class still finds the old
 * bytes where a native read finds zeros or the end of the file. What a shrink removes from an
 * object is always its end, so the piece is right if its last byte other than zero is.
 */
static int confirm_piece(struct dike_file_io *io, const struct range *range,
                         const struct dike_piece *piece, struct dike_error *error)
{
    uint32_t index = piece->length;
    struct dike_writer native;

    while (index > 0 && *byte_of(range, piece, index - 1) == 0)
        index--;
    index = (index > 0 ? index : piece->length) - 1;

    uint64_t position = dike_piece_position(&range->layout, piece, index);
    int status = dike_transfer_read_small(io, position, 1, &native, error);
    if (status == 0 && (native.size == 0 || native.data[0] != *byte_of(range, piece, index)))
        status = -EOPNOTSUPP;
    dike_writer_free(&native);
    return status;
}

/* Returns -EOPNOTSUPP if the engine has to read the range. */
static int read_bulk(struct dike_file_io *io, struct dike_route **route, uint64_t offset,
                     size_t length, struct dike_writer *bytes, struct dike_error *error)
{
    struct range range = {.layout = *dike_route_layout(*route), .start = offset};
    struct dike_piece piece;
    uint64_t readable;

    int status =
        dike_file_io_ask(io, (struct dike_request){.op = DIKE_OP_EXTENT}, &readable, NULL, error);
    if (status < 0 || readable <= offset)
        return status;
    range.end = MIN(readable, offset + length);
    range.bytes = dike_write_space(bytes, range.end - range.start);
    if (!range.bytes)
        return dike_fail(error, -ENOMEM, "out of memory");
    for (uint64_t cursor = range.start; status == 0 && next_piece(&range, &cursor, &piece);) {
        status = move_piece(io, route, DIKE_METHOD_READ, &range, &piece, error);
        if (status == 0)
            status = confirm_piece(io, &range, &piece, error);
    }
    return status;
}

int dike_transfer_read(struct dike_file_io *io, uint64_t offset, size_t length,
                       struct dike_writer *bytes, struct dike_error *error)
{
    struct dike_route *route = NULL;

    int status = length < DIKE_BULK_MIN ? -EOPNOTSUPP : dike_file_io_route(io, &route, error);
    if (status == 0)
        status = read_bulk(io, &route, offset, length, bytes, error);
    dike_route_put(route);
    if (status != -EOPNOTSUPP)
        return status;
    dike_writer_free(bytes);
    return dike_transfer_read_small(io, offset, length, bytes, error);
}

static int write_by_engine(struct dike_file_io *io, const struct dike_outgoing *write,
                           struct dike_error *error)
{
    struct dike_request request = {
        .op = DIKE_OP_WRITE, .offset = write->offset, .data = write->bytes};

    return dike_file_io_ask(io, request, NULL, NULL, error);
}

static struct range range_of(const struct dike_outgoing *write)
{
    return (struct range){*dike_route_layout(write->route), write->offset,
                          write->offset + write->bytes.size, (uint8_t *)write->bytes.data};
}

static int prepare(struct dike_file_io *io, struct dike_outgoing *write, struct dike_error *error)
{
    struct range range = range_of(write);
    struct dike_writer tails = {0};
    struct dike_piece piece;

    for (uint64_t cursor = range.start; next_piece(&range, &cursor, &piece);) {
        uint32_t last = piece.length - 1;
        struct dike_tail tail = {dike_piece_position(&range.layout, &piece, last),
                                 *byte_of(&range, &piece, last)};

        dike_write_tail(&tails, &tail);
    }

    struct dike_request request = {.op = DIKE_OP_PREPARE,
                                   .offset = write->offset,
                                   .length = write->bytes.size,
                                   .data = dike_writer_bytes(&tails)};
    int status = tails.failed ? dike_fail(error, -ENOMEM, "out of memory")
                              : dike_file_io_ask(io, request, &write->token, NULL, error);
    dike_writer_free(&tails);
    return status;
}

int dike_transfer_begin(struct dike_file_io *io, struct dike_outgoing *write,
                        struct dike_error *error)
{
    int status = write->bytes.size < DIKE_BULK_MIN ? -EOPNOTSUPP
                                                   : dike_file_io_route(io, &write->route, error);

    if (status == 0)
        status = prepare(io, write, error);
    if (status == 0)
        return 0;
    dike_route_put(write->route);
    write->route = NULL;
    return status == -EOPNOTSUPP ? write_by_engine(io, write, error) : status;
}

int dike_transfer_finish(struct dike_file_io *io, struct dike_outgoing *write,
                         struct dike_error *error)
{
    if (!write->route)
        return 0;

    struct range range = range_of(write);
    struct dike_piece piece;
    int status = 0;

    for (uint64_t cursor = range.start; status == 0 && next_piece(&range, &cursor, &piece);)
        status = move_piece(io, &write->route, DIKE_METHOD_WRITE, &range, &piece, error);
    dike_route_put(write->route);
    write->route = NULL;
    return status == -EOPNOTSUPP ? write_by_engine(io, write, error) : status;
}

int dike_transfer_commit(struct dike_file_io *io, const struct dike_outgoing *write,
                         struct dike_error *error)
{
    struct dike_request commit = {.op = DIKE_OP_COMMIT, .offset = write->token};
    int status = dike_file_io_ask(io, commit, NULL, NULL, error);

    /* The server that prepared the range is gone, and may have cut it off as it went. */
    return status == -ERESTART ? write_by_engine(io, write, error) : status;
}
