#include "common/base/text.h"

#include <stdio.h>
#include <string.h>

/* The length of the printable UTF-8 character at `text`, or 0. */
static size_t printable_length(const unsigned char *text)
{
    static const uint32_t lowest[] = {0, 0, 0xa0, 0x800, 0x10000};

    if (text[0] < 0x80)
        return text[0] >= ' ' && text[0] != 0x7f && text[0] != '\\';
    if (text[0] < 0xc2 || text[0] > 0xf4)
        return 0;

    size_t length = 2U + (text[0] >= 0xe0) + (text[0] >= 0xf0);
    uint32_t point = text[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 0;
        point = point << 6 | (text[i] & 0x3fU);
    }
    bool invalid = point < lowest[length] || point > 0x10ffff || (point & ~0x7ffU) == 0xd800;
    bool reorders = (point >= 0x2028 && point <= 0x202e) || (point >= 0x2066 && point <= 0x2069);
    return invalid || reorders ? 0 : length;
}

const char *dike_text_escape(const char *text, char *out, size_t size)
{
    const unsigned char *at = (const unsigned char *)text;
    size_t used = 0;

    while (*at) {
        char piece[5] = "";
        size_t length = printable_length(at);

        if (length > 0)
            memcpy(piece, at, length);
        else if (*at == '\n' || *at == '\t')
            snprintf(piece, sizeof(piece), "\\%c", *at == '\n' ? 'n' : 't');
        else if (*at == '\\')
            snprintf(piece, sizeof(piece), "\\\\");
        else
            snprintf(piece, sizeof(piece), "\\x%02x", *at);
        at += length > 0 ? length : 1;

        length = strlen(piece);
        if (used + length >= size)
            break;
        memcpy(out + used, piece, length);
        used += length;
    }
    out[used] = '\0';
    return out;
}

static unsigned digit_value(char digit)
{
    if (digit >= '0' && digit <= '9')
        return (unsigned)(digit - '0');
    if (digit >= 'a' && digit <= 'f')
        return (unsigned)(digit - 'a') + 10;
    return 16;
}

bool dike_text_number(const char *text, size_t length, unsigned base, uint64_t max, uint64_t *value)
{
    uint64_t sum = 0;

    for (size_t i = 0; i < length; i++) {
        unsigned digit = digit_value(text[i]);

        if (digit >= base || digit > max || sum > (max - digit) / base)
            return false;
        sum = sum * base + digit;
    }
    *value = sum;
    return length > 0;
}

bool dike_name_valid(const char *name)
{
    static const char allowed[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_.@-";
    size_t length = strspn(name, allowed);

    return length > 0 && length <= DIKE_NAME_MAX && name[length] == '\0' && !strchr(".@-", name[0]);
}

const char *dike_hex_format(const void *bytes, size_t size, char *text)
{
    static const char digits[] = "0123456789abcdef";
    const uint8_t *from = bytes;

    for (size_t i = 0; i < size; i++) {
        text[2 * i] = digits[from[i] >> 4];
        text[2 * i + 1] = digits[from[i] & 15];
    }
    text[2 * size] = '\0';
    return text;
}

bool dike_hex_parse(const char *text, size_t length, void *bytes, size_t size)
{
    uint8_t *to = bytes;

    if (length != 2 * size)
        return false;
    for (size_t i = 0; i < size; i++) {
        uint64_t value;

        if (!dike_text_number(text + 2 * i, 2, 16, UINT8_MAX, &value))
            return false;
        to[i] = (uint8_t)value;
    }
    return true;
}
