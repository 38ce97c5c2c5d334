/* The names of the caller's tenant's users and groups, fetched when first needed. */
#ifndef DIKE_TOOLS_CLIENT_NAMES_H
#define DIKE_TOOLS_CLIENT_NAMES_H

#include "tools/client/session.h"

/* NULL if it cannot be had; the session's `directory_error` then says why. */
const struct dike_directory *dike_session_directory(struct dike_cli_session *session);

/* NULL for an id without a name. Reports then show numbers, so they work while the TAS is down. */
const char *dike_id_name(struct dike_cli_session *session, enum dike_directory_kind kind,
                         uint32_t id);

enum {
    DIKE_ID_TEXT_SIZE = DIKE_NAME_SIZE + sizeof(" (4294967295)")
};

/* Writes "alice", or without a name "1000", and returns `text`. */
const char *dike_id_short(struct dike_cli_session *session, enum dike_directory_kind kind,
                          uint32_t id, char text[DIKE_ID_TEXT_SIZE]);

/* The same, but "1000 (alice)". */
const char *dike_id_long(struct dike_cli_session *session, enum dike_directory_kind kind,
                         uint32_t id, char text[DIKE_ID_TEXT_SIZE]);

#endif
