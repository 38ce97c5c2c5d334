#include "tests/support/data/scene.h"

#include <arpa/inet.h>
#include <dirent.h>
#include <linux/tcp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/file.h"

enum {
    DESCRIPTORS_MAX = 1024
};

struct ceph_mount_info *scene_native;
const char *scene_server = "mds.a";

static struct sockaddr_in address;
static pid_t server;
static const char *label;    /* unique to the scene */
static const char *profiles; /* the folder of its profiles */
static struct dikefs *clients[8];
static size_t client_count;
static char *texts[1024];
static size_t text_count;

/* Formats text that lasts until scene_stop(). */
DIKE_PRINTF(1, 2) static const char *keep(const char *format, ...)
{
    va_list arguments;

    ck_assert_uint_lt(text_count, DIKE_COUNT(texts));
    va_start(arguments, format);
    int length = vasprintf(&texts[text_count], format, arguments);
    va_end(arguments);
    ck_assert_int_ge(length, 0);
    return texts[text_count++];
}

static const char *config_folder(void)
{
    const char *folder = getenv("DIKE_CONFIG_DIR");

    ck_assert_msg(folder != NULL, "DIKE_CONFIG_DIR is not set; run eval \"$(vstart/env)\"");
    return folder;
}

static pid_t spawn(const char *const *words)
{
    pid_t child = fork();

    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGTERM); /* a test that fails does not clean up */
        execvp(words[0], (char *const *)words);
        _exit(127);
    }
    ck_assert_int_gt(child, 0);
    return child;
}

static void await(pid_t child, const char *name)
{
    int status;

    ck_assert_int_eq(waitpid(child, &status, 0), child);
    ck_assert_msg(status == 0, "%s ended with wait status %#x", name, status);
}

#define RUN(program, ...) await(spawn((const char *[]){program, __VA_ARGS__, NULL}), program)

static void store(const char *path, struct dike_writer *text)
{
    struct dike_error error;

    ck_assert_msg(dike_file_replace(path, dike_writer_bytes(text), 0600, &error) == 0, "%s",
                  error.text);
    dike_writer_free(text);
}

static void choose_address(void)
{
    int probe = socket(AF_INET, SOCK_STREAM, 0);
    socklen_t size = sizeof(address);

    address = (struct sockaddr_in){.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    ck_assert_int_eq(bind(probe, (struct sockaddr *)&address, size), 0);
    ck_assert_int_eq(getsockname(probe, (struct sockaddr *)&address, &size), 0);
    close(probe);
}

static bool server_listens(void)
{
    int probe = socket(AF_INET, SOCK_STREAM, 0);
    bool listens = connect(probe, (struct sockaddr *)&address, sizeof(address)) == 0;

    close(probe);
    return listens;
}

static void start_server(enum dike_level min_level, int ticket_seconds)
{
    const char *path = keep("%s/dike-mds.conf", profiles);
    struct dike_writer config = {0};

    choose_address();
    dike_write_text(&config, "listen = 127.0.0.1:%d\nprofile = %s\n", ntohs(address.sin_port),
                    scene_server);
    dike_write_text(&config, "min_level = %s\nticket_seconds = %d\n", dike_level_name(min_level),
                    ticket_seconds);
    store(path, &config);
    server = spawn((const char *[]){"dike-mds", "--config", path, NULL});
    while (!server_listens()) {
        ck_assert_msg(waitpid(server, NULL, WNOHANG) == 0, "dike-mds did not start");
        dike_sleep_ms(10);
    }
}

void scene_start(enum dike_level min_level, int ticket_seconds)
{
    label = keep("data-%d-%lld", getpid(), (long long)dike_now_ms());
    profiles = keep("%s/profiles/%s", config_folder(), label);
    ck_assert_int_eq(mkdir(profiles, 0700), 0);
    start_server(min_level, ticket_seconds);
    scene_native = test_native_mount();

    struct dikefs *admin = test_connect("acme/admin");
    ck_ok(dikefs_chmod(admin, test_scratch("acme"), 0777));
    dikefs_disconnect(admin);
}

/* Removes each entry of a folder, but for the snapshots that it inherits. */
static void remove_entries(const char *path,
                           int (*remove_one)(struct ceph_mount_info *native, const char *path))
{
    struct ceph_dir_result *folder;
    size_t first = text_count;

    ck_assert_int_eq(ceph_opendir(scene_native, path, &folder), 0);
    for (const struct dirent *entry; (entry = ceph_readdir(scene_native, folder));) {
        if (entry->d_name[0] != '.' && entry->d_name[0] != '_')
            keep("%s/%s", path, entry->d_name);
    }
    ceph_closedir(scene_native, folder);
    for (size_t i = first; i < text_count; i++)
        ck_assert_int_eq(remove_one(scene_native, texts[i]), 0);
}

void scene_stop(void)
{
    while (client_count > 0)
        dikefs_disconnect(clients[--client_count]);
    ck_assert_int_eq(kill(server, SIGTERM), 0);
    await(server, "dike-mds");
    remove_entries(test_path(".snap"), ceph_rmdir);
    remove_entries(test_path(""), ceph_unlink);
    ck_assert_int_eq(ceph_rmdir(scene_native, test_path("")), 0);
    test_native_unmount(scene_native);
    RUN("rm", "-r", profiles);
    while (text_count > 0)
        free(texts[--text_count]);
}

void scene_add_pools(void)
{
    await(spawn((const char *[]){DIKE_ADD_POOLS, NULL}), DIKE_ADD_POOLS);
}

const char *scene_profile(const char *demo, enum dike_level level)
{
    const char *name = keep("%s/p%zu", label, text_count);
    const char *folder = keep("%s/profiles/%s", config_folder(), name);

    RUN("cp", "-a", keep("%s/profiles/%s", config_folder(), demo), folder);
    RUN("sed", "-i",
        keep("s/^mds = .*/mds = 127.0.0.1:%d\\nlevel = %s/", ntohs(address.sin_port),
             dike_level_name(level)),
        keep("%s/profile.conf", folder));
    return name;
}

struct dikefs *scene_connect(const char *demo, enum dike_level level)
{
    ck_assert_uint_lt(client_count, DIKE_COUNT(clients));
    clients[client_count] = test_connect(scene_profile(demo, level));
    dikefs_umask(clients[client_count], 0);
    return clients[client_count++];
}

struct dikefs_file *scene_open(struct dikefs *fs, const char *name, int flags)
{
    struct dikefs_file *file;

    ck_ok(dikefs_open(fs, test_path(name), flags, 0666, &file));
    return file;
}

uint64_t scene_snapshot(struct dikefs *fs, const char *name)
{
    const char *path = test_path(keep(".snap/%s", name));

    ck_ok(dikefs_mkdir(fs, path, 0777));
    return test_native_stat(scene_native, path).stx_dev;
}

uint64_t scene_carried(void)
{
    uint64_t total = 0;

    for (int descriptor = 0; descriptor < DESCRIPTORS_MAX; descriptor++) {
        struct sockaddr_in peer = {0};
        socklen_t size = sizeof(peer);
        struct tcp_info info;

        if (getpeername(descriptor, (struct sockaddr *)&peer, &size) < 0 ||
            peer.sin_family != AF_INET || peer.sin_port != address.sin_port)
            continue;
        size = sizeof(info);
        ck_assert_int_eq(getsockopt(descriptor, IPPROTO_TCP, TCP_INFO, &info, &size), 0);
        total += info.tcpi_bytes_acked + info.tcpi_bytes_received;
    }
    ck_assert_msg(total > 0, "found no connection to dike-mds");
    return total;
}
