#include "tools/cli/mode.h"

#include <string.h>

#include "common/base/error.h"
#include "common/base/text.h"

enum {
    READ_BITS = 0444,
    WRITE_BITS = 0222,
    EXECUTE_BITS = 0111,
    SET_ID_BITS = S_ISUID | S_ISGID,
    /* An octal mode this long also clears a folder's set-id bits. */
    EXACT_DIGITS = 5,
};

/* A mode while a text is being applied to it. */
struct edit {
    const char *at;
    mode_t bits;
    mode_t umask;
    bool folder;
};

static mode_t class_bits(char letter)
{
    switch (letter) {
    case 'u':
        return S_ISUID | S_IRWXU;
    case 'g':
        return S_ISGID | S_IRWXG;
    case 'o':
        return S_ISVTX | S_IRWXO;
    case 'a':
        return ALLPERMS;
    default:
        return 0;
    }
}

static bool is_one_of(char letter, const char *letters)
{
    return letter != '\0' && strchr(letters, letter);
}

/* Changes the bits in `reach` by `sign` and `value`. */
static void change(struct edit *edit, char sign, mode_t value, mode_t reach)
{
    if (sign == '=')
        edit->bits &= ~reach;
    if (sign == '-')
        edit->bits &= ~(value & reach);
    else
        edit->bits |= value & reach;
}

/* A folder keeps the set-id bits that `value` does not name. */
static mode_t sparing(const struct edit *edit, mode_t reach, mode_t value)
{
    return edit->folder ? reach & ~(SET_ID_BITS & ~value) : reach;
}

static bool read_octal(struct edit *edit, mode_t *value)
{
    size_t length = strcspn(edit->at, ",");
    uint64_t number = 0;
    bool valid = dike_text_number(edit->at, length, 8, ALLPERMS, &number);

    edit->at += length;
    *value = (mode_t)number;
    return valid;
}

/* Reads what follows a sign, and gives its bits for all three classes. */
static mode_t read_rights(struct edit *edit)
{
    static const char letters[] = "rwxXst";
    mode_t if_executable = edit->folder || (edit->bits & EXECUTE_BITS) ? EXECUTE_BITS : 0;
    const mode_t meanings[] = {READ_BITS,     WRITE_BITS,  EXECUTE_BITS,
                               if_executable, SET_ID_BITS, S_ISVTX};
    mode_t value = 0;

    if (is_one_of(*edit->at, "ugo")) {
        mode_t held = edit->bits & class_bits(*edit->at++);

        return ((held | held >> 3 | held >> 6) & S_IRWXO) * EXECUTE_BITS;
    }
    while (is_one_of(*edit->at, letters))
        value |= meanings[strchr(letters, *edit->at++) - letters];
    return value;
}

/* One part between commas, such as "go=r+X". */
static bool apply_clause(struct edit *edit)
{
    mode_t classes = 0;

    while (class_bits(*edit->at))
        classes |= class_bits(*edit->at++);
    if (!is_one_of(*edit->at, "+-="))
        return false;

    while (is_one_of(*edit->at, "+-=")) {
        char sign = *edit->at++;
        mode_t value;

        if (is_one_of(*edit->at, "01234567")) {
            if (classes || !read_octal(edit, &value))
                return false;
            change(edit, sign, value, ALLPERMS);
        } else {
            value = read_rights(edit) & (classes ? classes : ~edit->umask);
            change(edit, sign, value, sparing(edit, classes ? classes : ALLPERMS, value));
        }
    }
    return true;
}

static bool apply(struct edit *edit)
{
    if (is_one_of(*edit->at, "01234567")) {
        bool exact = strlen(edit->at) >= EXACT_DIGITS;
        mode_t value;

        if (!read_octal(edit, &value))
            return false;
        change(edit, '=', value, exact ? ALLPERMS : sparing(edit, ALLPERMS, value));
        return *edit->at == '\0';
    }
    while (apply_clause(edit)) {
        if (*edit->at != ',')
            return *edit->at == '\0';
        edit->at++;
    }
    return false;
}

bool dike_mode_valid(const char *text)
{
    return apply(&(struct edit){.at = text});
}

mode_t dike_mode_apply(const char *text, mode_t mode, mode_t umask)
{
    struct edit edit = {text, mode & ALLPERMS, umask, S_ISDIR(mode)};

    return apply(&edit) ? edit.bits : mode & ALLPERMS;
}

struct file_type {
    mode_t bits;
    char letter;
    const char *name;
};

static const struct file_type *type_of(mode_t mode)
{
    static const struct file_type unknown = {0, '?', "unknown"};
    static const struct file_type types[] = {
        {S_IFREG, '-', "file"},         {S_IFDIR, 'd', "folder"},
        {S_IFLNK, 'l', "symlink"},      {S_IFIFO, 'p', "fifo"},
        {S_IFSOCK, 's', "socket"},      {S_IFCHR, 'c', "character device"},
        {S_IFBLK, 'b', "block device"},
    };

    for (size_t i = 0; i < DIKE_COUNT(types); i++) {
        if (types[i].bits == (mode & S_IFMT))
            return &types[i];
    }
    return &unknown;
}

const char *dike_mode_format(mode_t mode, char text[DIKE_MODE_TEXT_SIZE])
{
    /* Each class's third letter, by its execute bit and its special bit. */
    static const char *const third[] = {"-xSs", "-xSs", "-xTt"};
    char *at = text;

    *at++ = type_of(mode)->letter;
    for (unsigned i = 0; i < 3; i++) {
        mode_t rights = mode >> (6 - 3 * i);
        bool special = mode & ((mode_t)S_ISUID >> i);

        *at++ = "-r"[(rights & S_IROTH) != 0];
        *at++ = "-w"[(rights & S_IWOTH) != 0];
        *at++ = third[i][(rights & S_IXOTH) + (special ? 2 : 0)];
    }
    *at = '\0';
    return text;
}

const char *dike_mode_type(mode_t mode)
{
    return type_of(mode)->name;
}

mode_t dike_process_umask(void)
{
    mode_t mask = umask(0);

    umask(mask);
    return mask;
}
