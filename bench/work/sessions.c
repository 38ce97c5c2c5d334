/* Jobs that log in and connect, below libdikefs, which would use the stored certificate. */
#include <openssl/ssl.h>
#include <sys/resource.h>

#include "bench/work/jobs.h"
#include "common/base/clock.h"
#include "common/login/certificates.h"
#include "common/pki/tls.h"
#include "libdikefs/backend/dial.h"

enum {
    TIMEOUT_MS = 30000
};

static struct dike_error error;

static void check(int status)
{
    if (status < 0)
        fail("%s", error.text);
}

/* Each is a whole login: the TPM's quote, both proofs, and a new certificate that is verified. */
int64_t job_log_in(const struct job *job)
{
    struct dike_profile *profile;
    int64_t done = 0;

    check(dike_profile_load(job->name, &profile, &error));
    for (; job_goes_on(job, done); done++) {
        struct dike_credential *credential;

        check(dike_certificates_fetch(profile, NULL, &credential, &error));
        dike_credential_put(credential);
    }
    dike_profile_free(profile);
    return done;
}

static void allow_all_descriptors(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

/* As a client that has just connected: the handshake, the hello and a handle on the root. */
static void open_session(const char *address, SSL_CTX *context, X509 *root)
{
    int64_t deadline = dike_uptime_ms() + TIMEOUT_MS;
    struct dike_channel *channel;
    struct dike_packet packet;
    struct dike_frame answer;
    struct dike_reply reply = {0};
    int status;

    check(dike_dial(address, context, root, deadline, &channel, &error));
    check(dike_dial_greet(channel, deadline, NULL, &error));
    if (dike_pack_request(&packet, 1, &(struct dike_request){.op = DIKE_OP_ROOT}) < 0)
        fail("out of memory");
    check(dike_dial_exchange(channel, &packet, deadline, &answer, &error));
    if (!dike_unpack_reply(&answer, &status, &reply) || status < 0)
        fail("dike-mds did not give the root: %s", reply.error.text);
    dike_writer_free(&reply.data);
    dike_frame_free(&answer);
    dike_writer_free(&packet.head);
}

/* The sessions stay open until the process ends. */
int64_t job_hold_sessions(const struct job *job)
{
    struct dike_credential *credential;
    struct dike_profile *profile;
    SSL_CTX *context;

    allow_all_descriptors();
    check(dike_profile_load(job->name, &profile, &error));
    check(dike_certificates_current(profile, &credential, &error));
    check(dike_tls_context(credential, &context, &error));
    for (int64_t done = 0; done < job->count; done++)
        open_session(profile->mds, context, credential->root);
    SSL_CTX_free(context);
    dike_credential_put(credential);
    dike_profile_free(profile);
    return job->count;
}
