#include "protocol/ranges.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

struct dike_range dike_range_of(const struct dike_request *request)
{
    struct dike_range range = {request->owner, request->offset, UINT64_MAX, request->mode};

    if (request->length > 0 && request->length < UINT64_MAX - range.start)
        range.end = range.start + request->length;
    return range;
}

static bool overlap(const struct dike_range *a, const struct dike_range *b)
{
    return a->owner == b->owner && a->start < b->end && b->start < a->end;
}

int64_t dike_ranges_growth(const struct dike_ranges *ranges, struct dike_range range, bool locked)
{
    int64_t growth = locked;

    for (size_t i = 0; i < ranges->count; i++) {
        const struct dike_range *held = &ranges->items[i];

        if (overlap(held, &range))
            growth += (held->start < range.start) + (held->end > range.end) - 1;
    }
    return growth;
}

bool dike_ranges_cover(const struct dike_ranges *ranges, struct dike_range range)
{
    uint64_t covered = 0;

    /* One owner's ranges do not overlap. */
    for (size_t i = 0; i < ranges->count; i++) {
        const struct dike_range *held = &ranges->items[i];

        if (overlap(held, &range))
            covered += MIN(held->end, range.end) - MAX(held->start, range.start);
    }
    return covered == range.end - range.start;
}

int dike_ranges_reserve(struct dike_ranges *ranges)
{
    size_t room = 2 * ranges->count + 2;

    if (ranges->room >= ranges->count + 2)
        return 0;

    struct dike_range *items = reallocarray(ranges->items, room, sizeof(*items));
    if (!items)
        return -ENOMEM;
    ranges->items = items;
    ranges->room = room;
    return 0;
}

void dike_ranges_set(struct dike_ranges *ranges, struct dike_range range, bool locked)
{
    for (size_t i = ranges->count; i-- > 0;) {
        struct dike_range held = ranges->items[i];

        if (!overlap(&held, &range))
            continue;
        ranges->items[i] = ranges->items[--ranges->count];
        if (held.start < range.start)
            ranges->items[ranges->count++] =
                (struct dike_range){held.owner, held.start, range.start, held.type};
        if (held.end > range.end)
            ranges->items[ranges->count++] =
                (struct dike_range){held.owner, range.end, held.end, held.type};
    }
    if (locked)
        ranges->items[ranges->count++] = range;
}

int dike_ranges_add_within(struct dike_ranges *to, const struct dike_ranges *from,
                           struct dike_range range)
{
    for (size_t i = 0; i < from->count; i++) {
        struct dike_range held = from->items[i];

        if (!overlap(&held, &range))
            continue;
        if (dike_ranges_reserve(to) < 0)
            return -ENOMEM;
        held.start = MAX(held.start, range.start);
        held.end = MIN(held.end, range.end);
        dike_ranges_set(to, held, true);
    }
    return 0;
}
