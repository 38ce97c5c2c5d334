#include "tests/support/parties.h"

struct test_tenant acme;
struct test_tenant globex;
struct dikefs *provider;
const char *scratch;

void test_parties_arrive(void)
{
    acme = (struct test_tenant){test_connect("acme/admin"), test_connect("acme/alice"),
                                test_connect("acme/bob")};
    globex = (struct test_tenant){test_connect("globex/admin"), test_connect("globex/alice"),
                                  test_connect("globex/bob")};
    provider = test_connect("provider");
    scratch = test_scratch("acme");
}

static int withdraw(const struct dikefs_share_info *share, void *context)
{
    (void)context;
    if (strncmp(share->path, scratch, strlen(scratch)) == 0)
        ck_ok(dikefs_unshare(provider, share->path, share->with));
    return 0;
}

void test_parties_leave(void)
{
    struct dikefs *everyone[] = {acme.admin,   acme.alice, acme.bob, globex.admin,
                                 globex.alice, globex.bob, provider};

    /* A share left behind would put /acme in globex's view for every later test. */
    ck_ok(dikefs_list_shares(provider, scratch, withdraw, NULL));
    for (size_t i = 0; i < sizeof(everyone) / sizeof(everyone[0]); i++)
        dikefs_disconnect(everyone[i]);
}

static void assign(const char *path, enum dikefs_scope scope, mode_t mode)
{
    ck_ok(dikefs_set_entry(globex.admin, path, NULL, scope,
                           DIKEFS_SET_MODE | DIKEFS_SET_UID | DIKEFS_SET_GID, TEST_ALICE,
                           TEST_STAFF, mode));
}

void test_assign(const char *path)
{
    struct stat attr;

    ck_ok(dikefs_stat(globex.admin, path, &attr));
    if (S_ISDIR(attr.st_mode)) {
        assign(path, DIKEFS_SCOPE_TREE_FOLDERS, 0755);
        assign(path, DIKEFS_SCOPE_TREE_FILES, 0644);
    } else {
        assign(path, DIKEFS_SCOPE_INODE, 0644);
    }
}

void test_share(const char *path, int rights)
{
    ck_ok(dikefs_share(acme.alice, path, "globex", rights, 0));
    test_assign(path);
}

int test_try_open(struct dikefs *fs, const char *path, int flags)
{
    struct dikefs_file *file;
    int status = dikefs_open(fs, path, flags, 0666, &file);

    return status < 0 ? status : dikefs_close(file);
}

void test_expect_entry(struct dikefs *fs, const char *path, uint32_t uid, mode_t mode)
{
    struct stat attr;

    ck_ok(dikefs_lstat(fs, path, &attr));
    ck_assert_msg(attr.st_uid == uid && (attr.st_mode & ALLPERMS) == mode,
                  "%s has owner %u and mode %04o, not %u and %04o", path, attr.st_uid,
                  attr.st_mode & ALLPERMS, uid, mode);
}
