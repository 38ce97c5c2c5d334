#include "libdikefs/backend/waits.h"

#include <stdatomic.h>

static const char *const servers[DIKE_WAIT_KINDS] = {
    [DIKE_WAIT_SERVER] = "dike-mds",
    [DIKE_WAIT_OSD] = "an OSD",
    [DIKE_WAIT_CONTENTS] = "an OSD or ceph-mds",
    [DIKE_WAIT_SESSION] = "ceph-mds",
    [DIKE_WAIT_NAMES] = "ceph-mds or an OSD behind it",
};

static atomic_uint waiting[DIKE_WAIT_KINDS];
static atomic_uint_least64_t ended;

enum dike_wait dike_wait_for(enum dike_op op)
{
    switch (op) {
    case DIKE_OP_ROOT:
        return DIKE_WAIT_SESSION;
    case DIKE_OP_READ:
    case DIKE_OP_WRITE:
    case DIKE_OP_PREPARE:
    case DIKE_OP_FSYNC:
        return DIKE_WAIT_CONTENTS;
    default:
        return DIKE_WAIT_NAMES;
    }
}

void dike_wait_begin(enum dike_wait kind)
{
    waiting[kind]++;
}

void dike_wait_end(enum dike_wait kind)
{
    ended++;
    waiting[kind]--;
}

uint64_t dike_waits_ended(const char **awaited)
{
    *awaited = NULL;
    for (int kind = 0; kind < DIKE_WAIT_KINDS && !*awaited; kind++) {
        if (waiting[kind] > 0)
            *awaited = servers[kind];
    }
    return ended;
}
