/* The names of engines and sessions, and the keys that are made of them. */
#ifndef DIKE_RECOVERY_NAMES_H
#define DIKE_RECOVERY_NAMES_H

#include "mds_hook/store/omap.h"
#include "protocol/payload.h"

enum {
    DIKE_SESSION_TEXT_SIZE = 2 * DIKE_CLIENT_ID_SIZE + 1 + 16 + 1
};

/* One connection of one client. */
struct dike_session_id {
    char text[DIKE_SESSION_TEXT_SIZE];
};

struct dike_key {
    char text[DIKE_OMAP_KEY_SIZE];
};

struct dike_session_id dike_session_id_of(const uint8_t client[DIKE_CLIENT_ID_SIZE],
                                          uint64_t generation);

/* Whether a client's word for an engine can stand in a key. */
bool dike_engine_id_valid(const char *engine);

struct dike_key dike_key_of(const char *format, ...) DIKE_PRINTF(1, 2);

/* What follows `prefix` in `key`, or NULL if it starts otherwise. */
const char *dike_key_after(const char *key, const char *prefix);

#endif
