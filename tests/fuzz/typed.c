/* What people type and save: modes, times, sizes, addresses, configuration, and lists of users. */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/attest/roles.h"
#include "common/attest/state.h"
#include "common/config/address.h"
#include "common/config/config.h"
#include "common/config/textfile.h"
#include "tests/fuzz/driver/fuzz.h"
#include "tools/accounts/accounts.h"
#include "tools/cli/mode.h"
#include "tools/cli/size.h"
#include "tools/cli/until.h"

struct settings {
    char *path;
    char *servers;
    int64_t lifetime;
};

static const struct dike_config_key keys[] = {
    {"path", DIKE_CONFIG_PATH, offsetof(struct settings, path), .required = false},
    {"servers", DIKE_CONFIG_ADDRESSES, offsetof(struct settings, servers), .required = false},
    {"lifetime", DIKE_CONFIG_DURATION, offsetof(struct settings, lifetime), .min = 1, .max = 86400},
};

static int file;
static char file_path[PATH_MAX];

void fuzz_start(void)
{
    static const char *const seeds[] = {
        "u+rwX,go-w,g=u",
        "=2755",
        "2031-01-31T12:00:00+02:00",
        "1h30m",
        "1.5GiB",
        "[::1]:7400, example.org:1",
        "0-5,7",
        "user, host",
        "\xef\xbb\xbfpath = \"a b\" # c\r\nservers = a:1,b:2\nlifetime = 5m\n",
        "Staff\nName;UID;group;groups\nalice;1000;staff;\"a:1, 7\"\n\nbob;;;\n",
        "alice:x:1000:100:Alice:/home/alice:/bin/sh\n",
        "# groups\nstaff:x:100:alice,bob\n",
    };

    file = memfd_create("input", 0);
    snprintf(file_path, sizeof(file_path), "/proc/self/fd/%d", file);
    for (size_t i = 0; i < DIKE_COUNT(seeds); i++)
        fuzz_seed(dike_bytes_of(seeds[i]));
}

static void read_as_word(const char *text)
{
    char address[DIKE_ADDRESS_TEXT_SIZE];
    uint64_t bytes;
    uint32_t set;
    int64_t until;

    if (dike_mode_valid(text))
        fuzz_require((dike_mode_apply(text, S_IFDIR | 02750, 022) & ~ALLPERMS) == 0);
    if (dike_until_parse(text, FUZZ_NOW, &until, NULL) == 0)
        fuzz_require(until > FUZZ_NOW);
    if (dike_size_parse(text, 1ULL << 60, &bytes))
        fuzz_require(bytes <= 1ULL << 60);
    if (dike_address_count(text) > 0 && dike_address_pick(text, 0, address))
        fuzz_require(dike_address_parse(address, &(struct dike_address){0}));
    if (dike_pcr_list_parse(text, &set, NULL) == 0)
        fuzz_require(set != 0);
    if (dike_roles_parse(text, &set, NULL) == 0)
        fuzz_require(!dike_roles_hold(set, DIKE_ROLE_PAS));
}

static void read_as_accounts(const char *text)
{
    json_t *users = json_pack("{s{s[]}}", "bob", "groups");
    json_t *groups = json_array();

    dike_csv_parse(text, "f", users, NULL);
    json_object_clear(users);
    dike_passwd_parse(text, "f", 0, users, NULL);
    dike_group_file_parse(text, "f", users, groups, NULL);
    for (void *each = json_object_iter(users); each; each = json_object_iter_next(users, each))
        fuzz_require(dike_name_valid(json_object_iter_key(each)));
    json_decref(users);
    json_decref(groups);
}

void fuzz_one(struct dike_bytes input)
{
    char *text = input.size > 0 ? strndup((const char *)input.data, input.size) : strdup("");
    struct settings settings = {0};

    read_as_word(text);
    free(text);
    fuzz_require(ftruncate(file, 0) == 0 &&
                 pwrite(file, input.data, input.size, 0) == (ssize_t)input.size);
    if (dike_config_load(file_path, keys, DIKE_COUNT(keys), &settings, NULL) == 0)
        fuzz_require(settings.lifetime >= 0 && settings.lifetime <= 86400);
    dike_config_free(keys, DIKE_COUNT(keys), &settings);
    dike_state_load(file_path, &(struct dike_state){0}, NULL);
    if (dike_textfile_read(file_path, &text, NULL) == 0) {
        read_as_accounts(text);
        free(text);
    }
}
