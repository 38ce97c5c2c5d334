#include "libdikefs/data/file_io.h"

#include <openssl/evp.h>
#include <stdlib.h>

#include "common/ticket/refusal.h"

/* What follows when the class does not serve a call. */
enum remedy {
    REMEDY_NONE,
    REMEDY_NEW_TICKET,
    REMEDY_ENGINE_ONCE,
    REMEDY_ENGINE_ALWAYS,
};

static const struct {
    int status;
    enum remedy remedy;
} remedies[] = {
    /* Keys and certificates rotate, and a request can wait long for an OSD that is down. */
    {DIKE_REFUSED_EXPIRED, REMEDY_NEW_TICKET},
    {DIKE_REFUSED_REVOKED, REMEDY_NEW_TICKET},
    {DIKE_REFUSED_CLOCK, REMEDY_NEW_TICKET},
    {DIKE_REFUSED_NO_KEYS, REMEDY_NEW_TICKET},
    {DIKE_REFUSED_SIGNER, REMEDY_NEW_TICKET},
    {DIKE_REFUSED_PROOF, REMEDY_NEW_TICKET},
    {DIKE_REFUSED_OUTDATED, REMEDY_NEW_TICKET},
    /* A hole, which no OSD can vouch for; or a shrink, a snapshot or other writers came between. */
    {DIKE_REFUSED_ABSENT, REMEDY_ENGINE_ONCE},
    {DIKE_REFUSED_GROWTH, REMEDY_ENGINE_ONCE},
    {DIKE_REFUSED_NOT_CLONED, REMEDY_ENGINE_ONCE},
    {DIKE_REFUSED_REPLAY, REMEDY_ENGINE_ONCE},
    /* The OSD ran the operation a second time, and counted the first run as an earlier step. */
    {DIKE_REFUSED_COMPOUND, REMEDY_ENGINE_ONCE},
    {DIKE_OSDS_UNUSABLE, REMEDY_ENGINE_ONCE},
    /* An erasure-coded pool, a pool that the cephx key is not for, or a class that cannot work. */
    {-EOPNOTSUPP, REMEDY_ENGINE_ALWAYS},
    {-EPERM, REMEDY_ENGINE_ALWAYS},
    {DIKE_REFUSED_RECORD, REMEDY_ENGINE_ALWAYS},
    {DIKE_REFUSED_VERSION, REMEDY_ENGINE_ALWAYS},
};

static enum remedy remedy_for(int status)
{
    for (size_t i = 0; i < DIKE_COUNT(remedies); i++) {
        if (remedies[i].status == status)
            return remedies[i].remedy;
    }
    return REMEDY_NONE;
}

int dike_file_io_init(struct dike_file_io *io, const struct dike_servers *servers,
                      const struct dike_user *as, uint64_t file)
{
    *io = (struct dike_file_io){
        .servers = servers,
        .file = file,
        .engine_only = !servers->osds,
        .lock = PTHREAD_MUTEX_INITIALIZER,
    };
    if (!as)
        return 0;

    size_t groups_size = as->group_count * sizeof(*as->groups);
    io->as = malloc(sizeof(*as) + groups_size);
    if (!io->as)
        return -ENOMEM;
    *io->as = *as;
    if (groups_size > 0)
        io->as->groups = memcpy(io->as + 1, as->groups, groups_size);
    return 0;
}

void dike_file_io_clear(struct dike_file_io *io)
{
    dike_route_put(io->route);
    free(io->as);
}

int dike_file_io_ask(struct dike_file_io *io, struct dike_request request, uint64_t *value,
                     struct dike_writer *data, struct dike_error *error)
{
    struct dike_backend *backend = io->servers->backend;
    struct dike_reply reply = {0};

    request.as = io->as;
    request.file = io->file;

    int status = backend->call(backend, &request, &reply);
    if (status < 0)
        dike_error_set(error, "%s", reply.error.text);
    if (value)
        *value = reply.value;
    if (data)
        *data = reply.data;
    else
        dike_writer_free(&reply.data);
    return status;
}

static int fetch_route(struct dike_file_io *io, struct dike_credential *credential,
                       struct dike_error *error)
{
    struct dike_ticket_key key;
    const struct dike_request request = {.op = DIKE_OP_TICKET,
                                         .data = {key.point, sizeof(key.point)}};
    struct dike_writer pass = {0};

    dike_route_put(io->route);
    io->route = NULL;

    int status = dike_ticket_key_generate(&key, error);
    if (status == 0)
        status = dike_file_io_ask(io, request, NULL, &pass, error);
    if (status == 0)
        status = dike_route_open(io->servers->osds, credential, &key, dike_writer_bytes(&pass),
                                 &io->route, error);
    if (status == -EOPNOTSUPP)
        io->engine_only = true;
    EVP_PKEY_free(key.pair);
    dike_writer_free(&pass);
    return status == DIKE_OSDS_UNUSABLE ? -EOPNOTSUPP : status;
}

/* Many calls can be refused at once; only the first to come here with that route replaces it. */
static int route_other_than(struct dike_file_io *io, const struct dike_route *refused,
                            struct dike_route **route, struct dike_error *error)
{
    struct dike_credential *credential;

    if (io->engine_only || !dike_osds_usable(io->servers->osds))
        return -EOPNOTSUPP;

    int status = dike_login_credential(io->servers->login, &credential, error);
    if (status < 0)
        return status;
    pthread_mutex_lock(&io->lock);
    if (!io->route || io->route == refused || !dike_route_fresh(io->route, credential))
        status = fetch_route(io, credential, error);
    if (status == 0)
        *route = dike_route_get(io->route);
    pthread_mutex_unlock(&io->lock);
    dike_credential_put(credential);
    return status;
}

int dike_file_io_route(struct dike_file_io *io, struct dike_route **route, struct dike_error *error)
{
    return route_other_than(io, NULL, route, error);
}

int dike_file_io_call(struct dike_file_io *io, struct dike_route **route, enum dike_method method,
                      const struct dike_piece *piece, uint8_t *bytes, struct dike_error *error)
{
    int status = dike_route_call(*route, io->servers->buffers, method, piece, bytes);

    if (remedy_for(status) == REMEDY_NEW_TICKET) {
        struct dike_route *refused = *route;

        status = route_other_than(io, refused, route, error);
        if (status < 0)
            return status;
        dike_route_put(refused);
        status = dike_route_call(*route, io->servers->buffers, method, piece, bytes);
    }
    if (status == 0)
        return 0;

    /* News of a revocation, key or snapshot reaches dike-mds and the OSDs at different times. */
    bool in_flux = status == DIKE_REFUSED_REVOKED || status == DIKE_REFUSED_NO_KEYS ||
                   status == DIKE_REFUSED_OUTDATED;
    enum remedy remedy = in_flux ? REMEDY_ENGINE_ONCE : remedy_for(status);
    if (remedy == REMEDY_ENGINE_ALWAYS)
        io->engine_only = true;
    if (remedy == REMEDY_ENGINE_ALWAYS || remedy == REMEDY_ENGINE_ONCE)
        return -EOPNOTSUPP;

    /* A refusal's errno is a code between the class and us, and would mislead an application. */
    return dike_fail(error, status == DIKE_REFUSED_RIGHTS || status == -ENOMEM ? status : -EIO,
                     "the OSD refused a %s: %s", dike_method_name(method),
                     dike_refusal_text(status));
}
