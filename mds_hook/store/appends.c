#include "mds_hook/store/appends.h"

#include <errno.h>

#include "common/codec/writer.h"

enum {
    FORMAT = 1,
    SLOT_SIZE = 64,
    SLOT_COUNT = 1 << 16,
};

int dike_appends_note(const struct dike_rados_pool *rados, const struct dike_append_note *note)
{
    uint64_t number = ((note->token >> 32) ^ note->ino) % SLOT_COUNT;
    struct dike_writer slot = {0};
    int status = -ENOMEM;

    dike_write_u8(&slot, FORMAT);
    dike_write_bytes(&slot, note->tid.bytes, DIKE_TID_SIZE);
    dike_write_u64(&slot, note->token);
    dike_write_u64(&slot, note->ino);
    dike_write_u64(&slot, note->offset);
    dike_write_u64(&slot, note->size);
    if (!slot.failed) {
        rados_write_op_t operation = rados_create_write_op();

        rados_write_op_write(operation, (const char *)slot.data, slot.size, number * SLOT_SIZE);
        status = dike_rados_pool_write(rados, "appends", operation);
    }
    dike_writer_free(&slot);
    return status;
}
