#include <stdlib.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <uthash.h>

#include "tools/admin/links.h"
#include "tools/admin/sweep.h"
#include "tools/dike/authority.h"
#include "tools/dike/commands.h"

struct entry {
    uint32_t uid;
    uint32_t gid;
    uint32_t mode;
};

struct tally {
    struct entry entry;
    uint64_t count;
    UT_hash_handle hh;
};

/* Of the folders, or of all else. */
struct census {
    struct tally *tallies;
    struct entry commonest;
    uint64_t most;
};

struct adoption {
    const char *tenant;
    uint64_t root;
    struct census folders;
    struct census files;
    struct dike_links *links;
    uint64_t newest_snapshot;
};

static void count(struct census *census, const struct entry *entry)
{
    struct tally *tally;

    HASH_FIND(hh, census->tallies, entry, sizeof(*entry), tally);
    if (!tally) {
        tally = dike_allocated(calloc(1, sizeof(*tally)));
        tally->entry = *entry;
        HASH_ADD(hh, census->tallies, entry, sizeof(*entry), tally);
    }
    if (++tally->count > census->most) {
        census->most = tally->count;
        census->commonest = *entry;
    }
}

static void census_free(struct census *census)
{
    struct tally *each = census->tallies;

    HASH_CLEAR(hh, census->tallies);
    for (struct tally *next; each; each = next) {
        next = each->hh.next;
        free(each);
    }
}

static int survey(struct dike_admin_session *admin, const struct dike_spot *spot, void *context)
{
    struct adoption *adoption = context;
    struct dike_reply reply;
    int outcome = dike_admin_ask(admin, spot->path,
                                 &(struct dike_request){.op = DIKE_OP_ADOPT,
                                                        .node = spot->node,
                                                        .name2 = adoption->tenant,
                                                        .scope = DIKE_ADOPT_SURVEY},
                                 &reply);
    const struct entry entry = {reply.attr.uid, reply.attr.gid, reply.attr.mode & ALLPERMS};
    bool is_folder = S_ISDIR(spot->attr.mode);

    dike_links_meet(&adoption->links, spot);
    adoption->newest_snapshot = MAX(adoption->newest_snapshot, reply.attr.snap);
    /* Only what can be inherited stands for election. */
    if (outcome == DIKE_EXIT_OK && reply.value == 0 && !S_ISLNK(spot->attr.mode) &&
        !(entry.mode & ~(uint32_t)(ACCESSPERMS | (is_folder ? S_ISGID : 0))))
        count(is_folder ? &adoption->folders : &adoption->files, &entry);
    return outcome;
}

static int adopt(struct dike_admin_session *admin, const struct dike_spot *spot, void *context)
{
    struct adoption *adoption = context;
    const struct entry *files = &adoption->files.commonest;
    const struct entry *inherited = S_ISDIR(spot->attr.mode) ? &adoption->folders.commonest : files;
    struct dike_request request = {.op = DIKE_OP_ADOPT,
                                   .node = spot->node,
                                   .name2 = adoption->tenant,
                                   .scope = DIKE_ADOPT_INODE,
                                   .uid = inherited->uid,
                                   .gid = inherited->gid,
                                   .mode = inherited->mode};
    struct dike_writer data = {0};
    struct dike_reply reply;

    if (spot->attr.ino == adoption->root) {
        dike_write_u32(&data, files->uid);
        dike_write_u32(&data, files->gid);
        dike_write_u32(&data, files->mode);
        request.scope = DIKE_ADOPT_TREE;
        request.offset = adoption->newest_snapshot;
        request.data = dike_writer_bytes(&data);
    }

    int outcome = dike_admin_ask(admin, spot->path, &request, &reply);
    /* One that is taken meanwhile lacks the records that are yet to come. */
    adoption->newest_snapshot = MAX(adoption->newest_snapshot, reply.attr.snap);
    dike_writer_free(&data);
    return outcome;
}

static int carry_out(struct dike_admin_session *admin, const struct dike_spot *root,
                     struct adoption *adoption)
{
    const struct entry *folders = &adoption->folders.commonest;
    const struct entry *files = &adoption->files.commonest;
    int outcome = dike_admin_sweep(
        admin, root,
        &(struct dike_sweep){.label = "surveying", .visit = survey, .context = adoption});

    if (outcome != DIKE_EXIT_OK)
        return outcome;
    if (dike_links_stray(adoption->links))
        return dike_report("%s: it has another name outside %s, by which others could reach it; "
                           "copy it, or remove that name",
                           dike_links_stray(adoption->links), root->path);
    outcome = dike_admin_sweep(admin, root,
                               &(struct dike_sweep){.label = "adopting",
                                                    .total = admin->progress.done,
                                                    .children_first = true,
                                                    .visit = adopt,
                                                    .context = adoption});
    if (outcome != DIKE_EXIT_OK)
        return dike_report("%s is not a tree yet; the same command goes on from here", root->path);
    dike_print("%s is a tree of %s; inodes: %lld, most with %u:%u:%04o and %u:%u:%04o", root->path,
               adoption->tenant, (long long)admin->progress.done, files->uid, files->gid,
               files->mode, folders->uid, folders->gid, folders->mode);
    return DIKE_EXIT_OK;
}

static int work(struct dike_admin_session *admin)
{
    struct adoption adoption = {.tenant = dike_option_value(admin->invocation, "tenant"),
                                .folders.commonest.mode = S_IRWXU,
                                .files.commonest.mode = S_IRUSR | S_IWUSR};
    struct dike_spot root;
    int outcome = dike_admin_find(admin, admin->invocation->operands[0], &root);

    adoption.root = root.attr.ino;
    if (outcome == DIKE_EXIT_OK)
        outcome = S_ISDIR(root.attr.mode)
                      ? carry_out(admin, &root, &adoption)
                      : dike_report("%s: only a folder can be a tree", root.path);
    census_free(&adoption.folders);
    census_free(&adoption.files);
    dike_links_free(adoption.links);
    return outcome;
}

static int run_adopt(const struct dike_invocation *invocation)
{
    if (!dike_option_given(invocation, "tenant"))
        return dike_report_usage("--tenant is missing");

    int outcome = dike_require_provider(invocation, "gives trees");
    return outcome != DIKE_EXIT_OK ? outcome : dike_admin_run(invocation, work);
}

const struct dike_command dike_command_adopt = {
    .name = "adopt",
    .usage = "PATH --tenant TENANT",
    .summary = "Make a plain CephFS folder a tenant's tree",
    .details =
        "Every owner, mode and ACL becomes the tenant's, and no data is copied. Stop the folder's\n"
        "other clients first. If it is interrupted, run it again.\n",
    .options =
        (const struct dike_option[]){
            {"tenant", 0, "TENANT", "Who gets it"},
            {0},
        },
    .min_operands = 1,
    .max_operands = 1,
    .run = run_adopt,
};
