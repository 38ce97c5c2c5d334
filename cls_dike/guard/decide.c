#include "cls_dike/guard/decide.h"

#include "common/base/clock.h"
#include "common/ticket/refusal.h"

int dike_decide_call(const struct dike_ticket *ticket, const struct dike_class_call *call,
                     int64_t now)
{
    uint8_t needed = call->method == DIKE_METHOD_WRITE ? DIKE_TICKET_WRITE : DIKE_TICKET_READ;
    int64_t sent_at = call->sent_at_ms / 1000;

    if (now >= ticket->not_after)
        return DIKE_REFUSED_EXPIRED;
    if (ticket->not_before > now + DIKE_CLOCK_TOLERANCE)
        return DIKE_REFUSED_CLOCK;
    if (call->level < ticket->min_level)
        return DIKE_REFUSED_LEVEL;
    if (!(ticket->rights & needed))
        return DIKE_REFUSED_RIGHTS;
    if (call->level >= DIKE_LEVEL_CMDRSP &&
        (sent_at < now - DIKE_CALL_LIFETIME || sent_at > now + DIKE_CLOCK_TOLERANCE))
        return DIKE_REFUSED_CLOCK;
    return 0;
}

int dike_decide_object(const struct dike_ticket *ticket, const struct dike_class_call *call,
                       const struct dike_object *object)
{
    const struct dike_object_info *record = &object->record;
    char name[DIKE_OBJECT_NAME_SIZE];

    if (record->pool != ticket->pool || record->locator.size > 0 ||
        !dike_bytes_are(record->pool_namespace, ticket->pool_namespace) ||
        !dike_bytes_are(record->name, dike_object_name(ticket->ino, call->object, name)))
        return DIKE_REFUSED_OTHER_OBJECT;

    /* The client picks the snapshot that a read runs on. */
    if (record->snap != ticket->snap)
        return DIKE_REFUSED_SNAPSHOT;
    if (call->method == DIKE_METHOD_READ)
        return 0;
    if (record->snap != DIKE_SNAP_HEAD)
        return DIKE_REFUSED_SNAPSHOT;

    /* Growth would escape quotas, and once the file has been shrunk the OSD silently drops it. */
    if ((uint64_t)call->offset + call->length > object->size)
        return DIKE_REFUSED_GROWTH;

    /* A class write has no snapshot context: it would change the snapshot along with the head. */
    if (object->snap_seq < ticket->snap_seq)
        return DIKE_REFUSED_NOT_CLONED;

    /* The class cannot see a snapshot context that the client made up, only what it leaves. */
    if (object->snap_seq > ticket->snap_seq)
        return DIKE_REFUSED_OUTDATED;
    return 0;
}
