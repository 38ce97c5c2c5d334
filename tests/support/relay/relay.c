#include "tests/support/relay/relay.h"

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "tests/support/suite.h"

enum {
    POLL_MS = 10,
    TIMEOUT_MS = 120000,
};

static int dial(const char *target)
{
    uint16_t port = (uint16_t)strtol(strchr(target, ':') + 1, NULL, 10);
    struct sockaddr_in address = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}};
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);

    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0)
        return fd;
    close(fd);
    return -1;
}

static bool pass_on(int from, int to)
{
    char bytes[65536];
    ssize_t size = recv(from, bytes, sizeof(bytes), 0);

    return size > 0 && send(to, bytes, size, MSG_NOSIGNAL) == size;
}

/* Returns the cut that ended the connection, or TEST_CUT_END. */
static enum test_cut carry(struct test_relay *relay, int client, int server)
{
    struct pollfd ends[] = {{client, POLLIN, 0}, {server, POLLIN, 0}, {relay->listener, POLLIN, 0}};

    for (int i = 0; i < 2; i++)
        setsockopt(ends[i].fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    for (;;) {
        if (poll(ends, 3, POLL_MS) < 0)
            continue;

        enum test_cut cut = relay->cut;

        if (cut == TEST_CUT_NOW || (cut != TEST_CUT_END && ends[1].revents))
            return atomic_exchange(&relay->cut, TEST_CUT_END);
        if (ends[2].revents || (ends[0].revents && !pass_on(client, server)) ||
            (ends[1].revents && !pass_on(server, client)))
            return TEST_CUT_END;
    }
}

static void *run(void *context)
{
    struct test_relay *relay = context;
    int abandoned = -1;

    for (int client; (client = accept4(relay->listener, NULL, NULL, SOCK_CLOEXEC)) >= 0;) {
        int server = dial(relay->targets[0]);

        relay->target = server < 0;
        if (server < 0)
            server = dial(relay->targets[1]);
        relay->connections++;
        if (server >= 0 && carry(relay, client, server) == TEST_CUT_CLIENT_ONLY) {
            int older = abandoned;

            abandoned = server;
            server = older;
        }
        if (server >= 0)
            close(server);
        close(client);
    }
    return NULL;
}

void test_relay_start(struct test_relay *relay)
{
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof(address);

    relay->cut = TEST_CUT_END;
    relay->listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert_int_eq(bind(relay->listener, (struct sockaddr *)&address, size), 0);
    ck_assert_int_eq(getsockname(relay->listener, (struct sockaddr *)&address, &size), 0);
    ck_assert_int_eq(listen(relay->listener, SOMAXCONN), 0);
    snprintf(relay->address, sizeof(relay->address), "127.0.0.1:%u", ntohs(address.sin_port));
    ck_assert_int_eq(pthread_create(&relay->thread, NULL, run, relay), 0);
}

void test_relay_cut(struct test_relay *relay, enum test_cut how)
{
    int64_t deadline = dike_uptime_ms() + TIMEOUT_MS;
    unsigned before = relay->connections;

    relay->cut = how;
    while (relay->cut != TEST_CUT_END || relay->connections == before) {
        ck_assert_msg(dike_uptime_ms() < deadline, "the client did not connect again");
        dike_sleep_ms(POLL_MS);
    }
}
