#include <inttypes.h>
#include <stdio.h>
#include <strings.h>
#include <sys/param.h>
#include <sys/stat.h>

#include "common/base/clock.h"
#include "tools/admin/links.h"
#include "tools/admin/sweep.h"
#include "tools/cli/json.h"
#include "tools/cli/size.h"
#include "tools/dike/commands.h"

enum {
    /* For every engine to hear of a new quota. */
    SETTLE_MS = 600
};

static const char *const options[DIKE_MEASURES] = {"bytes", "files"};

struct census {
    int64_t found[DIKE_MEASURES];
    struct dike_links *links;
};

static int read_limits(const struct dike_invocation *invocation, struct dike_request *request)
{
    uint64_t *limits[DIKE_MEASURES] = {&request->offset, &request->length};

    *request = (struct dike_request){.op = DIKE_OP_QUOTA};
    for (size_t measure = 0; measure < DIKE_MEASURES; measure++) {
        const char *text = dike_option_value(invocation, options[measure]);

        request->flags |= text ? 1U << measure : 0;
        if (!text || strcasecmp(text, "none") == 0)
            continue;
        if (measure == DIKE_BYTES
                ? !dike_size_parse(text, DIKE_QUOTA_MAX, limits[measure])
                : !dike_text_number(text, strlen(text), 10, DIKE_QUOTA_MAX, limits[measure]))
            return dike_report_usage(
                "\"%s\" is not a number of %s; write %s, or none", text, options[measure],
                measure == DIKE_BYTES ? "one such as 4096, 500M or 1.5TB" : "digits");
    }
    return DIKE_EXIT_OK;
}

/* `quota` borrows from `reply`, whose data the caller frees. */
static int ask(struct dike_admin_session *admin, const char *path,
               const struct dike_request *request, struct dike_reply *reply,
               struct dike_quota_info *quota)
{
    dike_writer_free(&reply->data);

    int outcome = dike_admin_ask(admin, path, request, reply);
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&reply->data));
    dike_read_quota_info(&in, quota);
    return outcome != DIKE_EXIT_OK || dike_reader_done(&in) ? outcome
                                                            : dike_admin_finish(&in, reply);
}

static bool has_limit(const struct dike_quota_info *quota)
{
    return quota->limits[DIKE_BYTES] != 0 || quota->limits[DIKE_NAMES] != 0;
}

static int count_one(struct dike_admin_session *admin, const struct dike_spot *spot, void *context)
{
    struct census *census = context;

    (void)admin;
    census->found[DIKE_NAMES]++;
    if (S_ISREG(spot->attr.mode) && dike_links_meet(&census->links, spot) == 1)
        census->found[DIKE_BYTES] =
            MIN(census->found[DIKE_BYTES] + (int64_t)MIN(spot->attr.size, DIKE_QUOTA_MAX),
                DIKE_QUOTA_MAX);
    return DIKE_EXIT_OK;
}

/* Sends the difference, so that what is charged during the count stays charged. */
static int recount(struct dike_admin_session *admin, const struct dike_spot *root)
{
    struct dike_request request = {.op = DIKE_OP_RECOUNT, .node = root->node};
    struct census census = {.found[DIKE_NAMES] = -1}; /* the root is not in the tree */
    struct dike_quota_info before;
    struct dike_reply reply = {0};

    dike_sleep_ms(SETTLE_MS);
    /* Adding nothing mends a count that cannot be read. */
    int outcome = dike_admin_ask(admin, root->path, &request, NULL);
    if (outcome == DIKE_EXIT_OK)
        outcome =
            ask(admin, root->path, &(struct dike_request){.op = DIKE_OP_QUOTA, .node = root->node},
                &reply, &before);
    dike_writer_free(&reply.data);
    if (outcome != DIKE_EXIT_OK)
        return outcome;
    admin->tolerant = true;
    outcome = dike_admin_sweep(
        admin, root,
        &(struct dike_sweep){.label = "counting", .visit = count_one, .context = &census});
    admin->tolerant = false;
    dike_links_free(census.links);
    request.offset = (uint64_t)(census.found[DIKE_BYTES] - before.used[DIKE_BYTES]);
    request.length = (uint64_t)(census.found[DIKE_NAMES] - before.used[DIKE_NAMES]);
    if (outcome == DIKE_EXIT_OK)
        outcome = dike_admin_ask(admin, root->path, &request, NULL);
    return outcome == DIKE_EXIT_OK
               ? outcome
               : dike_report(
                     "%s has its quota, but the count is wrong until dike quota --recount succeeds",
                     root->path);
}

static json_t *measure_json(const struct dike_quota_info *quota, enum dike_measure measure)
{
    return json_pack("{so so}", "used",
                     has_limit(quota) ? json_integer(quota->used[measure]) : json_null(), "limit",
                     quota->limits[measure] ? json_integer(quota->limits[measure]) : json_null());
}

static int print_quota(const struct dike_quota_info *quota, bool json)
{
    char used[DIKE_SIZE_TEXT_SIZE];
    char limit[DIKE_SIZE_TEXT_SIZE] = "any number";

    if (json)
        return dike_json_print(
            dike_json_with_text(json_pack("{so so}", "bytes", measure_json(quota, DIKE_BYTES),
                                          "files", measure_json(quota, DIKE_NAMES)),
                                "tree", quota->tree));
    if (!has_limit(quota)) {
        dike_print("%s has no quota", quota->tree);
        return DIKE_EXIT_OK;
    }
    dike_print("%s", quota->tree);
    dike_print("  bytes: %s of %s", dike_size_format((uint64_t)quota->used[DIKE_BYTES], used),
               quota->limits[DIKE_BYTES]
                   ? dike_size_format((uint64_t)quota->limits[DIKE_BYTES], limit)
                   : limit);
    snprintf(limit, sizeof(limit), "%" PRId64, quota->limits[DIKE_NAMES]);
    dike_print("  files: %" PRId64 " of %s", quota->used[DIKE_NAMES],
               quota->limits[DIKE_NAMES] ? limit : "any number");
    return DIKE_EXIT_OK;
}

static int work(struct dike_admin_session *admin)
{
    bool counts = dike_option_given(admin->invocation, "recount");
    struct dike_quota_info quota = {0};
    struct dike_reply reply = {0};
    struct dike_request change;
    struct dike_spot spot;

    read_limits(admin->invocation, &change);

    int outcome = dike_admin_find(admin, admin->invocation->operands[0], &spot);
    const struct dike_request show = {.op = DIKE_OP_QUOTA, .node = spot.node};
    change.node = spot.node;
    /* Nothing is counted while a tree has no quota. */
    if (outcome == DIKE_EXIT_OK && change.flags != 0 && !counts) {
        outcome = ask(admin, spot.path, &show, &reply, &quota);
        counts = !has_limit(&quota) && (change.offset != 0 || change.length != 0);
    }
    if (outcome == DIKE_EXIT_OK && change.flags != 0)
        outcome = dike_admin_ask(admin, spot.path, &change, NULL);
    if (outcome == DIKE_EXIT_OK && counts)
        outcome = recount(admin, &spot);
    if (outcome == DIKE_EXIT_OK)
        outcome = ask(admin, spot.path, &show, &reply, &quota);
    if (outcome == DIKE_EXIT_OK)
        outcome = print_quota(&quota, admin->invocation->json);
    dike_writer_free(&reply.data);
    return outcome;
}

static int run_quota(const struct dike_invocation *invocation)
{
    struct dike_request change;
    int outcome = read_limits(invocation, &change);

    return outcome != DIKE_EXIT_OK ? outcome : dike_admin_run(invocation, work);
}

const struct dike_command dike_command_quota = {
    .name = "quota",
    .usage = "PATH [--bytes N] [--files N] [--recount]",
    .summary = "Show or set a tree's quota",
    .details =
        "Only the provider sets one, on the tree's root. A limit of 0 or none is no limit.\n",
    .options =
        (const struct dike_option[]){
            {"bytes", 0, "N", "The most that its files' sizes add up to, such as 500G"},
            {"files", 0, "N", "The most files, folders and links in it"},
            {"recount", 0, NULL, "Count what it holds again, as after a crash"},
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .json = true,
    .run = run_quota,
};
