#include "tools/client/names.h"

#include <stdio.h>

const struct dike_directory *dike_session_directory(struct dike_cli_session *session)
{
    struct dike_error *error = &session->directory_error;
    struct dike_profile *profile = NULL;

    if (session->directory_asked)
        return session->directory;
    session->directory_asked = true;
    if (dike_profile_load(session->invocation->profile, &profile, error) < 0)
        return NULL;
    if (dike_directory_fetch(profile, &session->directory, error) < 0)
        session->directory = NULL;
    dike_profile_free(profile);
    return session->directory;
}

const char *dike_id_name(struct dike_cli_session *session, enum dike_directory_kind kind,
                         uint32_t id)
{
    return dike_directory_name(dike_session_directory(session), kind, id);
}

const char *dike_id_short(struct dike_cli_session *session, enum dike_directory_kind kind,
                          uint32_t id, char text[DIKE_ID_TEXT_SIZE])
{
    const char *name = dike_id_name(session, kind, id);

    if (name)
        snprintf(text, DIKE_ID_TEXT_SIZE, "%s", name);
    else
        snprintf(text, DIKE_ID_TEXT_SIZE, "%u", id);
    return text;
}

const char *dike_id_long(struct dike_cli_session *session, enum dike_directory_kind kind,
                         uint32_t id, char text[DIKE_ID_TEXT_SIZE])
{
    const char *name = dike_id_name(session, kind, id);

    if (name)
        snprintf(text, DIKE_ID_TEXT_SIZE, "%u (%s)", id, name);
    else
        snprintf(text, DIKE_ID_TEXT_SIZE, "%u", id);
    return text;
}
