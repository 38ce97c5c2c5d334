/* The way to one file's objects: a ticket, the secret to use it with, and a RADOS pool. */
#ifndef DIKE_DATA_ROUTE_H
#define DIKE_DATA_ROUTE_H

#include <errno.h>

#include "common/login/profile.h"
#include "common/ticket/call.h"
#include "libdikefs/data/buffer_pool.h"
#include "libdikefs/data/layout.h"

struct dike_osds;  /* the connection to Ceph, made when the first route needs it; thread-safe */
struct dike_route; /* immutable and reference-counted */

enum {
    /* The key or the network has failed, the user has been told, and nothing was written. */
    DIKE_OSDS_UNUSABLE = -ENETUNREACH
};

/* Tries the profile's cephx key on the monitors, and on the OSDs of a sample of objects. */
int dike_osds_check(const struct dike_profile *profile, struct dike_error *error);

/* `profile` outlives `osds`. */
int dike_osds_create(const struct dike_profile *profile, struct dike_osds **osds,
                     struct dike_error *error);

/* Drop every route first. Takes NULL. */
void dike_osds_destroy(struct dike_osds *osds);

/* False for a while after DIKE_OSDS_UNUSABLE. */
bool dike_osds_usable(const struct dike_osds *osds);

/*
 * Makes a route from the `pass` that TICKET gave to the holder of `credential` for `key`, which it
 * does not keep. Returns -EOPNOTSUPP if the class cannot serve the file, or DIKE_OSDS_UNUSABLE.
 */
int dike_route_open(struct dike_osds *osds, struct dike_credential *credential,
                    const struct dike_ticket_key *key, struct dike_bytes pass,
                    struct dike_route **route, struct dike_error *error);

/* Takes one more reference and returns `route`. */
struct dike_route *dike_route_get(struct dike_route *route);

/* Drops a reference. Takes NULL. */
void dike_route_put(struct dike_route *route);

/* Whether it was made for `credential` and less than half of its ticket's life has passed. */
bool dike_route_fresh(const struct dike_route *route, const struct dike_credential *credential);

const struct dike_layout *dike_route_layout(const struct dike_route *route);

/*
 * Writes the piece from `bytes`, or reads it into them. Returns 0, a refusal, DIKE_OSDS_UNUSABLE
 * or an error of librados. A read that the object ends within returns DIKE_REFUSED_ABSENT.
 */
int dike_route_call(const struct dike_route *route, struct dike_buffer_pool *buffers,
                    enum dike_method method, const struct dike_piece *piece, uint8_t *bytes);

#endif
