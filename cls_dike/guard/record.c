#include "cls_dike/guard/record.h"

#include "common/ticket/refusal.h"

/* The versions of object_info_t and hobject_t in Ceph 16. */
enum {
    OBJECT_INFO_VERSION = 17,
    HOBJECT_VERSION = 4,
};

/*
 * Ceph frames a structure with its version, the oldest version that can decode it, and its length.
 * A newer one that we can decode has only added fields at its end.
 */
static struct dike_reader read_structure(struct dike_reader *in, uint8_t known)
{
    uint8_t version = dike_read_u8(in);
    uint8_t oldest_decoder = dike_read_u8(in);

    dike_reader_require(in, version >= known && oldest_decoder <= known);
    return dike_reader_of(dike_read_blob(in, UINT32_MAX));
}

int dike_object_info_decode(struct dike_bytes encoded, struct dike_object_info *record)
{
    struct dike_reader in = dike_reader_of(encoded);
    struct dike_reader info = read_structure(&in, OBJECT_INFO_VERSION);
    struct dike_reader id = read_structure(&info, HOBJECT_VERSION);

    record->locator = dike_read_blob(&id, UINT32_MAX);
    record->name = dike_read_blob(&id, UINT32_MAX);
    record->snap = dike_read_u64(&id);
    dike_read_u32(&id);                               /* the placement hash */
    dike_reader_require(&id, dike_read_u8(&id) == 0); /* set on a sentinel, never on an object */
    record->pool_namespace = dike_read_blob(&id, UINT32_MAX);
    record->pool = (int64_t)dike_read_u64(&id);
    return dike_reader_done(&in) && !id.failed ? 0 : DIKE_REFUSED_RECORD;
}
