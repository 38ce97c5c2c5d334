#include "common/ticket/probe.h"

enum {
    VERSION = 1
};

void dike_probe_encode(struct dike_writer *out, const struct dike_probe *probe)
{
    dike_write_u8(out, VERSION);
    dike_write_u64(out, (uint64_t)probe->list_version);
    dike_write_bytes(out, probe->group.bytes, sizeof(probe->group.bytes));
}

bool dike_probe_decode(struct dike_bytes bytes, struct dike_probe *probe)
{
    struct dike_reader in = dike_reader_of(bytes);

    dike_reader_require(&in, dike_read_u8(&in) == VERSION);
    probe->list_version = (int64_t)dike_read_u64(&in);
    dike_read_into(&in, probe->group.bytes, sizeof(probe->group.bytes));
    return dike_reader_done(&in);
}

void dike_probe_answer_encode(struct dike_writer *out, const struct dike_probe_answer *answer)
{
    dike_write_u8(out, VERSION);
    dike_write_u64(out, (uint64_t)answer->now);
    dike_write_u8(out, answer->has_list);
    dike_write_u8(out, answer->has_key);
    dike_write_bytes(out, answer->name_digest, sizeof(answer->name_digest));
    dike_write_u64(out, (uint64_t)answer->pool);
}

bool dike_probe_answer_decode(struct dike_bytes bytes, struct dike_probe_answer *answer)
{
    struct dike_reader in = dike_reader_of(bytes);

    dike_reader_require(&in, dike_read_u8(&in) == VERSION);
    answer->now = (int64_t)dike_read_u64(&in);
    answer->has_list = dike_read_u8(&in) != 0;
    answer->has_key = dike_read_u8(&in) != 0;
    dike_read_into(&in, answer->name_digest, sizeof(answer->name_digest));
    answer->pool = (int64_t)dike_read_u64(&in);
    dike_reader_require(&in, answer->now >= 0);
    return dike_reader_done(&in);
}
