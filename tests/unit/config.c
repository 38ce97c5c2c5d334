/* Configuration files and profiles, as people write and save them. */
#include "common/config/config.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/base/file.h"
#include "common/login/profile.h"
#include "tests/support/suite.h"

#define FILE_NAME "profiles/p/profile.conf"
#define TEXT(literal)                                                                              \
    {                                                                                              \
        (const uint8_t *)(literal), sizeof(literal) - 1                                            \
    }

struct settings {
    char *name;
    char *path;
    char *address;
    int64_t wait;
};

static const struct dike_config_key keys[] = {
    {"name", DIKE_CONFIG_NAME, offsetof(struct settings, name), .required = true},
    {"path", DIKE_CONFIG_PATH, offsetof(struct settings, path), .required = false},
    {"address", DIKE_CONFIG_ADDRESS, offsetof(struct settings, address), .required = false},
    {"wait", DIKE_CONFIG_DURATION, offsetof(struct settings, wait), .fallback = "5m", .min = 1,
     .max = 86400},
};

static char folder[] = "/tmp/dike-config-XXXXXX";
static struct settings settings;
static struct dike_error error;

static void set_up(void)
{
    ck_assert(mkdtemp(folder) && chdir(folder) == 0);
    ck_assert_int_eq(dike_folder_make("profiles/p", 0700, &error), 0);
    setenv("DIKE_CONFIG_DIR", ".", true);
}

static void tear_down(void)
{
    dike_config_free(keys, DIKE_COUNT(keys), &settings);
    ck_assert(!unlink(FILE_NAME) && !rmdir("profiles/p") && !rmdir("profiles") && !rmdir(folder));
}

static int load(struct dike_bytes text)
{
    ck_assert_int_eq(dike_file_replace(FILE_NAME, text, 0600, &error), 0);
    return dike_config_load(FILE_NAME, keys, DIKE_COUNT(keys), &settings, &error);
}

static const struct dike_bytes spellings[] = {
    TEXT("name=a\nwait=120"),
    TEXT("# comment\n\n  NAME\t= \"a\"  # why\n; comment\nwait = 2 m\n"),
    TEXT("\xef\xbb\xbfname = a\r\nwait = 2M\r\n"),
    TEXT("name = 'a'\rwait = 120s\r"),
    TEXT("name\xc2\xa0=\xc2\xa0"
         "a\xc2\xa0\nwait = 2m\n"),
    TEXT("\xff\xfen\0a\0m\0e\0=\0a\0\n\0w\0a\0i\0t\0=\0"
         "2\0m\0"),
    TEXT("\0n\0a\0m\0e\0=\0a\0\n\0w\0a\0i\0t\0=\0"
         "2\0m"),
};

START_TEST(every_spelling_reads_the_same)
{
    ck_assert_msg(load(spellings[_i]) == 0, "%s", error.text);
    ck_assert_str_eq(settings.name, "a");
    ck_assert_int_eq(settings.wait, 120);
}
END_TEST

START_TEST(paths_start_from_the_file_and_defaults_apply)
{
    ck_assert_int_eq(load((struct dike_bytes)TEXT("name=a\npath=\"x #1\"\naddress=[::1]:80")), 0);
    ck_assert(settings.path[0] == '/');
    ck_assert_contains(settings.path, "/profiles/p/x #1");
    ck_assert_str_eq(settings.address, "[::1]:80");
    ck_assert_int_eq(settings.wait, 300);
}
END_TEST

static const struct {
    struct dike_bytes text;
    const char *reason;
} mistakes[] = {
    {TEXT(""), "profile.conf: the key name is missing"},
    {TEXT("name=a\nnmae=b"), ":2: unknown key \"nmae\""},
    {TEXT("name=a\n\nname=b"), ":3: name is already set on line 1"},
    {TEXT("name a"), ":1: expected KEY = VALUE"},
    {TEXT("name="), ":1: name: the value is missing"},
    {TEXT("name=\"a"), "the quotes do not match"},
    {TEXT("name=../a"), "is not a name"},
    {TEXT("name=a\naddress=host"), "is not HOST:PORT"},
    {TEXT("name=a\naddress=host:65536"), "is not HOST:PORT"},
    {TEXT("name=a\nwait=1.5h"), "is not a duration"},
    {TEXT("name=a\nwait=0"), "is not from 1 to 86400"},
    {TEXT("name=a\nwait=99999999999999999999d"), "is not from 1 to 86400"},
    {TEXT("name=a\npath=caf\xe9\n"), ":2:"},
    {TEXT("name=a\n\0wait=1"), ":2:"},
};

START_TEST(a_mistake_is_named_with_its_line)
{
    ck_assert_int_lt(load(mistakes[_i].text), 0);
    ck_assert_contains(error.text, mistakes[_i].reason);
    ck_assert_ptr_null(settings.name);
}
END_TEST

START_TEST(a_profile_is_found_by_name)
{
    const struct dike_bytes text = TEXT("tenant=acme\nname=h\nauthority=a:1\nroot=/r\n"
                                        "role=host\nmode=direct\nlevel=CMDRSP");
    struct dike_profile *profile;

    ck_assert_int_eq(dike_file_replace(FILE_NAME, text, 0600, &error), 0);
    unsetenv("DIKE_PROFILE");
    ck_assert_int_eq(dike_profile_load(NULL, &profile, &error), -EINVAL);
    ck_assert_contains(error.text, "DIKE_PROFILE");
    ck_assert_int_eq(dike_profile_load("q", &profile, &error), -ENOENT);
    ck_assert_contains(error.text, "there is no profile \"q\"");
    ck_assert_int_eq(dike_profile_load("../profiles/p", &profile, &error), -EINVAL);
    ck_assert_contains(error.text, "cannot name a profile");

    setenv("DIKE_PROFILE", "p", true);
    ck_assert_int_eq(dike_profile_load(NULL, &profile, &error), 0);
    ck_assert(profile->role == DIKE_ROLE_HOST && profile->direct && profile->folder[0] == '/');
    ck_assert_str_eq(profile->level, "cmdrsp");
    ck_assert_str_eq(profile->ceph_user, "dike-tenant");
    ck_assert_ptr_null(profile->mds);
    dike_profile_free(profile);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("config");

    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_loop_test(tests, every_spelling_reads_the_same, 0, DIKE_COUNT(spellings));
    tcase_add_test(tests, paths_start_from_the_file_and_defaults_apply);
    tcase_add_loop_test(tests, a_mistake_is_named_with_its_line, 0, DIKE_COUNT(mistakes));
    tcase_add_test(tests, a_profile_is_found_by_name);
    return test_run("config", tests);
}
