/*
 * A file is cut into units, which are dealt in turn to a set of `stripe_count` objects. When those
 * are full, the next set begins.
 */
#include "libdikefs/data/layout.h"

#include <sys/param.h>

bool dike_layout_usable(const struct dike_layout *layout)
{
    return layout->stripe_unit > 0 && layout->stripe_count > 0 && layout->object_size > 0 &&
           layout->object_size <= INT32_MAX && layout->object_size % layout->stripe_unit == 0;
}

bool dike_layout_next(const struct dike_layout *layout, uint64_t start, uint64_t end,
                      uint64_t *cursor, struct dike_piece *piece)
{
    uint64_t unit = layout->stripe_unit;
    uint64_t stripe = unit * layout->stripe_count;
    uint64_t set_size = (uint64_t)layout->object_size * layout->stripe_count;
    uint64_t at = *cursor;

    if (at >= end)
        return false;

    uint64_t set_start = at - at % set_size;
    uint64_t limit = MIN(end, set_start + set_size);
    uint64_t unit_start = at - at % unit;
    uint64_t span = limit - unit_start;

    piece->object = at / set_size * layout->stripe_count + at % stripe / unit;
    piece->offset = (uint32_t)((at - set_start) / stripe * unit + at % unit);
    piece->length = (uint32_t)(span / stripe * unit + MIN(span % stripe, unit) - at % unit);

    /* One stripe's worth of units meets every object of the set. */
    uint64_t first_unit = MAX(start, set_start) / unit * unit;
    *cursor = unit_start + unit < first_unit + stripe ? unit_start + unit : set_start + set_size;
    return true;
}

uint64_t dike_piece_position(const struct dike_layout *layout, const struct dike_piece *piece,
                             uint32_t index)
{
    uint64_t unit = layout->stripe_unit;
    uint64_t count = layout->stripe_count;
    uint64_t offset = (uint64_t)piece->offset + index;

    return piece->object / count * count * layout->object_size +
           (offset / unit * count + piece->object % count) * unit + offset % unit;
}

uint32_t dike_piece_run(const struct dike_layout *layout, const struct dike_piece *piece,
                        uint32_t index)
{
    uint32_t in_unit = layout->stripe_unit - (piece->offset + index) % layout->stripe_unit;
    uint32_t left = piece->length - index;

    return layout->stripe_count == 1 ? left : MIN(left, in_unit);
}
