#include "authority/backup.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <stdlib.h>

#include "common/base/file.h"
#include "common/base/log.h"

#define MANIFEST "SHA256SUMS"
#define HEADING "# dike backup v1 of "

enum {
    FILE_MAX = 1 << 30,
    DIGEST_TEXT_SIZE = 2 * DIKE_DIGEST_SIZE + 1,
};

static bool matches(const char *name, const char *pattern)
{
    return fnmatch(pattern, name, 0) == 0;
}

/* The OSDs' group keys stay out: erasing them is what protects past traffic. */
static int is_kept(const struct dirent *entry)
{
    const char *name = entry->d_name;

    return dike_name_valid(name) && !matches(name, "osd-group*") &&
           (matches(name, "*.key") || matches(name, "*.db") || matches(name, "*.pub") ||
            matches(name, "root.pem"));
}

static int is_entry(const struct dirent *entry)
{
    return strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
}

static void free_entries(struct dirent **entries, int count)
{
    for (int i = 0; i < count; i++)
        free(entries[i]);
    free((void *)entries);
}

static int fail_to_list(const char *folder, struct dike_error *error)
{
    return dike_fail(error, -EIO, "cannot list %s: %s", folder, dike_strerror(-errno));
}

static int make_empty(const char *folder, struct dike_error *error)
{
    struct dirent **entries = NULL;
    int status = dike_folder_make(folder, 0700, error);
    int count = status < 0 ? 0 : scandir(folder, &entries, is_entry, NULL);

    if (count < 0)
        return fail_to_list(folder, error);
    free_entries(entries, count);
    if (count > 0)
        return dike_fail(error, -EEXIST, "%s is not an empty folder; move it away, or name another",
                         folder);
    return status;
}

/* With `to` NULL, only shows that the file can be read. */
static int copy(const char *from, const struct dike_vault *opener, const char *to,
                const struct dike_vault *protector, struct dike_error *error)
{
    struct dike_writer contents = {0};
    EVP_PKEY *key = NULL;
    bool is_key = matches(from, "*.key");
    int status = is_key ? dike_vault_load(opener, from, &key, error)
                        : dike_file_read(from, FILE_MAX, &contents, error);

    if (status == 0 && to)
        status = is_key ? dike_vault_store(protector, to, key, error)
                        : dike_file_create(to, dike_writer_bytes(&contents),
                                           matches(to, "*.db") ? 0600 : 0644, error);
    EVP_PKEY_free(key);
    dike_writer_free(&contents);
    return status;
}

static int digest_file(const char *path, char text[DIGEST_TEXT_SIZE], struct dike_error *error)
{
    struct dike_writer contents = {0};
    uint8_t digest[DIKE_DIGEST_SIZE];
    int status = dike_file_read(path, FILE_MAX, &contents, error);

    dike_digest(dike_writer_bytes(&contents), digest);
    dike_hex_format(digest, sizeof(digest), text);
    dike_writer_free(&contents);
    return status;
}

static int save(const struct dike_backup *backup, sqlite3 *db, const char *name,
                struct dike_writer *manifest, struct dike_error *error)
{
    const struct dike_vault portable = {.passphrase_file = backup->passphrase_file};
    char digest[DIGEST_TEXT_SIZE];
    char from[PATH_MAX];
    char to[PATH_MAX];

    if (dike_path_join(from, backup->state, name, error) < 0 ||
        dike_path_join(to, backup->folder, name, error) < 0)
        return -ENAMETOOLONG;

    int status = matches(name, "*.db") ? dike_db_query(db, NULL, error, "VACUUM INTO ?", "[s]", to)
                                       : copy(from, backup->vault, to, &portable, error);
    if (status == 0)
        status = digest_file(to, digest, error);
    if (status == 0)
        dike_write_text(manifest, "%s  %s\n", digest, name);
    return status;
}

int dike_backup_write(const struct dike_backup *backup, sqlite3 *db, struct dike_error *error)
{
    struct dike_writer manifest = {0};
    struct dirent **entries = NULL;
    char path[PATH_MAX];
    int count = scandir(backup->state, &entries, is_kept, alphasort);
    int status = count < 0 ? fail_to_list(backup->state, error) : make_empty(backup->folder, error);

    dike_write_text(&manifest, HEADING "%s\n", backup->daemon);
    for (int i = 0; status == 0 && i < count; i++)
        status = save(backup, db, entries[i]->d_name, &manifest, error);
    if (status == 0)
        status = manifest.failed ? dike_fail(error, -ENOMEM, "out of memory")
                                 : dike_path_join(path, backup->folder, MANIFEST, error);
    /* It comes last, so a backup that was cut short has none. */
    if (status == 0)
        status = dike_file_create(path, dike_writer_bytes(&manifest), 0600, error);
    if (status == 0)
        dike_log(DIKE_LOG_INFO, "the backup is in %s", backup->folder);
    free_entries(entries, count);
    dike_writer_free(&manifest);
    return status;
}

/* A token that was open at the time of the backup may have been used since. */
static int expire_tokens(const char *path, struct dike_error *error)
{
    static const char *const steps[][2] = {
        {"tokens", "UPDATE tokens SET expires = min(expires, unixepoch())"},
        {"invitations", "UPDATE invitations SET expires = min(expires, unixepoch())"},
        {"machines", "UPDATE machines SET token_expires = min(token_expires, unixepoch())"},
    };
    sqlite3 *db = NULL;
    int status = dike_db_open(path, &db, error);

    for (size_t i = 0; status == 0 && i < DIKE_COUNT(steps); i++) {
        json_t *table;

        status = dike_db_find(db, &table, error, "SELECT name FROM sqlite_schema WHERE name = ?",
                              "[s]", steps[i][0]);
        if (table)
            status = dike_db_query(db, NULL, error, steps[i][1], "[]");
        json_decref(table);
    }
    sqlite3_close(db);
    return status;
}

static int restore_line(const struct dike_backup *backup, struct dike_bytes line, bool writes,
                        struct dike_error *error)
{
    const struct dike_vault portable = {.passphrase_file = backup->passphrase_file};
    struct dike_reader in = dike_reader_of(line);
    struct dike_bytes expected = dike_read_until(&in, ' ');
    char digest[DIGEST_TEXT_SIZE];
    char name[DIKE_NAME_SIZE] = "";
    char from[PATH_MAX];
    char to[PATH_MAX];

    dike_reader_require(&in, dike_read_u8(&in) == ' ' && in.left < sizeof(name));
    if (!in.failed)
        dike_read_into(&in, name, in.left);
    if (!dike_name_valid(name) || (matches(name, "*.key") && !backup->vault))
        return dike_fail(error, -EINVAL, "%s/" MANIFEST " is damaged", backup->folder);
    if (dike_path_join(from, backup->folder, name, error) < 0 ||
        dike_path_join(to, backup->state, name, error) < 0)
        return -ENAMETOOLONG;

    int status = digest_file(from, digest, error);
    if (status == 0 && !dike_bytes_are(expected, digest))
        return dike_fail(error, -EINVAL, "%s is damaged", from);
    if (status == 0)
        status = copy(from, &portable, writes ? to : NULL, backup->vault, error);
    return status == 0 && writes && matches(name, "*.db") ? expire_tokens(to, error) : status;
}

static int restore_all(const struct dike_backup *backup, struct dike_reader lines, bool writes,
                       struct dike_error *error)
{
    int status = 0;

    while (status == 0 && lines.left > 0)
        status = restore_line(backup, dike_read_until(&lines, '\n'), writes, error);
    return status;
}

int dike_backup_restore(const struct dike_backup *backup, struct dike_error *error)
{
    struct dike_writer manifest = {0};
    char path[PATH_MAX];
    int status = dike_path_join(path, backup->folder, MANIFEST, error);

    if (status == 0 && (status = dike_file_read(path, FILE_MAX, &manifest, error)) < 0)
        dike_error_prefix(error, "%s is not a whole backup", backup->folder);

    struct dike_reader lines = dike_reader_of(dike_writer_bytes(&manifest));
    if (status == 0 && !(dike_bytes_are(dike_read_bytes(&lines, strlen(HEADING)), HEADING) &&
                         dike_bytes_are(dike_read_until(&lines, '\n'), backup->daemon)))
        status = dike_fail(error, -EINVAL, "%s is not a backup of %s that this release knows",
                           backup->folder, backup->daemon);
    if (status == 0)
        status = restore_all(backup, lines, false, error);
    if (status == 0)
        status = make_empty(backup->state, error);
    if (status == 0)
        status = restore_all(backup, lines, true, error);
    if (status == 0)
        dike_log(DIKE_LOG_INFO, "restored %s", backup->state);
    dike_writer_free(&manifest);
    return status;
}
