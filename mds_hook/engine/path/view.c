#include "mds_hook/engine/path/view.h"

#include <errno.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "mds_hook/engine/path/resolve.h"
#include "mds_hook/store/index.h"

/* Immutable and reference-counted. It only finds the way: a step's own records still decide. */
struct dike_view {
    atomic_uint references;
    int64_t made_at;
    uint64_t reshaped;
    struct dike_writer steps; /* struct dike_step, sorted */
};

static struct dike_step *steps_of(const struct dike_view *view, size_t *count)
{
    *count = view->steps.size / sizeof(struct dike_step);
    return (void *)view->steps.data;
}

static void clear_step(struct dike_step *step)
{
    dike_inode_put_weak(step->inode);
    free(step->name);
}

void dike_view_put(struct dike_view *view)
{
    size_t count;

    if (!view || atomic_fetch_sub(&view->references, 1) > 1)
        return;
    for (struct dike_step *step = steps_of(view, &count); count > 0; count--)
        clear_step(step++);
    dike_writer_free(&view->steps);
    free(view);
}

struct anchor_walk {
    struct dike_call *call;
    int (*visit)(struct dike_call *call, const struct dike_resolved *anchor, void *context);
    void *context;
};

static int visit_indexed(struct dike_inode *inode, void *context)
{
    const struct anchor_walk *walk = context;
    struct dike_call *call = walk->call;
    struct dike_name *names[DIKE_NAMES_MAX] = {NULL};
    size_t mark = dike_cleanup_mark(&call->cleanup);
    int count = inode == call->store->inodes.root ? 1 : dike_resolve_names(call, inode, names);
    int status = count < 0 ? count : 0;

    for (int i = 0; status == 0 && i < count; i++) {
        struct dike_resolved resolved;

        if (names[i] && names[i]->state != DIKE_NAME_LIVE)
            continue;
        status = dike_resolve_by_name(call, inode, names[i], DIKE_RECENT, &resolved);
        if (status < 0)
            break;
        /* A chmod above can put a share back in force, so this is for those out of force too. */
        for (size_t at = 0; at < resolved.access.path.length; at++)
            resolved.inodes[at]->signpost = true;
        if (resolved.access.anchor && !resolved.lost)
            status = walk->visit(call, &resolved, walk->context);
    }
    dike_cleanup_unwind(&call->cleanup, mark);
    return status == -ESTALE || status == -ENAMETOOLONG ? 0 : status;
}

int dike_view_anchors(struct dike_call *call,
                      int (*visit)(struct dike_call *call, const struct dike_resolved *anchor,
                                   void *context),
                      void *context)
{
    struct anchor_walk walk = {call, visit, context};
    int status =
        dike_index_visit(call->store, DIKE_INDEX_TO, &call->caller.tid, visit_indexed, &walk);

    if (status != 0)
        return status;
    return dike_index_visit(call->store, DIKE_INDEX_TO, NULL, visit_indexed, &walk);
}

static int add_steps(struct dike_call *call, const struct dike_resolved *anchor, void *context)
{
    struct dike_view *view = context;
    struct dike_path path = anchor->access.path;

    (void)call;
    for (size_t at = 1; at < path.length; at++) {
        struct dike_step step = {path.links[at - 1].ino, dike_inode_get_weak(anchor->inodes[at]),
                                 strdup(path.links[at].name)};

        if (step.name)
            dike_write_bytes(&view->steps, &step, sizeof(step));
        if (!step.name || view->steps.failed) {
            clear_step(&step);
            return -ENOMEM;
        }
    }
    return 0;
}

static int compare_steps(const void *left, const void *right)
{
    const struct dike_step *a = left;
    const struct dike_step *b = right;

    if (a->folder != b->folder)
        return a->folder < b->folder ? -1 : 1;
    return (a->inode->key.ino > b->inode->key.ino) - (a->inode->key.ino < b->inode->key.ino);
}

static void sort_steps(struct dike_view *view)
{
    size_t count;
    size_t kept = 0;
    struct dike_step *steps = steps_of(view, &count);

    if (count > 0)
        qsort(steps, count, sizeof(*steps), compare_steps);
    for (size_t i = 0; i < count; i++) {
        if (kept > 0 && compare_steps(&steps[kept - 1], &steps[i]) == 0)
            clear_step(&steps[i]);
        else
            steps[kept++] = steps[i];
    }
    view->steps.size = kept * sizeof(*steps);
}

static int make_view(struct dike_call *call, struct dike_view **made)
{
    struct dike_session *session = call->session;
    struct dike_view *view = malloc(sizeof(*view));

    if (!view)
        return -ENOMEM;
    *view = (struct dike_view){
        .references = 1, .made_at = dike_uptime_ms(), .reshaped = call->store->inodes.reshaped};

    int status = dike_view_anchors(call, add_steps, view);
    if (status < 0) {
        dike_view_put(view);
        return status;
    }
    sort_steps(view);
    view->references++;
    pthread_mutex_lock(&session->lock);
    struct dike_view *old = session->view;
    session->view = view;
    pthread_mutex_unlock(&session->lock);
    dike_view_put(old);
    *made = view;
    return 0;
}

static void give_back_view(void *view)
{
    dike_view_put(view);
}

static int borrow_view(struct dike_call *call, struct dike_view **view)
{
    struct dike_session *session = call->session;

    pthread_mutex_lock(&session->lock);
    *view = session->view;
    bool valid = *view && (*view)->reshaped == call->store->inodes.reshaped &&
                 dike_uptime_ms() - (*view)->made_at < DIKE_CACHE_MS;
    if (valid)
        (*view)->references++;
    pthread_mutex_unlock(&session->lock);

    int status = valid ? 0 : make_view(call, view);
    return status < 0 ? status : dike_cleanup_add(&call->cleanup, *view, give_back_view);
}

int dike_view_steps(struct dike_call *call, const struct dike_inode *folder,
                    const struct dike_step **steps, size_t *count)
{
    struct dike_view *view;
    size_t total;
    size_t first = 0;
    int status = borrow_view(call, &view);

    if (status < 0)
        return status;

    const struct dike_step *all = steps_of(view, &total);
    for (size_t end = total; first < end;) {
        size_t middle = first + (end - first) / 2;

        if (all[middle].folder < folder->key.ino)
            first = middle + 1;
        else
            end = middle;
    }
    *count = 0;
    while (first + *count < total && all[first + *count].folder == folder->key.ino)
        ++*count;
    *steps = *count > 0 ? all + first : NULL;
    return 0;
}

/* Returns 1 if the inode is a folder that leads to an anchor, else 0 or a negative errno. */
static int leads_on(struct dike_call *call, const struct dike_resolved *resolved)
{
    const struct dike_step *steps;
    size_t count;

    if (!S_ISDIR(resolved->inode->type) || resolved->inode->key.snap != 0)
        return 0;
    /* A tenant with nothing at all still has a root to mount. */
    if (resolved->access.path.length == 1)
        return 1;

    int status = dike_view_steps(call, resolved->inode, &steps, &count);
    return status < 0 ? status : count > 0;
}

int dike_view_admit(struct dike_call *call, struct dike_resolved *resolved)
{
    if (dike_access_may_pass(&resolved->access)) {
        int leads = leads_on(call, resolved);

        if (leads < 0)
            return leads;
        resolved->passing = leads;
    }
    return resolved->passing || resolved->access.relation != DIKE_STRANGER ? 0 : -ENOENT;
}

int dike_view_admit_below(struct dike_call *call, const struct dike_resolved *folder,
                          struct dike_resolved *resolved)
{
    int status = dike_view_admit(call, resolved);

    if (status < 0 || !folder->passing || resolved->passing || resolved->access.anchor)
        return status;
    status = leads_on(call, resolved);
    return status == 0 ? -ENOENT : status < 0 ? status : 0;
}
