/* The locked ranges of an open file. The engine counts them; a client knows if it lost any. */
#ifndef DIKE_PROTOCOL_RANGES_H
#define DIKE_PROTOCOL_RANGES_H

#include "protocol/ops.h"

struct dike_range {
    uint64_t owner;
    uint64_t start;
    uint64_t end;
    uint32_t type; /* F_RDLCK, F_WRLCK or F_UNLCK */
};

/* Start from {0}, and free `items`. */
struct dike_ranges {
    struct dike_range *items;
    size_t count;
    size_t room;
};

/* What a SETLK request is about. */
struct dike_range dike_range_of(const struct dike_request *request);

/* How many ranges dike_ranges_set() would add; at most 2. */
int64_t dike_ranges_growth(const struct dike_ranges *ranges, struct dike_range range, bool locked);

/* Whether its owner holds all of `range`, in whatever way. */
bool dike_ranges_cover(const struct dike_ranges *ranges, struct dike_range range);

/* Adds to `to` what the owner of `range` holds of it in `from`. Returns 0 or -ENOMEM. */
int dike_ranges_add_within(struct dike_ranges *to, const struct dike_ranges *from,
                           struct dike_range range);

/* Makes room for one dike_ranges_set(). Returns 0 or -ENOMEM. */
int dike_ranges_reserve(struct dike_ranges *ranges);

/* Cuts `range` out of what its owner holds, and if `locked` adds it. Neighbours are not merged. */
void dike_ranges_set(struct dike_ranges *ranges, struct dike_range range, bool locked);

#endif
