/* The records that operations carry in `data`. Readers borrow strings and bytes from the input. */
#ifndef DIKE_PROTOCOL_PAYLOAD_H
#define DIKE_PROTOCOL_PAYLOAD_H

#include "protocol/ops.h"

struct dike_dirent {
    const char *name;
    uint64_t next;         /* the offset that continues after this entry */
    uint64_t node;         /* with DIKE_READDIR_PLUS and the right to search; else 0 */
    struct dike_attr attr; /* without a node, only `ino`, `snap` and the type in `mode` */
};

struct dike_statfs {
    uint64_t block_size;
    uint64_t blocks;
    uint64_t blocks_free;
    uint64_t files;
    uint64_t files_free;
};

/* A lock that is in the way, or F_UNLCK. Its holder is not told: it may be another tenant. */
struct dike_lock {
    uint32_t type;
    uint64_t offset;
    uint64_t length;
};

/* What a client needs to reach a file's objects. */
struct dike_pass {
    uint32_t stripe_unit;
    uint32_t stripe_count;
    uint32_t object_size;
    struct dike_bytes ticket;
    struct dike_bytes osd_group; /* the chain of the OSDs' group key, which the client verifies */
};

/* One byte of a file. */
struct dike_tail {
    uint64_t offset;
    uint8_t byte;
};

struct dike_share_info {
    const char *path;
    const char *from; /* a tenant, or "provider" */
    const char *with; /* a tenant; empty for all */
    uint32_t rights;  /* R_OK, or R_OK | W_OK */
    uint32_t maker;   /* the uid that made it, or DIKE_ID_NONE if that is another tenant's */
    int64_t until;    /* 0 for no end */
};

enum dike_measure {
    DIKE_BYTES,
    DIKE_NAMES,
    DIKE_MEASURES
};

/* Far enough below INT64_MAX that sums of usage cannot overflow. */
#define DIKE_QUOTA_MAX (INT64_C(1) << 60)

struct dike_quota_info {
    const char *tree;
    int64_t limits[DIKE_MEASURES]; /* 0 for none */
    int64_t used[DIKE_MEASURES];   /* known only while there is a limit */
};

struct dike_finding {
    const char *subject; /* empty for the request's node */
    const char *text;
    bool mended;
};

/* What became of a request that needed a slot. */
struct dike_outcome {
    uint64_t sequence;
    bool done;      /* else nobody can tell */
    uint64_t ino;   /* that it made, linked, moved or removed */
    uint64_t value; /* of its reply */
};

void dike_write_outcome(struct dike_writer *out, const struct dike_outcome *outcome);
void dike_read_outcome(struct dike_reader *in, struct dike_outcome *outcome);

void dike_write_time(struct dike_writer *out, struct timespec time);
struct timespec dike_read_time(struct dike_reader *in);

void dike_write_attr(struct dike_writer *out, const struct dike_attr *attr);
void dike_read_attr(struct dike_reader *in, struct dike_attr *attr);

void dike_write_dirent(struct dike_writer *out, const struct dike_dirent *entry);
void dike_read_dirent(struct dike_reader *in, struct dike_dirent *entry);

void dike_write_statfs(struct dike_writer *out, const struct dike_statfs *usage);
void dike_read_statfs(struct dike_reader *in, struct dike_statfs *usage);

void dike_write_lock(struct dike_writer *out, const struct dike_lock *lock);
void dike_read_lock(struct dike_reader *in, struct dike_lock *lock);

void dike_write_pass(struct dike_writer *out, const struct dike_pass *pass);
void dike_read_pass(struct dike_reader *in, struct dike_pass *pass);

void dike_write_tail(struct dike_writer *out, const struct dike_tail *tail);
void dike_read_tail(struct dike_reader *in, struct dike_tail *tail);

void dike_write_share_info(struct dike_writer *out, const struct dike_share_info *share);
void dike_read_share_info(struct dike_reader *in, struct dike_share_info *share);

void dike_write_quota_info(struct dike_writer *out, const struct dike_quota_info *quota);
void dike_read_quota_info(struct dike_reader *in, struct dike_quota_info *quota);

void dike_write_finding(struct dike_writer *out, const struct dike_finding *finding);
void dike_read_finding(struct dike_reader *in, struct dike_finding *finding);

/* Whether `name` is a single path component. Returns 0, -EINVAL or -ENAMETOOLONG. */
int dike_component_check(const char *name);

#endif
