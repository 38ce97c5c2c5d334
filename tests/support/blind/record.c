/* In place of the class's own decoder, as on a Ceph whose record of an object has changed. */
#include "cls_dike/guard/record.h"
#include "common/ticket/refusal.h"

int dike_object_info_decode(struct dike_bytes encoded, struct dike_object_info *record)
{
    (void)encoded, (void)record;
    return DIKE_REFUSED_RECORD;
}
