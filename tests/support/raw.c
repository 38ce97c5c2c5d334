#include "tests/support/raw.h"

#include <openssl/ssl.h>

#include "common/base/clock.h"
#include "common/pki/tls.h"
#include "libdikefs/backend/dial.h"

enum {
    TIMEOUT_MS = 60000
};

static int64_t deadline(void)
{
    return dike_uptime_ms() + TIMEOUT_MS;
}

struct test_raw *test_raw_login(const char *profile)
{
    struct test_raw *raw = calloc(1, sizeof(*raw));
    struct dike_login *login = NULL;
    struct dike_error error;

    ck_assert_ptr_nonnull(raw);
    int status = dike_profile_load(profile, &raw->profile, &error);
    if (status == 0)
        status = dike_login_start(raw->profile, &login, &error);
    if (status == 0)
        status = dike_login_credential(login, &raw->credential, &error);
    ck_assert_msg(status == 0, "cannot log in as %s: %s", profile, error.text);
    dike_login_stop(login);
    return raw;
}

void test_raw_dial(struct test_raw *raw, const struct dike_credential *credential)
{
    struct dike_error error;
    SSL_CTX *context;

    dike_channel_close(raw->channel);
    int status = dike_tls_context(credential, &context, &error);
    if (status == 0)
        status = dike_dial(raw->profile->mds, context, raw->credential->root, deadline(),
                           &raw->channel, &error);
    ck_assert_msg(status == 0, "cannot reach dike-mds: %s", error.text);
    SSL_CTX_free(context);
}

int test_raw_greet(struct test_raw *raw, const struct dike_credential *credential)
{
    test_raw_dial(raw, credential);
    return dike_dial_greet(raw->channel, deadline(), NULL, &raw->reply.error);
}

struct test_raw *test_raw_connect(const char *profile)
{
    struct test_raw *raw = test_raw_login(profile);
    int status = test_raw_greet(raw, raw->credential);

    ck_assert_msg(status == 0, "cannot connect as %s: %s", profile, raw->reply.error.text);
    return raw;
}

void test_raw_close(struct test_raw *raw)
{
    if (!raw)
        return;
    dike_writer_free(&raw->reply.data);
    dike_channel_close(raw->channel);
    dike_credential_put(raw->credential);
    dike_profile_free(raw->profile);
    free(raw);
}

/* Consumes the packet, whose tail may point into the last reply. */
static int exchange(struct test_raw *raw, struct dike_packet *packet)
{
    struct dike_error error = {""};
    struct dike_frame answer;

    int status = dike_dial_exchange(raw->channel, packet, deadline(), &answer, &error);
    dike_writer_free(&packet->head);
    dike_writer_free(&raw->reply.data);
    raw->reply = (struct dike_reply){.error = error};
    if (status < 0)
        return status;
    ck_assert(dike_unpack_reply(&answer, &status, &raw->reply));
    dike_frame_free(&answer);
    return status;
}

int test_raw_send(struct test_raw *raw, struct dike_bytes bytes)
{
    struct dike_packet packet = {0};

    dike_write_bytes(&packet.head, bytes.data, bytes.size);
    return exchange(raw, &packet);
}

int test_raw_call(struct test_raw *raw, const struct dike_request *request)
{
    struct dike_packet packet;

    ck_assert_int_eq(dike_pack_request(&packet, 1, request), 0);
    return exchange(raw, &packet);
}

uint64_t test_raw_walk(struct test_raw *raw, const char *path)
{
    char *copy = strdup(path);
    char *rest = copy;
    const char *name;

    ck_raw_ok(raw, .op = DIKE_OP_ROOT);
    while ((name = strsep(&rest, "/"))) {
        if (name[0])
            ck_raw_ok(raw, .op = DIKE_OP_LOOKUP, .node = raw->reply.node, .name = name);
    }
    free(copy);
    return raw->reply.node;
}

uint64_t test_raw_open(struct test_raw *raw, const char *path, int flags)
{
    uint64_t node = test_raw_walk(raw, path);

    ck_raw_ok(raw, .op = DIKE_OP_OPEN, .node = node, .flags = flags);
    return raw->reply.file;
}
