/*
 * A client of dike-mds that skips libdikefs and its checks, and sends whatever it is given, one
 * request at a time. For use inside a test, which any unexpected failure ends.
 */
#ifndef DIKE_TESTS_RAW_H
#define DIKE_TESTS_RAW_H

#include "common/login/login.h"
#include "protocol/channel.h"
#include "tests/support/suite.h"

struct test_raw {
    struct dike_profile *profile;
    struct dike_credential *credential; /* the profile's real one */
    struct dike_channel *channel;
    struct dike_reply reply; /* to the last request, or why connecting failed */
};

/* Asserts that a request, given as the fields of a struct dike_request, succeeds. */
#define ck_raw_ok(raw, ...)                                                                        \
    do {                                                                                           \
        int status_ = test_raw_call((raw), &(struct dike_request){__VA_ARGS__});                   \
        ck_assert_msg(status_ == 0, "gave %d: %s", status_, (raw)->reply.error.text);              \
    } while (0)

/* Asserts that it fails with -`code`, for a reason that contains `part`. */
#define ck_raw_refused(raw, code, part, ...)                                                       \
    do {                                                                                           \
        int status_ = test_raw_call((raw), &(struct dike_request){__VA_ARGS__});                   \
        ck_assert_msg(status_ == -(code), "gave %d, not -%s: %s", status_, #code,                  \
                      (raw)->reply.error.text);                                                    \
        ck_assert_contains((raw)->reply.error.text, part);                                         \
    } while (0)

/* Logs in as a demo profile, and connects to nothing. */
struct test_raw *test_raw_login(const char *profile);

/* Shows `credential` to the profile's dike-mds in a TLS handshake, and sends no hello. */
void test_raw_dial(struct test_raw *raw, const struct dike_credential *credential);

/* Dials and exchanges hellos. Returns the server's verdict. */
int test_raw_greet(struct test_raw *raw, const struct dike_credential *credential);

/* Logs in and greets with the profile's own credential. */
struct test_raw *test_raw_connect(const char *profile);

/* Takes NULL. */
void test_raw_close(struct test_raw *raw);

/* Sends any bytes. Returns the status of the reply or refusal, or why there was none. */
int test_raw_send(struct test_raw *raw, struct dike_bytes bytes);

int test_raw_call(struct test_raw *raw, const struct dike_request *request);

/* The node at a path that has no symlinks. */
uint64_t test_raw_walk(struct test_raw *raw, const char *path);

/* The handle of a file that exists. */
uint64_t test_raw_open(struct test_raw *raw, const char *path, int flags);

#endif
