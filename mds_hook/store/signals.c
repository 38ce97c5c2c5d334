#include "mds_hook/store/signals.h"

#include <fcntl.h>

/* It owns no lock, so a test sees this engine's signals too. */
#define NO_OWNER 0

static int set(const struct dike_store *store, uint64_t signal, short type)
{
    struct flock range = {.l_type = type, .l_start = (off_t)signal, .l_len = 1};

    return ceph_ll_setlk(store->volume.ceph, store->lock_file, &range, signal, 0);
}

int dike_signal_raise(const struct dike_store *store, uint64_t signal)
{
    return set(store, signal, F_RDLCK);
}

int dike_signal_lower(const struct dike_store *store, uint64_t signal)
{
    return set(store, signal, F_UNLCK);
}

int dike_signal_test(const struct dike_store *store, uint64_t first, uint64_t count)
{
    struct flock range = {.l_type = F_WRLCK, .l_start = (off_t)first, .l_len = (off_t)count};
    int status = ceph_ll_getlk(store->volume.ceph, store->lock_file, &range, NO_OWNER);

    return status < 0 ? status : range.l_type != F_UNLCK;
}
