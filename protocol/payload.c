#include "protocol/payload.h"

#include <errno.h>

#include "common/base/text.h"

void dike_write_time(struct dike_writer *out, struct timespec time)
{
    dike_write_u64(out, (uint64_t)time.tv_sec);
    dike_write_u32(out, (uint32_t)time.tv_nsec);
}

struct timespec dike_read_time(struct dike_reader *in)
{
    struct timespec time;

    time.tv_sec = (time_t)dike_read_u64(in);
    time.tv_nsec = dike_read_u32(in);
    dike_reader_require(in, time.tv_nsec < 1000000000);
    return time;
}

void dike_write_attr(struct dike_writer *out, const struct dike_attr *attr)
{
    dike_write_u64(out, attr->ino);
    dike_write_u64(out, attr->snap);
    dike_write_u32(out, attr->mode);
    dike_write_u32(out, attr->uid);
    dike_write_u32(out, attr->gid);
    dike_write_u32(out, attr->nlink);
    dike_write_u64(out, attr->size);
    dike_write_u64(out, attr->device);
    dike_write_time(out, attr->atime);
    dike_write_time(out, attr->mtime);
    dike_write_time(out, attr->ctime);
}

void dike_read_attr(struct dike_reader *in, struct dike_attr *attr)
{
    attr->ino = dike_read_u64(in);
    attr->snap = dike_read_u64(in);
    attr->mode = dike_read_u32(in);
    attr->uid = dike_read_u32(in);
    attr->gid = dike_read_u32(in);
    attr->nlink = dike_read_u32(in);
    attr->size = dike_read_u64(in);
    attr->device = dike_read_u64(in);
    attr->atime = dike_read_time(in);
    attr->mtime = dike_read_time(in);
    attr->ctime = dike_read_time(in);
}

void dike_write_dirent(struct dike_writer *out, const struct dike_dirent *entry)
{
    dike_write_string(out, entry->name);
    dike_write_u64(out, entry->next);
    dike_write_u64(out, entry->node);
    dike_write_attr(out, &entry->attr);
}

void dike_read_dirent(struct dike_reader *in, struct dike_dirent *entry)
{
    entry->name = dike_read_string(in, DIKE_COMPONENT_MAX);
    dike_reader_require(in, dike_component_check(entry->name) == 0);
    entry->next = dike_read_u64(in);
    entry->node = dike_read_u64(in);
    dike_read_attr(in, &entry->attr);
}

void dike_write_statfs(struct dike_writer *out, const struct dike_statfs *usage)
{
    dike_write_u64(out, usage->block_size);
    dike_write_u64(out, usage->blocks);
    dike_write_u64(out, usage->blocks_free);
    dike_write_u64(out, usage->files);
    dike_write_u64(out, usage->files_free);
}

void dike_read_statfs(struct dike_reader *in, struct dike_statfs *usage)
{
    usage->block_size = dike_read_u64(in);
    usage->blocks = dike_read_u64(in);
    usage->blocks_free = dike_read_u64(in);
    usage->files = dike_read_u64(in);
    usage->files_free = dike_read_u64(in);
}

void dike_write_lock(struct dike_writer *out, const struct dike_lock *lock)
{
    dike_write_u32(out, lock->type);
    dike_write_u64(out, lock->offset);
    dike_write_u64(out, lock->length);
}

void dike_read_lock(struct dike_reader *in, struct dike_lock *lock)
{
    lock->type = dike_read_u32(in);
    lock->offset = dike_read_u64(in);
    lock->length = dike_read_u64(in);
}

void dike_write_pass(struct dike_writer *out, const struct dike_pass *pass)
{
    dike_write_u32(out, pass->stripe_unit);
    dike_write_u32(out, pass->stripe_count);
    dike_write_u32(out, pass->object_size);
    dike_write_blob(out, pass->ticket);
    dike_write_blob(out, pass->osd_group);
}

void dike_read_pass(struct dike_reader *in, struct dike_pass *pass)
{
    pass->stripe_unit = dike_read_u32(in);
    pass->stripe_count = dike_read_u32(in);
    pass->object_size = dike_read_u32(in);
    dike_reader_require(in, pass->stripe_unit > 0 && pass->stripe_count > 0 &&
                                pass->object_size > 0 &&
                                pass->object_size % pass->stripe_unit == 0);
    pass->ticket = dike_read_blob(in, DIKE_DATA_MAX);
    pass->osd_group = dike_read_blob(in, DIKE_DATA_MAX);
}

void dike_write_tail(struct dike_writer *out, const struct dike_tail *tail)
{
    dike_write_u64(out, tail->offset);
    dike_write_u8(out, tail->byte);
}

void dike_read_tail(struct dike_reader *in, struct dike_tail *tail)
{
    tail->offset = dike_read_u64(in);
    tail->byte = dike_read_u8(in);
}

void dike_write_share_info(struct dike_writer *out, const struct dike_share_info *share)
{
    dike_write_string(out, share->path);
    dike_write_string(out, share->from);
    dike_write_string(out, share->with);
    dike_write_u32(out, share->rights);
    dike_write_u32(out, share->maker);
    dike_write_u64(out, (uint64_t)share->until);
}

void dike_read_share_info(struct dike_reader *in, struct dike_share_info *share)
{
    share->path = dike_read_string(in, DIKE_DATA_MAX);
    share->from = dike_read_string(in, DIKE_NAME_MAX);
    share->with = dike_read_string(in, DIKE_NAME_MAX);
    share->rights = dike_read_u32(in);
    share->maker = dike_read_u32(in);
    share->until = (int64_t)dike_read_u64(in);
}

void dike_write_quota_info(struct dike_writer *out, const struct dike_quota_info *quota)
{
    dike_write_string(out, quota->tree);
    for (size_t measure = 0; measure < DIKE_MEASURES; measure++) {
        dike_write_u64(out, (uint64_t)quota->limits[measure]);
        dike_write_u64(out, (uint64_t)quota->used[measure]);
    }
}

void dike_read_quota_info(struct dike_reader *in, struct dike_quota_info *quota)
{
    quota->tree = dike_read_string(in, DIKE_DATA_MAX);
    for (size_t measure = 0; measure < DIKE_MEASURES; measure++) {
        quota->limits[measure] = (int64_t)dike_read_u64(in);
        quota->used[measure] = (int64_t)dike_read_u64(in);
        dike_reader_require(in, quota->limits[measure] >= 0 && quota->used[measure] >= 0);
    }
}

void dike_write_finding(struct dike_writer *out, const struct dike_finding *finding)
{
    dike_write_string(out, finding->subject);
    dike_write_string(out, finding->text);
    dike_write_u8(out, finding->mended);
}

void dike_read_finding(struct dike_reader *in, struct dike_finding *finding)
{
    finding->subject = dike_read_string(in, DIKE_DATA_MAX);
    finding->text = dike_read_string(in, DIKE_DATA_MAX);
    finding->mended = dike_read_u8(in) != 0;
}

int dike_component_check(const char *name)
{
    if (!name || !name[0] || strchr(name, '/') || strcmp(name, ".") == 0 || strcmp(name, "..") == 0)
        return -EINVAL;
    return strlen(name) > DIKE_COMPONENT_MAX ? -ENAMETOOLONG : 0;
}

void dike_write_outcome(struct dike_writer *out, const struct dike_outcome *outcome)
{
    dike_write_u64(out, outcome->sequence);
    dike_write_u8(out, outcome->done);
    dike_write_u64(out, outcome->ino);
    dike_write_u64(out, outcome->value);
}

void dike_read_outcome(struct dike_reader *in, struct dike_outcome *outcome)
{
    outcome->sequence = dike_read_u64(in);
    outcome->done = dike_read_u8(in) != 0;
    outcome->ino = dike_read_u64(in);
    outcome->value = dike_read_u64(in);
}
