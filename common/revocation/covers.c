#include "common/revocation/covers.h"

#include <stdio.h>
#include <stdlib.h>

static const struct dike_revoked *find(const struct dike_list *list, enum dike_revoked_kind kind,
                                       const struct dike_tid *tid, const char *name,
                                       uint64_t number)
{
    struct dike_revoked wanted = {.kind = kind, .tid = *tid, .number = number};

    (void)snprintf(wanted.name, sizeof(wanted.name), "%s", name);
    return bsearch(&wanted, list->entries, list->count, sizeof(wanted), dike_revoked_compare);
}

bool dike_list_covers_tenant(const struct dike_list *list, const struct dike_tid *tid)
{
    return find(list, DIKE_REVOKED_TENANT, tid, "", 0) != NULL;
}

bool dike_list_covers_certificate(const struct dike_list *list, const struct dike_tid *tid,
                                  const char *name, int64_t issued)
{
    const struct dike_revoked *own = find(list, DIKE_REVOKED_MEMBER, tid, name, 0);
    const struct dike_revoked *all = find(list, DIKE_REVOKED_MEMBER, tid, "", 0);

    return (own && issued <= own->bound) || (all && issued <= all->bound);
}

bool dike_list_covers_uid(const struct dike_list *list, const struct dike_tid *tid, uint32_t uid)
{
    return find(list, DIKE_REVOKED_UID, tid, "", uid) != NULL;
}

/* The position of the first entry that does not come before `wanted`. */
static size_t lower_bound(const struct dike_list *list, const struct dike_revoked *wanted)
{
    size_t first = 0;

    for (size_t end = list->count; first < end;) {
        size_t middle = first + (end - first) / 2;

        if (dike_revoked_compare(&list->entries[middle], wanted) < 0)
            first = middle + 1;
        else
            end = middle;
    }
    return first;
}

bool dike_list_update_maker(const struct dike_list *list, const struct dike_tid *tid,
                            struct dike_user *maker)
{
    struct dike_revoked group = {DIKE_REVOKED_UID, *tid, DIKE_LISTED_GROUP,
                                 (uint64_t)maker->uid << 32, 0};
    size_t first = lower_bound(list, &group);

    group.number |= DIKE_ID_NONE;

    uint32_t count = (uint32_t)(lower_bound(list, &group) - first);
    if (count > 0)
        *maker = (struct dike_user){maker->uid, list->gids[first], count, &list->gids[first]};
    else if (find(list, DIKE_REVOKED_UID, tid, DIKE_LISTED_GROUPS_CUT, 0))
        *maker = (struct dike_user){.uid = maker->uid, .gid = DIKE_ID_NONE};
    if (maker->uid != 0 && find(list, DIKE_REVOKED_UID, tid, DIKE_LISTED_UIDS_CUT, 0))
        return false;
    return !dike_list_covers_tenant(list, tid) && !dike_list_covers_uid(list, tid, maker->uid);
}

bool dike_list_covers_guests(const struct dike_list *list, uint64_t tree, int64_t version)
{
    const struct dike_revoked *entry =
        find(list, DIKE_REVOKED_GUEST_TICKETS, &DIKE_TID_PROVIDER, "", tree);

    return entry && entry->bound >= version;
}

static bool predates(const struct dike_ticket *ticket, const struct dike_revoked *entry)
{
    return entry && ticket->list_version < entry->bound;
}

bool dike_list_covers_ticket(const struct dike_list *list, const struct dike_ticket *ticket)
{
    const struct dike_tid *tid = &ticket->tid;
    bool host = ticket->client[0] == '\0';
    bool guest = ticket->share != 0;

    return dike_list_covers_tenant(list, tid) ||
           dike_list_covers_certificate(list, tid, ticket->user, ticket->certified_at) ||
           (host && dike_list_covers_uid(list, tid, ticket->uid)) ||
           predates(ticket, find(list, DIKE_REVOKED_TICKETS, tid, "", 0)) ||
           predates(ticket, find(list, DIKE_REVOKED_TICKETS, tid, "", ticket->tree)) ||
           (guest && predates(ticket, find(list, DIKE_REVOKED_GUEST_TICKETS, &DIKE_TID_PROVIDER, "",
                                           ticket->tree)));
}
