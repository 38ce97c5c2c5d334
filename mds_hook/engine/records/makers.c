#include "mds_hook/engine/records/makers.h"

#include <errno.h>
#include <sys/param.h>

#include "common/base/clock.h"
#include "common/json/json.h"
#include "common/revocation/covers.h"
#include "mds_hook/engine/call.h"
#include "mds_hook/store/index.h"
#include "mds_hook/store/lists.h"

enum {
    POLL_MS = 50, /* a look at the list in memory */
    READ_ATTEMPTS = 8,
};

/* The list version at which a tenant's makers last changed, or 0 for any other entry. */
static int64_t change_of(const struct dike_revoked *entry)
{
    bool is_change =
        entry->kind == DIKE_REVOKED_TICKETS && strcmp(entry->name, DIKE_LISTED_MAKERS) == 0;

    return is_change ? entry->bound : 0;
}

struct tree_search {
    const struct dike_list *list;
    const struct dike_revoked *change;
    json_t *tickets;
};

static int add_if_tree(struct dike_inode *inode, void *context)
{
    const struct tree_search *search = context;
    struct dike_metadata *metadata;
    bool is_tree = false;

    if (!S_ISDIR(inode->type) ||
        dike_list_covers_guests(search->list, inode->key.ino, search->change->bound))
        return 0;

    int status = dike_inode_metadata(inode, DIKE_CURRENT, NULL, &metadata);
    if (status < 0)
        return status == -ESTALE ? 0 : status;
    for (size_t i = 0; i < metadata->record_count; i++)
        is_tree |= metadata->records[i].tree;
    dike_metadata_put(metadata);
    if (is_tree && json_array_append_new(search->tickets,
                                         json_pack("{sI}", "tree", (json_int_t)inode->key.ino)) < 0)
        return -ENOMEM;
    return 0;
}

static int revoke_in_trees(struct dike_engine *engine, const struct dike_list *list,
                           const struct dike_revoked *change, struct dike_error *error)
{
    json_t *request;
    json_t *reply = NULL;
    int status = dike_json_pack(&request, error, "{s[]}", "tickets");
    struct tree_search search = {list, change, json_object_get(request, "tickets")};

    if (status < 0)
        return status;
    status = dike_index_visit(&engine->store, DIKE_INDEX_FROM, &change->tid, add_if_tree, &search);
    if (status < 0)
        dike_error_set(error, "cannot read the index: %s", dike_strerror(status));
    else if (json_array_size(search.tickets) > 0)
        status = dike_pas_call(engine->config.profile, engine->config.login,
                               &engine->makers.revoker.stop, "/v1/revocations/tickets", request,
                               &reply, error);
    json_decref(request);
    json_decref(reply);
    return status;
}

/*
 * A ticket does not say who made its share, so all guests' tickets in the tenant's trees go. The
 * list itself shows what is still to do, so any dike-mds finishes what another one left.
 */
static int revoke_tickets(void *context, struct dike_error *error)
{
    struct dike_engine *engine = context;
    struct dike_list *list = dike_follower_list(engine->follower);
    int64_t done = engine->makers.revoked_version;
    int status = 0;

    for (size_t i = 0; list->version > done && i < list->count; i++) {
        if (change_of(&list->entries[i]) <= done)
            continue;

        int result = revoke_in_trees(engine, list, &list->entries[i], status ? NULL : error);
        status = status ? status : result;
    }
    if (status == 0)
        engine->makers.revoked_version = list->version;
    dike_list_put(list);
    return status;
}

/* It has a thread of its own because a host in direct mode can hold up a write to CephFS. */
static int store_copy(void *context, struct dike_error *error)
{
    struct dike_engine *engine = context;
    struct dike_list *list = dike_follower_list(engine->follower);
    int64_t done = engine->makers.copied_version;
    /* Changes leave the list after an hour, so a server that has just started assumes one. */
    int64_t needed = done == 0 ? list->version : 0;
    int64_t stored = 0;
    int status = 0;

    for (size_t i = 0; list->version > done && i < list->count; i++)
        needed = MAX(needed, change_of(&list->entries[i]));
    if (needed > done)
        status = dike_lists_newest(&engine->store, &stored);
    if (status == 0 && needed > MAX(done, stored))
        status = dike_lists_add(&engine->store, list->version, dike_writer_bytes(&list->bytes));
    if (status == 0)
        engine->makers.copied_version = list->version;
    dike_list_put(list);
    return status < 0 ? dike_fail(error, status, "%s", dike_strerror(status)) : 0;
}

int dike_makers_start(struct dike_engine *engine, struct dike_error *error)
{
    struct dike_maker_news *news = &engine->makers;

    if (engine->config.profile->role != DIKE_ROLE_MDS)
        return 0;
    news->revoker = (struct dike_worker){.job = revoke_tickets,
                                         .context = engine,
                                         .pause_ms = POLL_MS,
                                         .purpose = "revoke the tickets of suspended shares"};
    news->copier = (struct dike_worker){.job = store_copy,
                                        .context = engine,
                                        .pause_ms = POLL_MS,
                                        .purpose = "store the revocation list for direct mode"};

    int status = dike_worker_start(&news->revoker, error);
    return status < 0 ? status : dike_worker_start(&news->copier, error);
}

void dike_makers_stop(struct dike_engine *engine)
{
    dike_worker_stop(&engine->makers.revoker);
    dike_worker_stop(&engine->makers.copier);
    dike_list_put(engine->makers.copy);
}

/* Hold the lock. Returns -ENOENT if the newest copy was replaced meanwhile. */
static int read_copy(struct dike_call *call, struct dike_maker_news *news)
{
    struct dike_writer bytes = {0};
    struct dike_credential *own = NULL;
    struct dike_list *list = NULL;
    int64_t version;

    int status = dike_lists_newest(call->store, &version);
    if (status < 0 || version <= (news->copy ? news->copy->version : 0))
        return status;
    status = dike_lists_read(call->store, version, &bytes);
    if (status == 0)
        status = dike_login_credential(call->engine->config.login, &own, NULL);
    if (status == 0)
        status = dike_list_verify(own->root, dike_writer_bytes(&bytes), NULL, &list, NULL);
    if (status == 0 && list->version != version)
        status = -EBADMSG;
    if (status == 0) {
        dike_list_put(news->copy);
        news->copy = dike_list_get(list);
    }
    dike_list_put(list);
    dike_credential_put(own);
    dike_writer_free(&bytes);
    return status;
}

/* Gives a new reference, or NULL on a filesystem that no dike-mds serves. */
static int find_copy(struct dike_call *call, struct dike_list **list)
{
    struct dike_maker_news *news = &call->engine->makers;
    int status = 0;

    pthread_mutex_lock(&news->lock);
    int64_t now = dike_uptime_ms();
    if (news->copy_checked_at == 0 || now - news->copy_checked_at >= DIKE_CACHE_MS) {
        status = -ENOENT;
        for (int attempt = 0; status == -ENOENT && attempt < READ_ATTEMPTS; attempt++)
            status = read_copy(call, news);
        news->copy_checked_at = status == 0 ? now : 0;
    }
    *list = status == 0 && news->copy ? dike_list_get(news->copy) : NULL;
    pthread_mutex_unlock(&news->lock);
    if (status < 0)
        return dike_fail(call->error, -EIO,
                         "cannot tell whether the share is suspended: the revocation list in the "
                         "control folder: %s; tell the provider",
                         dike_strerror(status));
    return 0;
}

static bool update_maker(const void *list, const struct dike_tid *tid, struct dike_user *maker)
{
    return dike_list_update_maker(list, tid, maker);
}

static void give_back_list(void *list)
{
    dike_list_put(list);
}

int dike_makers_attach(struct dike_call *call, struct dike_link *link)
{
    const struct dike_record *record = dike_link_record(link, &link->tree_owner);
    int status = 0;

    if (link->epoch != DIKE_LIVE || !record || record->share_count == 0)
        return 0;

    /* It is at least as new as call->list_version, which tickets carry. */
    struct dike_list *list = dike_follower_list(call->engine->follower);
    if (!list->whole && !dike_tid_equal(&list->scope, &link->tree_owner)) {
        dike_list_put(list);
        status = find_copy(call, &list);
    }
    if (!list)
        return status;
    link->makers = (struct dike_makers){update_maker, list};
    return dike_cleanup_add(&call->cleanup, list, give_back_list);
}
