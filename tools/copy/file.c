#include "tools/copy/file.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/cli/timeout.h"
#include "tools/cli/mode.h"
#include "tools/copy/stream.h"

#define DRAFT_PREFIX ".dike-"

/* A hidden name beside the destination. It gets the real name only once it is complete. */
struct draft {
    char name[sizeof(DRAFT_PREFIX) + 16];
    struct dike_location location;
    struct dike_handle file;
};

static void draft_name(struct draft *draft, const struct dike_location *to)
{
    uint64_t number;

    arc4random_buf(&number, sizeof(number));
    snprintf(draft->name, sizeof(draft->name), DRAFT_PREFIX "%016" PRIx64, number);
    draft->location = *to;
    draft->location.operand = false;
    draft->location.name = draft->name;
    dike_timeout_draft(to->path, draft->name);
}

static void draft_remove(const struct draft *draft)
{
    int result = draft->location.side->unlink(&draft->location);

    dike_timeout_draft(NULL, NULL);
    if (result < 0 && result != -ENOENT)
        dike_warn("%s: an unfinished copy is left beside it as %s", draft->location.path,
                  draft->name);
}

/* Gives the draft its real name if all has gone well, and otherwise removes it. */
static int draft_settle(const struct draft *draft, const struct dike_location *to, bool replace,
                        int status)
{
    if (status == DIKE_EXIT_OK)
        status = to->side->check(to->path, to->side->rename(&draft->location, to->name, replace));
    if (status != DIKE_EXIT_OK)
        draft_remove(draft);
    return status;
}

static int draft_fill(const struct draft *draft, const struct dike_handle *from,
                      const struct dike_location *to, bool replace)
{
    int status = dike_stream_whole(from, &draft->file);

    to->side->close(&draft->file);
    return draft_settle(draft, to, replace, status);
}

/* Makes a draft that can take the place of `old` with no difference but its contents. */
static bool draft_like(struct draft *draft, const struct dike_location *to,
                       const struct dike_handle *old, const struct stat *wanted)
{
    const struct dike_side *side = to->side;
    mode_t mode = wanted->st_mode & ACCESSPERMS;
    struct stat made;

    draft_name(draft, to);
    /* Private until it has its owner, so that nobody else can open it on the way. */
    if (side->irreplaceable(to, old) || side->create(&draft->location, 0600, &draft->file) < 0)
        return false;
    /* Attributes on the draft come from a default ACL, which `old` is without. */
    if (!side->irreplaceable(&draft->location, &draft->file) &&
        side->fstat(&draft->file, &made) == 0 &&
        ((made.st_uid == wanted->st_uid && made.st_gid == wanted->st_gid) ||
         side->chown(&draft->file, wanted->st_uid, wanted->st_gid) == 0) &&
        side->chmod(&draft->file, mode) == 0)
        return true;
    side->close(&draft->file);
    draft_remove(draft);
    return false;
}

static int store_over(const struct dike_handle *from, const struct dike_location *to,
                      const struct stat *attr)
{
    const struct dike_side *side = to->side;
    struct dike_handle old;
    struct draft draft;
    int status;

    /* Even where a rename will do the work, it is the file's own permission that decides. */
    bool readable = S_ISREG(attr->st_mode) && side->open(to, O_RDWR, &old) == 0;
    if (!readable && side->check(to->path, side->open(to, O_WRONLY, &old)) != DIKE_EXIT_OK)
        return DIKE_EXIT_FAILED;

    if (!S_ISREG(attr->st_mode))
        status = dike_stream(from, &old);
    else if (draft_like(&draft, to, &old, attr))
        status = draft_fill(&draft, from, to, true);
    else
        status = dike_overwrite(from, &old, readable);
    side->close(&old);
    return status;
}

static int in_the_way(const struct dike_location *to, const struct stat *attr)
{
    return dike_report("%s: a %s is in the way", to->path, dike_mode_type(attr->st_mode));
}

static int store_file(const struct dike_handle *from, const struct dike_location *to, mode_t mode)
{
    struct draft draft;
    struct stat attr;
    int result = to->side->stat(to, &attr);

    if (result == 0) {
        /* A device or FIFO is written only if the user named it. */
        if (S_ISDIR(attr.st_mode) || (!S_ISREG(attr.st_mode) && !to->operand))
            return in_the_way(to, &attr);
        return store_over(from, to, &attr);
    }
    draft_name(&draft, to);
    if (result == -ENOENT)
        result = to->side->create(&draft.location, mode, &draft.file);
    return result < 0 ? to->side->check(to->path, result) : draft_fill(&draft, from, to, false);
}

static int store_symlink(const char *target, const struct dike_location *to)
{
    struct draft draft;
    struct stat attr;
    int result = to->side->stat(to, &attr);

    if (result == -ENOENT)
        return to->side->check(to->path, to->side->symlink(to, target));
    if (result == 0 && !S_ISLNK(attr.st_mode))
        return in_the_way(to, &attr);
    draft_name(&draft, to);
    if (result == 0)
        result = to->side->symlink(&draft.location, target);
    return result < 0 ? to->side->check(to->path, result)
                      : draft_settle(&draft, to, true, DIKE_EXIT_OK);
}

int dike_store_file(const struct dike_handle *from, const struct dike_location *to, mode_t mode)
{
    int status = store_file(from, to, mode);

    dike_timeout_draft(NULL, NULL);
    return status;
}

int dike_store_symlink(const char *target, const struct dike_location *to)
{
    int status = store_symlink(target, to);

    dike_timeout_draft(NULL, NULL);
    return status;
}
