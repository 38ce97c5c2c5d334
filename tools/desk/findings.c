#include "tools/desk/findings.h"

static int check(struct dike_desk *desk, const char *subject, struct dike_request request,
                 struct dike_findings *findings)
{
    struct dike_reply reply;

    request.flags = findings->flags;

    int outcome = dike_desk_ask(desk, subject, &request, &reply);
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&reply.data));
    while (in.left > 0 && !in.failed) {
        struct dike_finding finding;

        dike_read_finding(&in, &finding);
        findings->found++;
        findings->mended += finding.mended;

        const char *path = *finding.subject ? finding.subject : subject;
        json_t *item =
            dike_json_with_text(json_pack("{sb}", "mended", finding.mended), "path", path);
        item = dike_allocated(dike_json_with_text(item, "problem", finding.text));
        dike_progress_end(&desk->progress);
        if (findings->list)
            dike_allocated(dike_json_with_item(findings->list, json_incref(item)));
        else
            dike_print("%s: %s%s", path, finding.text, finding.mended ? " (mended)" : "");
        json_decref(item);
    }
    return outcome | dike_desk_finish(&in, &reply);
}

int dike_findings_of_inode(struct dike_desk *desk, const struct dike_spot *spot, void *context)
{
    return check(desk, spot->path, (struct dike_request){.op = DIKE_OP_CHECK, .node = spot->node},
                 context);
}

int dike_findings_of_index(struct dike_desk *desk, struct dike_findings *findings)
{
    struct dike_request request = {.op = DIKE_OP_CHECK_INDEX};
    struct dike_reply lists;
    int outcome = dike_desk_ask(desk, "the index", &request, &lists);
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&lists.data));

    while (in.left > 0 && !in.failed) {
        request.name = dike_read_string(&in, DIKE_COMPONENT_MAX);
        if (!in.failed && !desk->stopping)
            outcome |= check(desk, request.name, request, findings);
    }
    return outcome | dike_desk_finish(&in, &lists);
}
