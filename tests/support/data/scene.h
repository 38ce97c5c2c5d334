/*
 * What a test of the data path stands in: a dike-mds of its own on the running cluster, a scratch
 * folder (see test_path()) that all of acme may write, and a native mount. Any failure ends the
 * test.
 */
#ifndef DIKE_TESTS_DATA_SCENE_H
#define DIKE_TESTS_DATA_SCENE_H

#include "common/ticket/ticket.h"
#include "tests/support/cluster.h"
#include "tests/support/native.h"

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

extern struct ceph_mount_info *scene_native;

/* The profile of the scene's dike-mds: mds.a, unless it is set before scene_start(). */
extern const char *scene_server;

void scene_start(enum dike_level min_level, int ticket_seconds);

/* Disconnects every client, and removes all that the scene made. Close every file first. */
void scene_stop(void);

/* Gives the cluster the data pools test_replicated and test_erasure. Call before scene_start(). */
void scene_add_pools(void);

/* The name of a copy of a demo profile that uses the scene's dike-mds, at `level`. */
const char *scene_profile(const char *demo, enum dike_level level);

struct dikefs *scene_connect(const char *demo, enum dike_level level);

/* With O_CREAT, the mode is 0666. */
struct dikefs_file *scene_open(struct dikefs *fs, const char *name, int flags);

/* Has an administrator take a snapshot of the folder, and returns its id. */
uint64_t scene_snapshot(struct dikefs *fs, const char *name);

/* How many bytes, both ways, this process's open connections to the dike-mds have carried. */
uint64_t scene_carried(void);

#endif
