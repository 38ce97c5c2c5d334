/* How the engine divides a file's byte locks, which ceph-mds keeps for all engines. */
#ifndef DIKE_FILE_LOCKS_H
#define DIKE_FILE_LOCKS_H

#include <stdint.h>

/* Clients' fcntl locks lie below this byte. It stands for flock, which libcephfs lacks. */
#define DIKE_FLOCK_BYTE ((INT64_C(1) << 62) - 2)

/* Under a quota, each open file has a read lock on this one. */
#define DIKE_USE_BYTE (DIKE_FLOCK_BYTE + 1)

/* A lock that starts N bytes after this one says that the bytes from N on are not yet written. */
#define DIKE_GROWTH_BASE (DIKE_FLOCK_BYTE + 2)

#endif
