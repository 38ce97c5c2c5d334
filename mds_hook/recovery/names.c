#include "mds_hook/recovery/names.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

struct dike_session_id dike_session_id_of(const uint8_t client[DIKE_CLIENT_ID_SIZE],
                                          uint64_t generation)
{
    struct dike_session_id id;
    char hex[2 * DIKE_CLIENT_ID_SIZE + 1];

    snprintf(id.text, sizeof(id.text), "%s.%" PRIx64,
             dike_hex_format(client, DIKE_CLIENT_ID_SIZE, hex), generation);
    return id;
}

bool dike_engine_id_valid(const char *engine)
{
    size_t length = strlen(engine);

    return length > 0 && length < DIKE_ENGINE_ID_SIZE && !strpbrk(engine, "/ ");
}

struct dike_key dike_key_of(const char *format, ...)
{
    struct dike_key key;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(key.text, sizeof(key.text), format, arguments);
    va_end(arguments);
    return key;
}

const char *dike_key_after(const char *key, const char *prefix)
{
    size_t length = strlen(prefix);

    return strncmp(key, prefix, length) == 0 ? key + length : NULL;
}
