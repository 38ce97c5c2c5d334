/* A dike-mds of the test's own, and how libdikefs fares when it renews, stalls or restarts. */
#include <arpa/inet.h>
#include <ftw.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/file.h"
#include "common/pki/pem.h"
#include "tests/support/authority.h"
#include "tests/support/cluster.h"
#include "tests/support/native.h"
#include "tests/support/raw.h"

enum {
    BRIEF_SECONDS = 4
};

static char home[] = "/tmp/dike-test-XXXXXX"; /* the test's DIKE_CONFIG_DIR */
static struct sockaddr_in listener;
static char address[32];
static struct dike_credential *pas;
static struct dike_credential *tas;
static struct test_raw *server;
static struct test_raw *client;
static struct test_raw *direct;
static pid_t daemon_pid;

static const char *at_home(const char *folder, const char *name)
{
    static char path[PATH_MAX];

    snprintf(path, sizeof(path), "%s/%s/%s", home, folder, name);
    return path;
}

static void store_text(const char *path, struct dike_writer *text)
{
    ck_assert_int_eq(dike_file_replace(path, dike_writer_bytes(text), 0600, NULL), 0);
    dike_writer_free(text);
}

/* Copies a node's profile into `folder`, with another dike-mds and certificate. */
static void copy_profile(const char *folder, const struct test_raw *from, const char *mds,
                         const struct dike_credential *credential)
{
    const struct dike_profile *profile = from->profile;
    struct dike_writer text = {0};

    ck_assert_int_eq(dike_folder_make(at_home(folder, ""), 0700, NULL), 0);
    dike_write_text(&text, "tenant = %s\nname = %s\nrole = %s\nauthority = %s\nroot = %s\n",
                    profile->tenant, profile->member, dike_role_name(profile->role),
                    profile->authority, profile->root);
    dike_write_text(&text, "mode = %s\nmds = %s\nceph_user = %s\n",
                    profile->direct ? "direct" : "remote", mds, profile->ceph_user);
    dike_write_text(&text, "tpm = %s\nattestd = %s\n", profile->vault.tpm, profile->attestd);
    if (profile->pas)
        dike_write_text(&text, "pas = %s\n", profile->pas);
    store_text(at_home(folder, "profile.conf"), &text);
    dike_vault_store(&profile->vault, at_home(folder, "node.key"), credential->key, NULL);
    ck_assert(!dike_chain_store(at_home(folder, "certificate.pem"), credential->chain, NULL));
    if (credential->osd_group.size > 0)
        ck_assert(!dike_chain_store(at_home(folder, "osd-group.pem"), credential->osd_group, NULL));
}

static void start(void)
{
    int probe = socket(AF_INET, SOCK_STREAM, 0);
    socklen_t size = sizeof(listener);

    listener = (struct sockaddr_in){.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    ck_assert_int_eq(bind(probe, (struct sockaddr *)&listener, size), 0);
    ck_assert_int_eq(getsockname(probe, (struct sockaddr *)&listener, &size), 0);
    close(probe);
    snprintf(address, sizeof(address), "127.0.0.1:%u", ntohs(listener.sin_port));

    test_scratch("acme");
    pas = test_cluster_pas();
    tas = test_cluster_tas("acme");
    server = test_raw_login("mds.a");
    client = test_raw_login("acme/host");
    direct = test_raw_login("acme/host-direct");
    ck_assert_ptr_nonnull(mkdtemp(home));
    setenv("DIKE_CONFIG_DIR", home, 1);
    copy_profile("profiles/server", server, address, server->credential);
    copy_profile("profiles/client", client, address, client->credential);
}

static int remove_entry(const char *path, const struct stat *unused, int type, struct FTW *where)
{
    (void)unused;
    (void)type;
    (void)where;
    return remove(path);
}

static void finish(void)
{
    ck_assert_int_eq(nftw(home, remove_entry, 8, FTW_DEPTH | FTW_PHYS), 0);
}

/* The child ends with the test, however that ends. */
static pid_t fork_child(int last_signal)
{
    pid_t pid = fork();

    ck_assert_int_ge(pid, 0);
    if (pid == 0)
        prctl(PR_SET_PDEATHSIG, last_signal);
    return pid;
}

static void spawn(const char *profile, const char *listen, const char *more)
{
    struct dike_writer text = {0};
    int log = open(at_home(".", "log"), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    const char *config = at_home(".", "mds.conf");

    dike_write_text(&text, "profile = %s\nlisten = %s\n%s", profile, listen, more);
    store_text(config, &text);
    daemon_pid = fork_child(SIGTERM);
    if (daemon_pid == 0) {
        dup2(log, STDERR_FILENO);
        execlp("dike-mds", "dike-mds", "--config", config, NULL);
        _exit(127);
    }
    close(log);
}

static const char *log_text(void)
{
    static struct dike_writer text;

    text.size = 0;
    ck_assert_int_eq(dike_file_read(at_home(".", "log"), 1 << 20, &text, NULL), 0);
    dike_write_u8(&text, 0);
    return (const char *)text.data;
}

static void start_daemon(void)
{
    spawn("server", address, "");
    while (!strstr(log_text(), "serving on")) {
        ck_assert_msg(waitpid(daemon_pid, NULL, WNOHANG) == 0, "it exited: %s", log_text());
        dike_sleep_ms(20);
    }
}

static void expect_exit(pid_t pid, int code)
{
    int status;

    ck_assert_int_eq(waitpid(pid, &status, 0), pid);
    ck_assert_msg(WIFEXITED(status) && WEXITSTATUS(status) == code, "status %#x: %s", status,
                  log_text());
}

static void stop_daemon(void)
{
    kill(daemon_pid, SIGTERM);
    expect_exit(daemon_pid, 0);
}

START_TEST(a_bad_start_gives_one_line)
{
    const char *const cases[][4] = {
        {"server", address, "workers = 1\n", "mds.conf:3"},
        {"client", address, "", "has the role host; dike-mds needs mds"},
        {"nobody", address, "", "nobody"},
        {"server", client->profile->mds, "", "Address already in use"},
    };

    for (size_t i = 0; i < DIKE_COUNT(cases); i++) {
        spawn(cases[i][0], cases[i][1], cases[i][2]);
        expect_exit(daemon_pid, 1);
        const char *text = log_text();
        ck_assert_contains(text, cases[i][3]);
        ck_assert_str_eq(strchr(text, '\n'), "\n");
    }
}
END_TEST

START_TEST(a_client_takes_no_other_role_for_its_server)
{
    struct dikefs *fs;

    copy_profile("profiles/client", client, client->profile->authority, client->credential);
    ck_refused(dikefs_connect("client", &fs), EKEYREJECTED, "has the role tas, not mds");
}
END_TEST

static int64_t shorten(const char *folder, const struct test_raw *node,
                       const struct dike_credential *issuer)
{
    struct dike_credential *brief = test_reissue(issuer, node->credential, BRIEF_SECONDS);
    int64_t end = brief->identity.not_after;

    copy_profile(folder, node, address, brief);
    dike_credential_put(brief);
    return end;
}

START_TEST(the_server_and_both_modes_outlive_their_first_certificates)
{
    struct dikefs_file *files[2];
    struct dikefs *fs[2];

    shorten("profiles/server", server, pas);
    start_daemon();
    shorten("profiles/client", client, tas);
    fs[0] = test_connect("client");
    int64_t end = shorten("profiles/direct", direct, tas);
    fs[1] = test_connect("direct");
    for (int i = 0; i < 2; i++)
        ck_ok(dikefs_open(fs[i], test_path("f"), O_WRONLY | O_CREAT | O_APPEND, 0666, &files[i]));
    while (dike_now() <= end)
        dike_sleep_ms(100);
    for (int i = 0; i < 2; i++) {
        ck_ok(dikefs_write(files[i], "x", 1));
        ck_ok(dikefs_close(files[i]));
        dikefs_disconnect(fs[i]);
    }
    fs[0] = test_connect("client");
    test_expect(fs[0], test_path("f"), "xx");
    dikefs_disconnect(fs[0]);
    stop_daemon();
}
END_TEST

/* Until this child goes on, Ceph keeps everyone who wants the file's size waiting. */
static pid_t stall_file(const char *path)
{
    pid_t pid = fork_child(SIGCONT);

    if (pid == 0) {
        struct ceph_mount_info *native = test_native_mount();
        int file = ceph_open(native, path, O_WRONLY, 0);
        int written = ceph_write(native, file, "late", 4, 0);

        raise(SIGSTOP);
        ceph_close(native, file);
        test_native_unmount(native);
        _exit(written != 4);
    }
    ck_assert_int_eq(waitpid(pid, NULL, WUNTRACED), pid);
    return pid;
}

static void *stat_stalled(void *path)
{
    struct dikefs *fs = test_connect("client");
    struct stat found;

    ck_ok(dikefs_stat(fs, path, &found));
    ck_assert_int_eq(found.st_size, 4);
    dikefs_disconnect(fs);
    return NULL;
}

START_TEST(a_slow_request_outlasts_a_client_that_never_shakes_hands)
{
    char *path = strdup(test_path("f"));
    pthread_t waiter;
    char byte;

    start_daemon();
    struct dikefs *fs = test_connect("client");
    test_put(fs, path, "");
    dikefs_disconnect(fs);
    pid_t holder = stall_file(path);
    ck_assert_int_eq(pthread_create(&waiter, NULL, stat_stalled, path), 0);

    /* The server waits longer for a handshake than a client does for a heartbeat. */
    int mute = socket(AF_INET, SOCK_STREAM, 0);
    ck_assert_int_eq(connect(mute, (struct sockaddr *)&listener, sizeof(listener)), 0);
    ck_assert_int_eq(read(mute, &byte, 1), 0);
    ck_assert_contains(log_text(), "the handshake took too long");
    ck_assert_int_eq(pthread_tryjoin_np(waiter, NULL), EBUSY);
    kill(holder, SIGCONT);
    pthread_join(waiter, NULL);
    expect_exit(holder, 0);
    close(mute);
    free(path);
    stop_daemon();
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("daemon");

    tcase_add_checked_fixture(tests, start, finish);
    tcase_add_test(tests, a_bad_start_gives_one_line);
    tcase_add_test(tests, a_client_takes_no_other_role_for_its_server);
    tcase_add_test(tests, the_server_and_both_modes_outlive_their_first_certificates);
    tcase_add_test(tests, a_slow_request_outlasts_a_client_that_never_shakes_hands);
    return test_run("daemon", tests);
}
