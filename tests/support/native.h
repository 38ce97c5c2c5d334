/*
 * The filesystem as a stock client sees it: libcephfs as client.admin, on the cluster that
 * CEPH_CONF names, with no data cache. For use inside a test, which any failure ends. A mount does
 * not survive fork(), and one that is not unmounted holds up other clients for a minute.
 */
#ifndef DIKE_TESTS_NATIVE_H
#define DIKE_TESTS_NATIVE_H

/* libcephfs.h uses struct timeval without declaring it. */
#include <sys/time.h>

#include <cephfs/libcephfs.h>

#include "common/codec/writer.h"

struct ceph_mount_info *test_native_mount(void);

/* Takes NULL. */
void test_native_unmount(struct ceph_mount_info *native);

/* Does not follow a symlink. */
struct ceph_statx test_native_stat(struct ceph_mount_info *native, const char *path);

/* The whole file. Free it with dike_writer_free(). */
struct dike_writer test_native_read(struct ceph_mount_info *native, const char *path);

/* Writes into a file that exists, and waits until the bytes are on the OSDs. */
void test_native_write(struct ceph_mount_info *native, const char *path, uint64_t offset,
                       const void *bytes, size_t size);

/* Asserts that the file holds exactly these bytes. */
void test_native_expect(struct ceph_mount_info *native, const char *path, const void *bytes,
                        size_t size);

/* Sets an xattr to text: for instance ceph.dir.layout to "stripe_unit=65536 stripe_count=3". */
void test_native_set(struct ceph_mount_info *native, const char *path, const char *name,
                     const char *value);

/* Asserts that two runs of bytes are equal, and names the first offset at which they are not. */
void test_expect_bytes(const char *what, struct dike_bytes found, struct dike_bytes expected);

#endif
