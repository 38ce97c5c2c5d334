/*
 * A modified client. It holds what one profile holds and no more, and sends dike-mds and the OSDs
 * whatever a test likes, with none of libdikefs's care. What should work ends the test if it fails.
 */
#ifndef DIKE_TESTS_DATA_ROGUE_H
#define DIKE_TESTS_DATA_ROGUE_H

#include <rados/librados.h>

#include "common/ticket/call.h"
#include "common/ticket/refusal.h"
#include "tests/support/raw.h"

enum {
    ROGUE_DATA_SIZE = 64
};

struct rogue {
    struct test_raw *mds;
    rados_t cluster;
};

/* An open file and its ticket. Release it with rogue_pass_free(). */
struct rogue_pass {
    uint64_t file;
    struct dike_writer ticket;
    struct dike_ticket fields;
    uint8_t group_key[DIKE_PUBLIC_KEY_SIZE];
};

/* A call and where it goes. Change any field before making it. */
struct rogue_call {
    const struct rogue_pass *pass;
    struct dike_class_call call;
    uint8_t data[ROGUE_DATA_SIZE]; /* what to write, or what was read */
    uint64_t ino;
    int64_t pool;
    const char *pool_namespace;
    uint64_t snap;
    int flags;      /* librados's, for the operation */
    unsigned steps; /* how many times the operation holds the call */
};

/* A sealed call, as an eavesdropper would record it. Free `bytes`. */
struct rogue_request {
    struct dike_writer bytes;
    struct dike_class_call_keys keys;
};

struct rogue rogue_start(const char *profile);
void rogue_stop(struct rogue *rogue);

/* Opens an absolute path with open(2)'s `flags` and asks for a ticket. */
struct rogue_pass rogue_open(struct rogue *rogue, const char *path, int flags);

/* The same for a host that speaks for `as`, which may be NULL. */
struct rogue_pass rogue_open_as(struct rogue *rogue, const struct dike_user *as, const char *path,
                                int flags);

void rogue_pass_free(struct rogue_pass *pass);

/* The pool, with the profile's own cephx key. Destroy it with rados_ioctx_destroy(). */
rados_ioctx_t rogue_pool(struct rogue *rogue, int64_t pool);

/* An honest call at alldata for the first ROGUE_DATA_SIZE bytes of the file's first object. */
struct rogue_call rogue_call(const struct rogue_pass *pass, enum dike_method method);

/* Seals with the rogue's own key, whoever's the ticket is. */
struct rogue_request rogue_seal(struct rogue *rogue, struct rogue_call *call);

/* Returns the OSD's refusal, or else what dike_reply_open() makes of its reply. */
int rogue_send(struct rogue *rogue, struct rogue_call *call, const struct rogue_request *request);

/* Seals and sends. */
int rogue_make(struct rogue *rogue, struct rogue_call *call);

#endif
