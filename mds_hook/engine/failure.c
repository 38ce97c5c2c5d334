#include "mds_hook/engine/failure.h"

#include <errno.h>

#include "mds_hook/store/rados_pool.h"

static bool cluster_is_full(const struct dike_engine_config *config)
{
    return config->rados ? dike_rados_pool_full(config->rados) : dike_cluster_full(config->profile);
}

/* ceph-mds gives -EACCES both when its pool is full and when the engine's key falls short. */
static int explain_refusal_by_ceph(struct dike_call *call)
{
    if (cluster_is_full(&call->engine->config))
        return dike_fail(call->error, -ENOSPC, "No space left on the cluster; tell the provider");
    return dike_fail(call->error, -EIO,
                     "Ceph denied the request to Dike's own key; ask the provider to check that "
                     "key's capabilities");
}

int dike_failure_explain(struct dike_call *call, int status)
{
    /* The policy always gives its reason. */
    if (status == -EACCES && call->error->text[0] == '\0')
        return explain_refusal_by_ceph(call);
    /* Only the tree's own tenant may know the limits. */
    if (status == -EDQUOT && call->resolved.access.relation < DIKE_TREE_OWNER)
        dike_error_set(call->error, "the tree would pass its quota; delete something, or tell its "
                                    "owner");
    return status;
}
