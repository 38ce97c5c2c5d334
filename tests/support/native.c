#include "tests/support/native.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "tests/support/suite.h"

static int must(int status, const char *action, const char *path)
{
    ck_assert_msg(status >= 0, "libcephfs cannot %s %s: %s", action, path, dike_strerror(status));
    return status;
}

struct ceph_mount_info *test_native_mount(void)
{
    const char *conf = getenv("CEPH_CONF");
    struct ceph_mount_info *native;

    ck_assert_msg(conf != NULL, "CEPH_CONF is not set; run eval \"$(vstart/env)\"");
    must(ceph_create(&native, "admin"), "start on", conf);
    must(ceph_conf_read_file(native, conf), "read", conf);
    must(ceph_conf_set(native, "client_oc", "false"), "set", "client_oc");
    must(ceph_conf_set(native, "client_permissions", "false"), "set", "client_permissions");
    must(ceph_conf_set(native, "client_mount_timeout", "60"), "set", "client_mount_timeout");
    must(ceph_mount(native, "/"), "mount", "/");
    return native;
}

void test_native_unmount(struct ceph_mount_info *native)
{
    if (native)
        ceph_shutdown(native);
}

struct ceph_statx test_native_stat(struct ceph_mount_info *native, const char *path)
{
    struct ceph_statx attr;

    must(ceph_statx(native, path, &attr, CEPH_STATX_BASIC_STATS, AT_SYMLINK_NOFOLLOW), "stat",
         path);
    return attr;
}

struct dike_writer test_native_read(struct ceph_mount_info *native, const char *path)
{
    int file = must(ceph_open(native, path, O_RDONLY, 0), "open", path);
    struct dike_writer contents = {0};
    const int step = 4 << 20;

    for (int got = 1; got > 0; contents.size -= (size_t)(step - got)) {
        int64_t offset = (int64_t)contents.size;
        char *space = (char *)dike_write_space(&contents, step);

        ck_assert_ptr_nonnull(space);
        got = must(ceph_read(native, file, space, step, offset), "read", path);
    }
    must(ceph_close(native, file), "close", path);
    return contents;
}

void test_native_write(struct ceph_mount_info *native, const char *path, uint64_t offset,
                       const void *bytes, size_t size)
{
    int file = must(ceph_open(native, path, O_WRONLY, 0), "open", path);
    int written = ceph_write(native, file, bytes, (int64_t)size, (int64_t)offset);

    ck_assert_uint_eq(must(written, "write", path), size);
    must(ceph_close(native, file), "close", path);
}

void test_native_expect(struct ceph_mount_info *native, const char *path, const void *bytes,
                        size_t size)
{
    struct dike_writer contents = test_native_read(native, path);

    test_expect_bytes(path, dike_writer_bytes(&contents), (struct dike_bytes){bytes, size});
    dike_writer_free(&contents);
}

void test_native_set(struct ceph_mount_info *native, const char *path, const char *name,
                     const char *value)
{
    must(ceph_setxattr(native, path, name, value, strlen(value), 0), "set an xattr on", path);
}

void test_expect_bytes(const char *what, struct dike_bytes found, struct dike_bytes expected)
{
    size_t at = 0;

    ck_assert_msg(found.size == expected.size, "%s: %zu bytes instead of %zu", what, found.size,
                  expected.size);
    if (found.size == 0 || memcmp(found.data, expected.data, found.size) == 0)
        return;
    while (found.data[at] == expected.data[at])
        at++;
    ck_abort_msg("%s: byte %zu of %zu is %#x instead of %#x", what, at, found.size, found.data[at],
                 expected.data[at]);
}
