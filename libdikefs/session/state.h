/* What the files of this folder share: one client's state, which outlives each connection. */
#ifndef DIKE_SESSION_STATE_H
#define DIKE_SESSION_STATE_H

#define HASH_NONFATAL_OOM 1

#include <errno.h>
#include <pthread.h>
#include <uthash.h>

#include "common/base/worker.h"
#include "libdikefs/backend/backend.h"
#include "protocol/payload.h"
#include "protocol/ranges.h"

enum {
    DIKE_ROOT_INO = 1
};

/* The one object that a client has for an inode. */
struct dikefs_inode {
    struct dike_client *client;
    struct dike_mount *mount;
    uint64_t node; /* its handle in requests to the client; a live inode's number */
    uint64_t ino;
    uint64_t snap;
    uint64_t via; /* the folder whose .snap leads here, since each way in counts by itself */
    mode_t type;
    atomic_uint writers; /* open files whose writes may not have landed */

    /* Under the client's `lock`. */
    uint64_t references;
    uint64_t folder; /* where it was last seen; in a snapshot, with a reference */
    char *name;
    struct dike_open_file *files;
    uint64_t generation; /* of the connection that the next two are for */
    uint64_t remote;
    uint64_t grants; /* the server's references, which FORGET gives back */
    UT_hash_handle hh;
};

struct dike_open_file {
    uint64_t id;
    struct dikefs_inode *inode; /* with a reference */
    atomic_uint references;
    uint32_t flags;
    const struct dike_user *as;
    struct dike_writer token; /* for REOPEN; empty if the server gave none */

    pthread_mutex_t reopening; /* covers the next two */
    uint64_t generation;
    uint64_t remote;

    /* Under the client's `lock`. */
    struct dike_ranges locks;
    uint32_t flock;             /* F_RDLCK, F_WRLCK or F_UNLCK */
    uint64_t locked_generation; /* of the connection on which it has its locks */
    bool locks_lost;
    struct dike_open_file *prev, *next; /* among its inode's */
    UT_hash_handle hh;

    struct dike_user user;
    uint32_t groups[];
};

enum dike_slot_state {
    DIKE_SLOT_FREE,
    DIKE_SLOT_READY,    /* no server has carried the request out */
    DIKE_SLOT_IN_DOUBT, /* the connection was lost, and RESUME has yet to tell */
    DIKE_SLOT_DONE,
    DIKE_SLOT_UNKNOWN,
};

/* A request that must not be carried out twice. */
struct dike_request_slot {
    enum dike_slot_state state;
    uint64_t generation; /* of the connection that it was sent on */
    struct dike_outcome outcome;
};

/* A session in a journal, which is to be resumed and ended once its connection is lost. */
struct dike_journalled_session {
    char engine[DIKE_ENGINE_ID_SIZE];
    uint64_t generation;
    struct dike_journalled_session *next;
};

struct dike_client {
    struct dike_backend backend; /* first, so that the two pointers convert */
    const struct dike_profile *profile;
    struct dike_login *login;
    struct dike_mount *mount;
    uint8_t id[DIKE_CLIENT_ID_SIZE];
    size_t server_count;
    struct dike_worker keeper;
    int64_t kept_at; /* the keeper's alone */

    /* These change only while nobody uses the connection. */
    struct dike_backend *server;
    uint64_t generation;              /* rises from 1 with each connection */
    bool has_sessions;                /* the server is new enough */
    char engine[DIKE_ENGINE_ID_SIZE]; /* empty if it keeps no journal */
    size_t next_server;
    int64_t backoff_ms;

    pthread_mutex_t persisting;
    atomic_bool durable; /* set under `persisting`: this connection's session is in a journal */
    atomic_bool served;  /* this connection has done something useful */

    pthread_mutex_t lock; /* covers the rest; never held across a request */
    pthread_cond_t changed;
    bool connected;
    bool connecting;
    bool reclaiming; /* so open files and their locks must stay as they are */
    bool closing;
    unsigned users;
    uint64_t rounds; /* of connecting, */
    int failure;     /* and how the last one went */
    struct dike_error reason;
    struct dike_journalled_session *journalled;
    bool has_locked; /* some journal says so, and others wait until this client has resumed */
    uint64_t sequences;
    struct dike_request_slot slots[DIKE_SLOTS];
    struct dikefs_inode *inodes;
    struct dike_writer forgotten; /* for FORGET, on this connection */
    struct dike_open_file *files;
    uint64_t last_file;
};

/*
 * A request on the present connection, with the server's handles. It is sent again for as long as
 * the server says that a failover is in its way; RESUME then ends in -ETIMEDOUT.
 */
int dike_client_send(struct dike_client *client, const struct dike_request *request,
                     struct dike_reply *reply);

/* The same, and frees the reply's data. */
static inline int dike_client_ask(struct dike_client *client, const struct dike_request *request,
                                  struct dike_reply *reply)
{
    int status = dike_client_send(client, request, reply);

    dike_writer_free(&reply->data);
    return status;
}

/* ESHUTDOWN is from a server that is stopping or evicted, and EHOSTDOWN from a revoked one. */
static inline bool dike_status_ends_connection(int status)
{
    return status == -ENOTCONN || status == -ESHUTDOWN || status == -EHOSTDOWN;
}

#endif
