/* One request on its way through the engine. */
#ifndef DIKE_ENGINE_CALL_H
#define DIKE_ENGINE_CALL_H

#include "mds_hook/engine/loans.h"
#include "mds_hook/engine/state.h"
#include "mds_hook/policy/standing.h"

/* An inode, the way to it from the root, and the caller's standing there. It lasts for the call. */
struct dike_place {
    struct dike_inode *inode;
    struct dike_inode **inodes; /* one for each link of standing.path */
    struct dike_standing standing;
    bool passing; /* a pass-through folder (rule 11), whose standing gives nothing */
    bool lost;    /* the path is where the inode was last seen */
};

struct dike_call {
    struct dike_engine *engine;
    struct dike_store *store;
    struct ceph_mount_info *ceph;
    const UserPerm *root;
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
    struct dike_loans loans;

    /* What the request is about, once its row of the dispatch table has been satisfied. */
    const struct dike_row *row;
    struct dike_place place;
    struct dike_file *file;
    const struct dike_inode *held; /* what dike_call_hold() has an exclusive hold on */
    enum dike_age ancestors;       /* how fresh the folders above a place must be */

    struct dike_intent intent;
    bool started; /* the change that it describes may have been made */

    /* For the audit log. */
    struct dike_path hidden;      /* what exists, and was refused as if it did not */
    struct dike_path destination; /* the folder that a rename or link leads to */
    struct dike_path changed;     /* `place`, once the change is made, whatever fails after it */
    int64_t pause_ms;             /* before the reply, for a tenant that fills the log too fast */
    bool quiet;                   /* nothing happened that is worth a line */
};

static inline const struct dike_link *dike_place_link(const struct dike_place *place)
{
    return dike_path_last(place->standing.path);
}

/* Whether `name` is that of an entry in the folder at `place`. */
bool dike_call_is_named(const struct dike_call *call);

/* Refuses what is not one path component. */
int dike_call_check_name(struct dike_call *call, const char *name);

/* Reads `place` again, and repeats the checks of the request's row. */
int dike_call_recheck(struct dike_call *call);

/* Takes a hold on the inode of `place` for the rest of the call, then dike_call_recheck(). */
int dike_call_hold(struct dike_call *call, enum dike_hold_mode mode);

/* The same, for making or removing `name`. In a shared folder it has that name to itself. */
int dike_call_hold_name(struct dike_call *call, enum dike_hold_mode mode);

/* Starts over from an earlier `place`, giving back the holds and other loans since `mark`. */
void dike_call_rewind(struct dike_call *call, size_t mark, const struct dike_place *place);

/* For a request about two inodes: the place of another node, which must be in view. */
int dike_call_place(struct dike_call *call, uint64_t node, struct dike_place *place);

/* dike_may_access(), for a place that may be pass-through. */
int dike_place_allows(const struct dike_place *place, unsigned rights, struct dike_error *error);

/* Refuses all but the provider's uid 0. `action` completes "only the provider can". */
int dike_call_require_provider(const struct dike_call *call, const char *action);

#endif
