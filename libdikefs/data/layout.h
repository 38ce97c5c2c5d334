/* Where CephFS keeps each byte of a file. */
#ifndef DIKE_DATA_LAYOUT_H
#define DIKE_DATA_LAYOUT_H

#include <stdbool.h>
#include <stdint.h>

struct dike_layout {
    uint32_t stripe_unit;
    uint32_t stripe_count;
    uint32_t object_size;
};

/* The part of a range of a file that lies in one object, where it is always contiguous. */
struct dike_piece {
    uint64_t object;
    uint32_t offset;
    uint32_t length;
};

/* Whether the layout is sound, and its objects small enough for the class to reach all of them. */
bool dike_layout_usable(const struct dike_layout *layout);

/*
 * Steps through the pieces of [start, end), one for each object. Set `*cursor` to `start` first.
 * Returns false after the last.
 */
bool dike_layout_next(const struct dike_layout *layout, uint64_t start, uint64_t end,
                      uint64_t *cursor, struct dike_piece *piece);

/* The offset in the file of a piece's byte number `index`. */
uint64_t dike_piece_position(const struct dike_layout *layout, const struct dike_piece *piece,
                             uint32_t index);

/* How many bytes from `index` on are also contiguous in the file. */
uint32_t dike_piece_run(const struct dike_layout *layout, const struct dike_piece *piece,
                        uint32_t index);

#endif
