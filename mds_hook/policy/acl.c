#include "mds_hook/policy/acl.h"

#include <errno.h>

enum {
    VERSION = 2,
    TAG_OWNER = 0x01,
    TAG_MASK = 0x10,
    TAG_OTHER = 0x20
};

bool dike_acl_valid(const struct dike_acl *acl)
{
    bool has_owning_group = false;
    uint64_t previous = 0;

    for (uint32_t i = 0; i < acl->count; i++) {
        const struct dike_acl_item *item = &acl->items[i];
        bool named = item->tag == DIKE_ACL_USER || item->tag == DIKE_ACL_GROUP;
        uint64_t rank = (uint64_t)item->tag << 32 | item->id;

        if (named == (item->id == DIKE_ID_NONE) || (!named && item->tag != DIKE_ACL_OWNING_GROUP))
            return false;
        if (rank <= previous || item->rights > DIKE_ALL_RIGHTS)
            return false;
        has_owning_group |= !named;
        previous = rank;
    }
    return acl->count == 0 || (has_owning_group && acl->count <= DIKE_ACL_ITEMS_MAX);
}

static struct dike_acl_item read_item(struct dike_reader *in)
{
    struct dike_acl_item item;

    item.tag = dike_read_u16(in);
    item.rights = dike_read_u16(in);
    item.id = dike_read_u32(in);
    dike_reader_require(in, item.rights <= DIKE_ALL_RIGHTS);
    if (item.tag != DIKE_ACL_USER && item.tag != DIKE_ACL_GROUP)
        item.id = DIKE_ID_NONE;
    return item;
}

int dike_acl_decode(struct dike_bytes value, uint32_t *mode, struct dike_acl *acl,
                    struct dike_acl_item storage[DIKE_ACL_ITEMS_MAX])
{
    struct dike_reader in = dike_reader_of(value);
    uint32_t count = 0;

    if (value.size == 0)
        return -ENODATA;
    dike_reader_require(&in, dike_read_u32(&in) == VERSION);
    if (dike_reader_done(&in))
        return -ENODATA;

    struct dike_acl_item owner = read_item(&in);
    struct dike_acl_item item = read_item(&in);
    for (; !in.failed && item.tag < TAG_MASK; item = read_item(&in)) {
        if (count == DIKE_ACL_ITEMS_MAX)
            return -E2BIG;
        storage[count++] = item;
    }
    *acl = (struct dike_acl){count, storage};
    if (count == 0 || owner.tag != TAG_OWNER || !dike_acl_valid(acl))
        return -EINVAL;

    uint32_t group = item.rights;
    if (item.tag == TAG_MASK) {
        item = read_item(&in);
    } else {
        /* Without a mask it must be a plain mode. */
        dike_reader_require(&in, count == 1);
        group = storage[0].rights;
        *acl = (struct dike_acl){0};
    }
    *mode = (uint32_t)owner.rights << 6 | group << 3 | item.rights;
    return item.tag == TAG_OTHER && dike_reader_done(&in) ? 0 : -EINVAL;
}

static void write_item(struct dike_writer *out, uint16_t tag, uint32_t rights, uint32_t id)
{
    dike_write_u16(out, tag);
    dike_write_u16(out, (uint16_t)(rights & DIKE_ALL_RIGHTS));
    dike_write_u32(out, id);
}

void dike_acl_encode(struct dike_writer *out, uint32_t mode, const struct dike_acl *acl)
{
    dike_write_u32(out, VERSION);
    write_item(out, TAG_OWNER, mode >> 6, DIKE_ID_NONE);
    for (uint32_t i = 0; i < acl->count; i++)
        write_item(out, acl->items[i].tag, acl->items[i].rights, acl->items[i].id);
    write_item(out, acl->count > 0 ? TAG_MASK : DIKE_ACL_OWNING_GROUP, mode >> 3, DIKE_ID_NONE);
    write_item(out, TAG_OTHER, mode, DIKE_ID_NONE);
}
