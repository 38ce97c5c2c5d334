#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "tools/cli/mode.h"
#include "tools/client/names.h"
#include "tools/client/path.h"
#include "tools/client/walk.h"
#include "tools/dike/commands.h"
#include "tools/dike/describe.h"

enum column {
    LINKS,
    OWNER,
    GROUP,
    SIZE,
    COLUMN_COUNT
};

/* What is shown: the entries of a folder, or one inode under its path. */
struct shown {
    const char *folder; /* or NULL */
    struct dike_dir_listing listing;
};

static char *path_of(const struct shown *shown, const struct dike_dir_entry *entry)
{
    return shown->folder ? dike_path_below(shown->folder, entry->name)
                         : dike_format("%s", entry->name);
}

static void fill_cells(struct dike_cli_session *session, const struct dike_dir_entry *entry,
                       char cells[COLUMN_COUNT][DIKE_ID_TEXT_SIZE])
{
    const struct stat *attr = &entry->attr;

    if (!entry->known) {
        for (int column = 0; column < COLUMN_COUNT; column++)
            snprintf(cells[column], DIKE_ID_TEXT_SIZE, "?");
        return;
    }
    snprintf(cells[LINKS], DIKE_ID_TEXT_SIZE, "%ju", (uintmax_t)attr->st_nlink);
    snprintf(cells[SIZE], DIKE_ID_TEXT_SIZE, "%jd", (intmax_t)attr->st_size);
    if (dike_option_given(session->invocation, "numeric")) {
        snprintf(cells[OWNER], DIKE_ID_TEXT_SIZE, "%u", attr->st_uid);
        snprintf(cells[GROUP], DIKE_ID_TEXT_SIZE, "%u", attr->st_gid);
    } else {
        dike_id_short(session, DIKE_DIRECTORY_USERS, attr->st_uid, cells[OWNER]);
        dike_id_short(session, DIKE_DIRECTORY_GROUPS, attr->st_gid, cells[GROUP]);
    }
}

static void print_row(struct dike_cli_session *session, const struct shown *shown,
                      const struct dike_dir_entry *entry, const int widths[COLUMN_COUNT])
{
    char cells[COLUMN_COUNT][DIKE_ID_TEXT_SIZE];
    char mode[DIKE_MODE_TEXT_SIZE];
    char modified[DIKE_TIME_TEXT_SIZE] = "?";
    char *path = path_of(shown, entry);
    char *target = dike_describe_target(session, path, &entry->attr);

    fill_cells(session, entry, cells);
    dike_mode_format(entry->attr.st_mode, mode);
    if (entry->known)
        dike_time_format(entry->attr.st_mtime, modified);
    else
        memset(mode + 1, '?', strlen(mode + 1));
    dike_print("%s %*s %-*s %-*s %*s %20s %s%s%s", mode, widths[LINKS], cells[LINKS], widths[OWNER],
               cells[OWNER], widths[GROUP], cells[GROUP], widths[SIZE], cells[SIZE], modified,
               entry->name, target ? " -> " : "", target ? target : "");
    free(target);
    free(path);
}

static void print_long(struct dike_cli_session *session, const struct shown *shown)
{
    char cells[COLUMN_COUNT][DIKE_ID_TEXT_SIZE];
    int widths[COLUMN_COUNT] = {0};

    for (size_t i = 0; i < shown->listing.count; i++) {
        fill_cells(session, &shown->listing.entries[i], cells);
        for (int column = 0; column < COLUMN_COUNT; column++) {
            if ((int)strlen(cells[column]) > widths[column])
                widths[column] = (int)strlen(cells[column]);
        }
    }
    for (size_t i = 0; i < shown->listing.count; i++)
        print_row(session, shown, &shown->listing.entries[i], widths);
}

static int print_json(struct dike_cli_session *session, const struct shown *shown)
{
    json_t *array = json_array();

    for (size_t i = 0; i < shown->listing.count; i++) {
        const struct dike_dir_entry *entry = &shown->listing.entries[i];
        json_t *object = dike_json_with_text(json_object(), "name", entry->name);
        char *path = path_of(shown, entry);

        if (entry->known)
            object = dike_describe_json(session, object, path, &entry->attr);
        else
            object = dike_json_with_text(object, "type", dike_mode_type(entry->attr.st_mode));
        array = dike_json_with_item(array, object);
        free(path);
    }
    return dike_json_print(array);
}

static bool is_long(const struct dike_invocation *invocation)
{
    return dike_option_given(invocation, "long") || dike_option_given(invocation, "numeric");
}

static int print(struct dike_cli_session *session, const struct shown *shown)
{
    if (session->invocation->json)
        return print_json(session, shown);
    if (is_long(session->invocation)) {
        print_long(session, shown);
        return DIKE_EXIT_OK;
    }
    for (size_t i = 0; i < shown->listing.count; i++)
        dike_print("%s", shown->listing.entries[i].name);
    return DIKE_EXIT_OK;
}

static int print_folder(struct dike_cli_session *session, const char *path,
                        struct dikefs_inode *folder)
{
    bool detailed = session->invocation->json || is_long(session->invocation);
    struct shown shown = {.folder = path};
    int status = dike_check(
        path, dike_dir_listing_read(folder, detailed ? DIKEFS_READDIR_PLUS : 0, &shown.listing));

    if (status == DIKE_EXIT_OK)
        status = print(session, &shown);
    dike_dir_listing_free(&shown.listing);
    return status;
}

static int list(struct dike_cli_session *session)
{
    static char root[] = "/";
    const struct dike_invocation *invocation = session->invocation;
    struct dike_dir_entry self = {
        .name = invocation->operand_count ? invocation->operands[0] : root, .known = true};
    bool itself = dike_option_given(invocation, "directory");
    int flags = itself || is_long(invocation) ? DIKEFS_NOFOLLOW : 0;
    struct dikefs_inode *inode;
    int status = dike_check(
        self.name, dikefs_ll_walk(session->fs, self.name, flags, &inode, &self.attr, NULL));

    if (status != DIKE_EXIT_OK)
        return status;
    if (S_ISDIR(self.attr.st_mode) && !itself)
        status = print_folder(session, self.name, inode);
    else
        status = print(session, &(struct shown){.listing = {.entries = &self, .count = 1}});
    dikefs_ll_put(inode);
    return status;
}

static int run_ls(const struct dike_invocation *invocation)
{
    return dike_cli_session_run(invocation, list, NULL);
}

const struct dike_command dike_command_ls = {
    .name = "ls",
    .usage = "[-l] [PATH]",
    .summary = "List a folder",
    .options =
        (const struct dike_option[]){
            {"long", 'l', NULL, "show mode, links, owner, group, size and time"},
            {"numeric", 'n', NULL, "like -l, with numbers for the owner and group"},
            {"directory", 'd', NULL, "show a folder itself, not what is in it"},
            {0},
        },
    .max_operands = 1,
    .json = true,
    .run = run_ls,
};
