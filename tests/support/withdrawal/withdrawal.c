#include "tests/support/withdrawal/withdrawal.h"

#include <stdlib.h>

#include "common/base/clock.h"
#include "tests/support/suite.h"

#define ACME "dike --profile acme/admin "
#define PROVIDER "dike --profile provider "
#define SHARE                                                                                      \
    ACME "share \"$FILE\" --with globex --rights rw && "                                           \
         "dike-chown --profile globex/admin 1000:100 \"$FILE\" && "                                \
         "dike-chmod --profile globex/admin 660 \"$FILE\""
#define JOIN ACME "user groups bob --groups 4000"
#define LEAVE ACME "user groups bob --groups -"

enum {
    GROUP = 4000,
    TIMEOUT_MS = 60000,
};

static const struct dike_user alice = {.uid = TEST_ALICE, .gid = TEST_STAFF};

const struct withdrawal withdrawals[WITHDRAWAL_COUNT] = {
    {"user", "acme/alice", .take = ACME "user disable alice", .give = ACME "user enable alice",
     .reason = "the user alice is disabled"},
    {"user on a host", "acme/host", .as = &alice, .take = ACME "user disable alice",
     .give = ACME "user enable alice", .reason = "uid 1000 is disabled"},
    {"groups", "acme/bob", .take = LEAVE, .give = JOIN, .reason = "denied"},
    {"host", "acme/host", .take = ACME "node disable host", .give = ACME "node enable host",
     .reason = "the host host is disabled"},
    {"share", "globex/alice", .take = ACME "unshare \"$FILE\" --with globex", .give = SHARE,
     .reason = "share has ended"},
    {"share made read-only", "globex/alice", .own_server = true,
     .take = ACME "share \"$FILE\" --with globex --rights r", .give = SHARE, .reason = "read-only"},
    {"tenant", "globex/bob", .take = PROVIDER "tenant disable globex",
     .give = PROVIDER "tenant enable globex", .reason = "the tenant globex is disabled"},
    {"dike-mds", "acme/admin", .own_server = true, .take = PROVIDER "node disable mds.spare",
     .give = PROVIDER "node enable mds.spare", .reason = "this dike-mds is revoked"},
};

static char *file;

void withdrawal_pause(int64_t began)
{
    ck_assert_msg(dike_uptime_ms() - began < TIMEOUT_MS, "gave up waiting");
    dike_sleep_ms(1);
}

const char *withdrawal_start(int ticket_seconds)
{
    static const uint8_t bytes[WITHDRAWAL_FILE_SIZE];

    test_shell(
        "cd \"$DIKE_CONFIG_DIR/profiles\" && if ! test -d mds.spare; then mkdir mds.spare && "
        "sed 's/^name = .*/name = mds.spare/' mds.a/profile.conf >mds.spare/profile.conf "
        "&& " PROVIDER "node add mds.spare --role mds 2>/dev/null | "
        "dike login --profile mds.spare --token-file - >/dev/null; fi");
    scene_server = "mds.spare";
    scene_start(DIKE_LEVEL_ALLDATA, ticket_seconds);
    file = strdup(test_path("file"));
    ck_assert_int_eq(setenv("FILE", file, true), 0);

    struct dikefs *admin = test_connect("acme/admin");
    struct dikefs_file *made = scene_open(admin, "file", O_CREAT | O_WRONLY);
    ck_ok(dikefs_write(made, bytes, sizeof(bytes)));
    ck_ok(dikefs_close(made));
    ck_ok(dikefs_chown(admin, file, TEST_ALICE, GROUP, 0));
    ck_ok(dikefs_chmod(admin, file, 0660));
    dikefs_disconnect(admin);
    test_shell(SHARE " && " JOIN);
    return file;
}

void withdrawal_stop(void)
{
    test_shell(ACME "unshare \"$FILE\" --with globex && " LEAVE);
    test_shell("for name in acme/alice acme/bob acme/host acme/host-direct mds.spare; do "
               "dike login --profile $name >/dev/null || exit; done");
    scene_stop();
    free(file);
}

/* The ticket may come from a dike-mds that has yet to hear the last news, or the OSD may. */
static void take_ticket(struct holder *holder, const struct dike_user *as)
{
    for (int64_t began = dike_uptime_ms();; withdrawal_pause(began)) {
        struct test_raw *mds = holder->rogue.mds;

        if (test_raw_call(mds, &(struct dike_request){.op = DIKE_OP_ROOT, .as = as}) < 0)
            continue;
        holder->pass = rogue_open_as(&holder->rogue, as, file, O_RDWR);
        if (holder_call(holder, DIKE_METHOD_WRITE) == 0)
            return;
        rogue_pass_free(&holder->pass);
    }
}

struct holder holder_start(const struct withdrawal *withdrawal)
{
    struct holder holder = {.profile = withdrawal->holder};

    test_shell("dike login --profile %s >/dev/null", holder.profile);
    if (withdrawal->own_server)
        holder.profile = scene_profile(holder.profile, DIKE_LEVEL_ALLDATA);
    holder.rogue = rogue_start(holder.profile);
    take_ticket(&holder, withdrawal->as);
    return holder;
}

void holder_stop(struct holder *holder)
{
    rogue_pass_free(&holder->pass);
    rogue_stop(&holder->rogue);
}

int holder_call(struct holder *holder, enum dike_method method)
{
    struct rogue_call call = rogue_call(&holder->pass, method);

    return rogue_make(&holder->rogue, &call);
}

int holder_await_refusal(struct holder *holder)
{
    int64_t began = dike_uptime_ms();
    int status;

    while ((status = holder_call(holder, DIKE_METHOD_READ)) == 0)
        withdrawal_pause(began);
    return status;
}
