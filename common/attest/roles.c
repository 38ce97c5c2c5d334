#include "common/attest/roles.h"

#include <errno.h>
#include <strings.h>

bool dike_roles_hold(uint32_t roles, enum dike_role role)
{
    return role >= DIKE_ROLE_USER && role <= DIKE_ROLE_OSD && (roles >> role & 1);
}

static uint32_t role_named(const char *word, size_t length)
{
    for (enum dike_role role = DIKE_ROLE_USER; role <= DIKE_ROLE_OSD; role++) {
        const char *name = dike_role_name(role);

        if (strlen(name) == length && strncasecmp(word, name, length) == 0)
            return 1U << role;
    }
    return 0;
}

int dike_roles_parse(const char *text, uint32_t *roles, struct dike_error *error)
{
    *roles = 0;
    do {
        text += strspn(text, DIKE_LIST_SEPARATORS);

        size_t length = strcspn(text, DIKE_LIST_SEPARATORS);
        uint32_t role = role_named(text, length);
        if (!role)
            return dike_fail(error, -EINVAL, "\"%.*s\" is not one of user, host, tas, mds, osd",
                             (int)length, text);
        *roles |= role;
        text += length;
    } while (text[strspn(text, DIKE_LIST_SEPARATORS)] != '\0');
    return 0;
}

const char *dike_roles_format(uint32_t roles, char text[DIKE_ROLES_TEXT_SIZE])
{
    char *end = stpcpy(text, "");

    for (enum dike_role role = DIKE_ROLE_USER; role <= DIKE_ROLE_OSD; role++) {
        if (dike_roles_hold(roles, role))
            end = stpcpy(stpcpy(end, end == text ? "" : ","), dike_role_name(role));
    }
    return text;
}
