/*
 * What Dike's own commands use beyond dikefs.h: a session that takes any request, and librados.
 * Of these headers' functions the library exports only those in private.map.in.
 */
#ifndef DIKE_PRIVATE_H
#define DIKE_PRIVATE_H

#include "libdikefs/backend/plugin.h"
#include "libdikefs/data/route.h"
#include "libdikefs/session/session.h"
#include "protocol/payload.h"

#endif
