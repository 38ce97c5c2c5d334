#include "common/base/clock.h"
#include "tools/admin/findings.h"
#include "tools/admin/sweep.h"
#include "tools/dike/authority.h"
#include "tools/dike/commands.h"

enum {
    SETTLE_MS = 1000 /* for every engine to hear that the tenant's access has ended */
};

struct release {
    struct dike_spot root;
    int64_t total;
    struct dike_findings findings;
    struct dike_request request;
};

static int take_step(struct dike_admin_session *admin, const struct dike_spot *spot, void *context)
{
    struct dike_request request = ((const struct release *)context)->request;

    request.node = spot->node;
    return dike_admin_ask(admin, spot->path, &request, NULL);
}

static int sweep(struct dike_admin_session *admin, struct release *release, const char *label,
                 enum dike_handback step)
{
    release->request.scope = step;
    return dike_admin_sweep(admin, &release->root,
                            &(struct dike_sweep){.label = label,
                                                 .total = release->total,
                                                 .children_first = true,
                                                 .visit = take_step,
                                                 .context = release});
}

static int check_one(struct dike_admin_session *admin, const struct dike_spot *spot, void *context)
{
    struct release *release = context;
    int outcome = take_step(admin, spot, release);

    return outcome != DIKE_EXIT_OK ? outcome
                                   : dike_findings_of_inode(admin, spot, &release->findings);
}

/* Before the tenant is put out, since what is damaged has no entry to hand back. */
static int check_first(struct dike_admin_session *admin, struct release *release)
{
    release->request.scope = DIKE_HAND_BACK_CHECK;

    int outcome = dike_admin_sweep(
        admin, &release->root,
        &(struct dike_sweep){.label = "checking", .visit = check_one, .context = release});
    release->total = admin->progress.done;
    return release->findings.found > 0
               ? dike_report("nothing was changed; run dike fsck --repair first")
               : outcome;
}

static int work(struct dike_admin_session *admin)
{
    struct release release = {0};
    struct dike_reply reply;

    int outcome = dike_admin_find(admin, admin->invocation->operands[0], &release.root);
    release.request = (struct dike_request){.op = DIKE_OP_HAND_BACK,
                                            .node = release.root.node,
                                            .node2 = release.root.node,
                                            .scope = DIKE_HAND_BACK_ASK};
    if (outcome == DIKE_EXIT_OK)
        outcome = dike_admin_ask(admin, release.root.path, &release.request, &reply);
    if (outcome == DIKE_EXIT_OK && reply.value == DIKE_HAND_BACK_BEGIN)
        outcome = check_first(admin, &release);
    if (outcome != DIKE_EXIT_OK)
        return outcome;
    if (reply.value == DIKE_HAND_BACK_BEGIN) {
        release.request.scope = DIKE_HAND_BACK_BEGIN;
        outcome = take_step(admin, &release.root, &release);
        dike_sleep_ms(SETTLE_MS);
    }
    if (outcome == DIKE_EXIT_OK && reply.value != DIKE_HAND_BACK_STRIP) {
        outcome = sweep(admin, &release, "setting owners and modes", DIKE_HAND_BACK_ENTRY);
        release.request.scope = DIKE_HAND_BACK_ADVANCE;
        if (outcome == DIKE_EXIT_OK)
            outcome = take_step(admin, &release.root, &release);
    }
    if (outcome == DIKE_EXIT_OK)
        outcome = sweep(admin, &release, "removing records", DIKE_HAND_BACK_STRIP);
    if (outcome != DIKE_EXIT_OK)
        return dike_report("%s is not released yet; the same command goes on from here",
                           release.root.path);
    dike_print("%s is a plain folder; inodes: %lld", release.root.path,
               (long long)admin->progress.done);
    return DIKE_EXIT_OK;
}

static int run_release(const struct dike_invocation *invocation)
{
    int outcome = dike_require_provider(invocation, "takes trees back");

    return outcome != DIKE_EXIT_OK ? outcome : dike_admin_run(invocation, work);
}

const struct dike_command dike_command_release = {
    .name = "release",
    .usage = "PATH",
    .summary = "Make a tenant's tree a plain CephFS folder",
    .details = "The tenant's owners, modes and ACLs become the files' own. Its access, its shares\n"
               "and its quota end. If it is interrupted, run it again.\n",
    .min_operands = 1,
    .max_operands = 1,
    .run = run_release,
};
