#include "tools/admin/sweep.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "tools/client/path.h"

enum {
    PAGE_ENTRIES = 256
};

static int descend(struct dike_admin_session *admin, const struct dike_spot *spot,
                   const struct dike_sweep *sweep);

static int visit_page(struct dike_admin_session *admin, const struct dike_spot *folder,
                      const struct dike_sweep *sweep, struct dike_reply *page, uint64_t *next)
{
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&page->data));
    struct dike_writer seen = {0};
    int outcome = DIKE_EXIT_OK;

    while (in.left > 0 && !in.failed) {
        struct dike_dirent entry;

        dike_read_dirent(&in, &entry);
        *next = entry.next;
        if (in.failed || admin->stopping)
            continue;

        char *path = dike_path_below(folder->path, entry.name);
        outcome |= entry.node
                       ? descend(admin, &(struct dike_spot){path, entry.node, entry.attr}, sweep)
                       : dike_report("%s: it cannot be looked up", path);
        dike_write_u64(&seen, entry.node);
        dike_write_u64(&seen, 1);
        free(path);
    }
    dike_admin_ask(admin, folder->path,
                   &(struct dike_request){.op = DIKE_OP_FORGET, .data = dike_writer_bytes(&seen)},
                   NULL);
    dike_writer_free(&seen);
    return outcome | dike_admin_finish(&in, page);
}

static int visit_children(struct dike_admin_session *admin, const struct dike_spot *folder,
                          const struct dike_sweep *sweep)
{
    struct dike_reply reply;
    int outcome = dike_admin_ask(
        admin, folder->path,
        &(struct dike_request){.op = DIKE_OP_OPEN, .node = folder->node, .flags = O_DIRECTORY},
        &reply);
    struct dike_request request = {.op = DIKE_OP_READDIR,
                                   .file = reply.file,
                                   .length = PAGE_ENTRIES,
                                   .flags = DIKE_READDIR_PLUS};

    if (outcome != DIKE_EXIT_OK || request.file == 0)
        return outcome;
    while (!admin->stopping) {
        outcome |= dike_admin_ask(admin, folder->path, &request, &reply);
        if (reply.data.size == 0)
            break;
        outcome |= visit_page(admin, folder, sweep, &reply, &request.offset);
    }
    dike_writer_free(&reply.data);
    dike_admin_ask(admin, folder->path,
                   &(struct dike_request){.op = DIKE_OP_RELEASE, .file = request.file}, NULL);
    return outcome;
}

static int descend(struct dike_admin_session *admin, const struct dike_spot *spot,
                   const struct dike_sweep *sweep)
{
    int outcome = sweep->children_first ? DIKE_EXIT_OK : sweep->visit(admin, spot, sweep->context);

    dike_progress_add(&admin->progress, 1);
    if (outcome == DIKE_EXIT_OK && S_ISDIR(spot->attr.mode))
        outcome = visit_children(admin, spot, sweep);
    if (outcome == DIKE_EXIT_OK && sweep->children_first)
        outcome = sweep->visit(admin, spot, sweep->context);
    return outcome;
}

int dike_admin_sweep(struct dike_admin_session *admin, const struct dike_spot *top,
                     const struct dike_sweep *sweep)
{
    admin->progress = dike_progress_start(sweep->label, sweep->total);
    admin->progress.in_files = true;

    int outcome = descend(admin, top, sweep);
    dike_progress_end(&admin->progress);
    return admin->stopping ? DIKE_EXIT_FAILED : outcome;
}
