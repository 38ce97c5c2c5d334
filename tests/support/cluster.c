#include "tests/support/cluster.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/file.h"
#include "tests/support/suite.h"

enum {
    PATHS_KEPT = 16,
    NAMES_MAX = 64,
    TEXT_MAX = 4096
};

static char scratch[PATH_MAX];

void test_ctl(const char *verb, const char *daemon)
{
    test_shell("'%s/vstart/ctl' %s %s", DIKE_SOURCE_DIR, verb, daemon);
}

struct dikefs *test_connect(const char *profile)
{
    struct dikefs *fs;

    ck_ok(dikefs_connect(profile, &fs));
    return fs;
}

const char *test_scratch(const char *tenant)
{
    static unsigned made;
    char profile[PATH_MAX];

    ck_assert_int_eq(dike_path_join(profile, tenant, "admin", NULL), 0);
    snprintf(scratch, sizeof(scratch), "/%s/test-%" PRId64 "-%d-%u", tenant, dike_now(), getpid(),
             made++);
    struct dikefs *admin = test_connect(profile);
    ck_ok(dikefs_mkdir(admin, scratch, 0755));
    ck_ok(dikefs_chown(admin, scratch, TEST_ALICE, TEST_STAFF, 0));
    dikefs_disconnect(admin);
    return scratch;
}

const char *test_path(const char *name)
{
    static char paths[PATHS_KEPT][PATH_MAX];
    static unsigned used;
    char *path = paths[used++ % PATHS_KEPT];

    ck_assert_int_eq(dike_path_join(path, scratch, name, NULL), 0);
    return path;
}

void test_put(struct dikefs *fs, const char *path, const char *text)
{
    struct dikefs_file *file;

    ck_ok(dikefs_open(fs, path, O_WRONLY | O_CREAT | O_TRUNC, 0666, &file));
    ck_ok(dikefs_write(file, text, strlen(text)));
    ck_ok(dikefs_close(file));
}

void test_expect(struct dikefs *fs, const char *path, const char *text)
{
    struct dikefs_file *file;
    char found[TEXT_MAX] = "";

    ck_ok(dikefs_open(fs, path, O_RDONLY, 0, &file));
    ssize_t size = dikefs_read(file, found, sizeof(found) - 1);
    ck_ok(size);
    ck_ok(dikefs_close(file));
    ck_assert_str_eq(found, text);
    ck_assert_int_eq(size, strlen(text));
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(a, b);
}

const char *test_list(struct dikefs *fs, const char *path)
{
    static char listing[NAMES_MAX * (NAME_MAX + 1) + 1];
    char names[NAMES_MAX][NAME_MAX + 1];
    const struct dikefs_dirent *entry;
    struct dikefs_dir *dir;
    size_t count = 0;
    int status;

    ck_ok(dikefs_opendir(fs, path, &dir));
    while ((status = dikefs_readdir(dir, 0, &entry)) == 1) {
        ck_assert_uint_lt(count, NAMES_MAX);
        if (strcmp(entry->name, ".") != 0 && strcmp(entry->name, "..") != 0)
            snprintf(names[count++], sizeof(names[0]), "%s", entry->name);
    }
    ck_ok(status);
    ck_ok(dikefs_closedir(dir));
    qsort(names, count, sizeof(names[0]), compare_names);

    char *end = stpcpy(listing, "");
    for (size_t i = 0; i < count; i++)
        end = stpcpy(stpcpy(end, names[i]), " ");
    return listing;
}
