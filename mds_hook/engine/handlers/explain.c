/* Says what the engine would decide, by asking the same rules. */
#include "mds_hook/policy/explain.h"

#include <errno.h>

#include "mds_hook/engine/handlers/handlers.h"
#include "protocol/payload.h"

static int write_verdict(struct dike_call *call, const struct dike_resolved *decisive, int verdict,
                         const struct dike_error *reason)
{
    struct dike_writer *out = &call->reply->data;

    if (decisive->passing)
        dike_write_text(out, "entry: none; the folder only leads to what your tenant has\n");
    else
        dike_explain_access(out, &decisive->access);
    if (verdict < 0)
        dike_write_text(out, "reason: %s\n",
                        reason->text[0] != '\0' ? reason->text : dike_strerror(verdict));
    call->reply->value = verdict == 0;
    return 0;
}

static int explain_delete(struct dike_call *call)
{
    struct dike_error reason = {""};
    struct dike_resolved child;
    struct ceph_statx status;

    if (!S_ISDIR(call->resolved.inode->type))
        return -ENOTDIR;

    int result = dike_component_check(call->name);
    if (result == 0)
        result = dike_resolved_allows(&call->resolved, X_OK, call->error);
    if (result == 0)
        result = dike_find_child(call, &call->resolved, call->name, &child, &status);
    if (result < 0)
        return result;
    return write_verdict(call, &call->resolved,
                         dike_check_removal(&call->resolved, &child, &reason), &reason);
}

int dike_handle_explain(struct dike_call *call)
{
    struct dike_error reason = {""};
    uint32_t rights = call->request->mode;

    if (call->name[0] != '\0')
        return explain_delete(call);
    if (rights != R_OK && rights != W_OK)
        return -EINVAL;
    return write_verdict(call, &call->resolved,
                         dike_resolved_allows(&call->resolved, rights, &reason), &reason);
}
