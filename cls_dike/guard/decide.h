/*
 * Whether a genuine ticket allows a call by its holder. No I/O and no cryptography: trust.h and
 * dike_class_call_open() come first. Both functions must pass. They return 0 or a refusal.
 */
#ifndef DIKE_CLS_DECIDE_H
#define DIKE_CLS_DECIDE_H

#include "cls_dike/guard/record.h"
#include "common/ticket/call.h"

enum {
    /* For how many seconds after its date a request is served, from cmdrsp up. */
    DIKE_CALL_LIFETIME = 90
};

/* What the OSD knows of an object that exists. */
struct dike_object {
    struct dike_object_info record;
    uint64_t size;
    uint64_t snap_seq; /* the newest snapshot that a write to it has taken into account */
};

/* Validity, level and rights. */
int dike_decide_call(const struct dike_ticket *ticket, const struct dike_class_call *call,
                     int64_t now);

/* That the object is the ticket's, and that a write leaves CephFS's view of it right. */
int dike_decide_object(const struct dike_ticket *ticket, const struct dike_class_call *call,
                       const struct dike_object *object);

#endif
