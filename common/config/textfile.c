#include "common/config/textfile.h"

#include <errno.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/file.h"

enum {
    TEXT_MAX = 1 << 20
};

static const char *encoding_of(struct dike_bytes raw, size_t *mark_size)
{
    static const struct {
        const char *mark;
        size_t size;
        const char *encoding;
    } marks[] = {
        {"\xff\xfe\0\0", 4, "UTF-32LE"}, {"\0\0\xfe\xff", 4, "UTF-32BE"},
        {"\xff\xfe", 2, "UTF-16LE"},     {"\xfe\xff", 2, "UTF-16BE"},
        {"\xef\xbb\xbf", 3, "UTF-8"},
    };

    for (size_t i = 0; i < DIKE_COUNT(marks); i++) {
        *mark_size = marks[i].size;
        if (raw.size >= marks[i].size && memcmp(raw.data, marks[i].mark, marks[i].size) == 0)
            return marks[i].encoding;
    }
    /* Our files begin with an ASCII character, so a zero byte there gives UTF-16 away. */
    *mark_size = 0;
    if (raw.size >= 2 && (raw.data[0] == 0) != (raw.data[1] == 0))
        return raw.data[0] == 0 ? "UTF-16BE" : "UTF-16LE";
    return "UTF-8";
}

/* Turns CRLF and CR into LF, and returns the number of the last line. */
static unsigned unify_line_ends(char *text)
{
    unsigned line = 1;
    char *to = text;

    for (const char *from = text; *from; from++) {
        if (from[0] == '\r' && from[1] == '\n')
            continue;
        *to = *from;
        if (*to == '\r')
            *to = '\n';
        line += *to++ == '\n';
    }
    *to = '\0';
    return line;
}

static int decode(const char *path, struct dike_writer *raw, char *text, size_t room,
                  struct dike_error *error)
{
    size_t mark_size;
    const char *encoding = encoding_of(dike_writer_bytes(raw), &mark_size);
    iconv_t converter = iconv_open("UTF-8", encoding);
    char *from = (char *)raw->data + mark_size;
    size_t left = raw->size - mark_size;
    char *end = text;

    if ((intptr_t)converter == -1)
        return dike_fail(error, -EILSEQ, "%s: this system cannot read %s; save it as UTF-8", path,
                         encoding);
    bool valid = iconv(converter, &from, &left, &end, &room) != (size_t)-1 &&
                 strlen(text) == (size_t)(end - text);
    iconv_close(converter);
    unsigned line = unify_line_ends(text);
    if (!valid)
        return dike_fail(error, -EILSEQ, "%s:%u: this is not %s text; save the file as UTF-8", path,
                         line, encoding);
    return 0;
}

int dike_textfile_read(const char *path, char **text, struct dike_error *error)
{
    struct dike_writer raw = {0};
    int status = dike_file_read(path, TEXT_MAX, &raw, error);

    *text = NULL;
    if (status < 0)
        goto out;
    *text = calloc(2 * raw.size + 1, 1);
    status = *text ? decode(path, &raw, *text, 2 * raw.size, error)
                   : dike_fail(error, -ENOMEM, "out of memory");
    if (status < 0) {
        free(*text);
        *text = NULL;
    }
out:
    if (raw.data)
        explicit_bzero(raw.data, raw.size);
    dike_writer_free(&raw);
    return status;
}

/* The size of the white-space character at `text`, or 0. */
static size_t space_at(const char *text)
{
    if (text[0] == '\xc2' && text[1] == '\xa0')
        return 2;
    return text[0] == ' ' || text[0] == '\t' || text[0] == '\n';
}

char *dike_textfile_trim(char *text)
{
    while (space_at(text))
        text += space_at(text);

    char *end = text;
    for (char *at = text; *at;) {
        if (space_at(at))
            at += space_at(at);
        else
            end = ++at;
    }
    *end = '\0';
    return text;
}
