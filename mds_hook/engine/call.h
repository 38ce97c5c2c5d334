/* One request on its way through the engine. */
#ifndef DIKE_ENGINE_CALL_H
#define DIKE_ENGINE_CALL_H

#include <errno.h>

#include "mds_hook/engine/cleanup.h"
#include "mds_hook/engine/state.h"
#include "mds_hook/policy/rules.h"
#include "protocol/payload.h"

/* An inode, the path to it from the root, and the caller's access to it. It lasts for the call. */
struct dike_resolved {
    struct dike_inode *inode;
    struct dike_inode **inodes; /* one for each link of access.path */
    struct dike_access access;
    bool passing; /* a pass-through folder (rule 11), whose access context gives nothing */
    bool lost;    /* the path is where the inode was last seen */
};

struct dike_call {
    struct dike_engine *engine;
    struct dike_store *store;
    const struct dike_volume *volume;
    struct dike_session *session;
    const struct dike_identity *identity;
    struct dike_caller caller;
    struct timespec began;
    int64_t list_version; /* of the revocation list, from before any permission was read */
    const struct dike_request *request;
    const char *name; /* the request's two names, never NULL */
    const char *name2;
    struct dike_reply *reply;
    struct dike_error *error;
    struct dike_cleanup cleanup;

    /* What the request is about, once its row of operations.def has been satisfied. */
    const struct dike_operation *operation;
    struct dike_resolved resolved;
    struct dike_file *file;
    const struct dike_inode *locked; /* what dike_call_lock() has locked exclusively */
    enum dike_age ancestors;         /* how fresh an inode's ancestors must be */

    /* dike_snapshot_trace(), which itself resolves the paths of live inodes. */
    int (*trace_snapshot)(struct dike_call *call, struct dike_link *links,
                          struct dike_inode **inodes, size_t at);

    struct dike_intent intent;
    bool started; /* the change that it describes may have been made */

    /* For the audit log. */
    struct dike_path hidden;      /* what exists, and was refused as if it did not */
    struct dike_path destination; /* the folder that a rename or link leads to */
    struct dike_path changed;     /* `resolved`, once the change is made, whatever fails after it */
    int64_t pause_ms;             /* before the reply, for a tenant that fills the log too fast */
    bool quiet;                   /* nothing happened that is worth a line */
};

static inline const struct dike_link *dike_resolved_link(const struct dike_resolved *resolved)
{
    return dike_path_last(resolved->access.path);
}

/* Whether `name` is that of an entry in the folder at `resolved`. */
static inline bool dike_call_is_named(const struct dike_call *call)
{
    return call->operation->traits & DIKE_NAMED;
}

/* Refuses what is not one path component. */
static inline int dike_call_check_name(struct dike_call *call, const char *name)
{
    int status = dike_component_check(name);

    if (status == -EINVAL)
        dike_error_set(call->error, "'%s' is not a single path component", name);
    return status;
}

static inline int dike_resolved_allows(const struct dike_resolved *resolved, unsigned rights,
                                       struct dike_error *error)
{
    return dike_may_use(&resolved->access, resolved->passing, rights, error);
}

#endif
