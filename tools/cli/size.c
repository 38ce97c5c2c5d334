#include "tools/cli/size.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "common/base/text.h"

enum {
    DECIMALS_MAX = 2 /* a third could be a separator of thousands */
};

static const char prefixes[] = "KMGTP";
static const char digits[] = "0123456789";

static bool read_unit(const char *text, uint64_t *unit)
{
    const char *prefix = *text ? strchr(prefixes, toupper((unsigned char)*text)) : NULL;

    *unit = 1;
    if (!prefix)
        return *text == '\0' || strcasecmp(text, "B") == 0;

    bool decimal = strcasecmp(text + 1, "B") == 0;
    for (const char *each = prefixes; each <= prefix; each++)
        *unit *= decimal ? 1000 : 1024;
    return decimal || text[1] == '\0' || strcasecmp(text + 1, "iB") == 0;
}

bool dike_size_parse(const char *text, uint64_t max, uint64_t *bytes)
{
    size_t length = strspn(text, digits);
    const char *rest = text + length;
    uint64_t hundredths = 0;
    uint64_t whole;
    uint64_t unit;

    if (*rest == '.') {
        size_t decimals = strspn(++rest, digits);

        if (decimals > DECIMALS_MAX ||
            !dike_text_number(rest, decimals, 10, UINT64_MAX, &hundredths))
            return false;
        hundredths *= decimals == 1 ? 10 : 1;
        rest += decimals;
    }
    if (!read_unit(rest + (*rest == ' '), &unit) || (unit == 1 && hundredths > 0) ||
        !dike_text_number(text, length, 10, max / unit, &whole))
        return false;
    *bytes = whole * unit + hundredths * unit / 100;
    return *bytes <= max;
}

const char *dike_size_format(uint64_t bytes, char text[DIKE_SIZE_TEXT_SIZE])
{
    double value = (double)bytes / 1024;
    const char *prefix = prefixes;

    for (; value >= 1024 && prefix[1]; prefix++)
        value /= 1024;
    if (bytes < 1024)
        snprintf(text, DIKE_SIZE_TEXT_SIZE, "%u B", (unsigned)bytes);
    else
        snprintf(text, DIKE_SIZE_TEXT_SIZE, "%.1f %ciB", value, *prefix);
    return text;
}
