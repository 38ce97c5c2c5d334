#include "tools/admin/findings.h"

static int check(struct dike_admin_session *admin, const char *subject, struct dike_request request,
                 struct dike_findings *findings)
{
    struct dike_reply reply;

    request.flags = findings->flags;

    int outcome = dike_admin_ask(admin, subject, &request, &reply);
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
        dike_progress_end(&admin->progress);
        if (findings->list)
            dike_allocated(dike_json_with_item(findings->list, json_incref(item)));
        else
            dike_print("%s: %s%s", path, finding.text, finding.mended ? " (mended)" : "");
        json_decref(item);
    }
    return outcome | dike_admin_finish(&in, &reply);
}

int dike_findings_of_inode(struct dike_admin_session *admin, const struct dike_spot *spot,
                           void *context)
{
    return check(admin, spot->path, (struct dike_request){.op = DIKE_OP_CHECK, .node = spot->node},
                 context);
}

int dike_findings_of_index(struct dike_admin_session *admin, struct dike_findings *findings)
{
    struct dike_request request = {.op = DIKE_OP_CHECK_INDEX};
    struct dike_reply lists;
    int outcome = dike_admin_ask(admin, "the index", &request, &lists);
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&lists.data));

    while (in.left > 0 && !in.failed) {
        request.name = dike_read_string(&in, DIKE_COMPONENT_MAX);
        if (!in.failed && !admin->stopping)
            outcome |= check(admin, request.name, request, findings);
    }
    return outcome | dike_admin_finish(&in, &lists);
}
