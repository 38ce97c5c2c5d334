#include "tests/support/servers/servers.h"

#include <arpa/inet.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include "common/base/clock.h"
#include "tests/support/suite.h"

static void choose_address(struct test_server *server)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof(address);
    int probe = socket(AF_INET, SOCK_STREAM, 0);

    ck_assert_int_eq(bind(probe, (struct sockaddr *)&address, size), 0);
    ck_assert_int_eq(getsockname(probe, (struct sockaddr *)&address, &size), 0);
    close(probe);
    snprintf(server->address, sizeof(server->address), "127.0.0.1:%u", ntohs(address.sin_port));
}

static bool listens(const struct test_server *server)
{
    uint16_t port = (uint16_t)strtol(strchr(server->address, ':') + 1, NULL, 10);
    struct sockaddr_in address = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}};
    int probe = socket(AF_INET, SOCK_STREAM, 0);
    bool there = connect(probe, (struct sockaddr *)&address, sizeof(address)) == 0;

    close(probe);
    return there;
}

void test_server_start(struct test_server *server)
{
    char path[4096];

    if (!server->address[0])
        choose_address(server);
    snprintf(path, sizeof(path), "%s/run/%s.conf", getenv("DIKE_CLUSTER_DIR"), server->address);

    FILE *config = fopen(path, "we");
    ck_assert_ptr_nonnull(config);
    fprintf(config, "listen = %s\nprofile = mds.a\n%s\n", server->address,
            server->settings ? server->settings : "");
    ck_assert_int_eq(fclose(config), 0);

    server->pid = fork();
    ck_assert_int_ge(server->pid, 0);
    if (server->pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGTERM); /* a test that fails does not clean up */
        setenv("LD_PRELOAD", server->preload ? server->preload : DIKE_CRASHER, 1);
        execlp("dike-mds", "dike-mds", "--config", path, NULL);
        _exit(127);
    }
    while (!listens(server)) {
        ck_assert_msg(waitpid(server->pid, NULL, WNOHANG) == 0, "dike-mds did not start");
        dike_sleep_ms(10);
    }
    unlink(path);
}

int test_server_end(struct test_server *server, int signal)
{
    int status;

    ck_assert_int_eq(kill(server->pid, signal), 0);
    ck_assert_int_eq(waitpid(server->pid, &status, 0), server->pid);
    return status;
}

const char *test_server_profile(const char *demo, const char *addresses, const char *settings)
{
    static char name[64];
    static unsigned count;

    snprintf(name, sizeof(name), "test-%d-%u", getpid(), count++);
    test_shell("cd \"$DIKE_CONFIG_DIR/profiles\" && rm -rf %s && cp -a %s %s && "
               "sed -i 's/^mds = .*/mds = %s\\n%s/' %s/profile.conf",
               name, demo, name, addresses, settings, name);
    return name;
}
