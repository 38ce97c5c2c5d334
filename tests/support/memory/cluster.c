#include "tests/support/memory/cluster.h"

#include <dlfcn.h>
#include <fcntl.h>

#include "libdikefs/session/session.h"

struct call {
    struct sim_client *client;
    const struct dike_request *request;
    struct dike_reply *reply;
    int status;
};

static void *run_call(void *context)
{
    struct call *call = context;
    struct dike_backend *backend = call->client->backend;

    call->status = backend->call(backend, call->request, call->reply);
    return NULL;
}

int sim_call(struct sim_client *client, struct dike_request request, struct dike_reply *reply)
{
    struct dike_reply unwanted = {0};
    struct call call = {client, &request, reply ? reply : &unwanted, 0};

    sim_join(sim_spawn(&client->process, run_call, &call));
    dike_writer_free(&unwanted.data);
    return call.status;
}

struct dike_reply sim_must(struct sim_client *client, struct dike_request request)
{
    struct dike_reply reply;
    int status = sim_call(client, request, &reply);

    if (status < 0)
        sim_fail("%s failed: %s; %s", dike_op_name(request.op), dike_strerror(status),
                 reply.error.text);
    dike_writer_free(&reply.data);
    return reply;
}

struct dike_reply sim_open(struct sim_client *client, uint64_t folder, const char *name)
{
    return sim_must(
        client,
        (struct dike_request){
            .op = DIKE_OP_CREATE, .node = folder, .name = name, .flags = O_RDWR, .mode = 0666});
}

static void *connect_client(void *context)
{
    struct sim_client *client = context;
    struct dike_error error = {""};

    if (dike_client_open(&client->profile, client->login, NULL, &client->backend, &error) < 0)
        sim_fail("cannot connect: %s", error.text);
    client->first = sim_network.last;
    return NULL;
}

void sim_client_open(struct sim_client *client, enum sim_holder holder, struct sim_daemon *daemon)
{
    const struct dike_identity *identity = &sim_login(holder)->credential->identity;

    *client = (struct sim_client){
        .process.name = identity->name,
        .profile = {.name = "client", .mds = "mds:1 mds:2 mds:3", .reconnect_timeout = 1200},
        .login = sim_login(holder)};
    /* A client chooses at random. */
    while (client->first != daemon) {
        if (client->backend)
            sim_client_close(client);
        sim_join(sim_spawn(&client->process, connect_client, client));
    }
    client->root = sim_must(client, (struct dike_request){.op = DIKE_OP_ROOT}).node;
    if (holder != SIM_PROVIDER)
        client->tree = sim_must(client, (struct dike_request){.op = DIKE_OP_LOOKUP,
                                                              .node = client->root,
                                                              .name = identity->tenant})
                           .node;
}

void sim_client_close(struct sim_client *client)
{
    client->backend->close(client->backend);
}

static void add_tenant(struct sim_client *provider, enum sim_holder member)
{
    const struct dike_identity *identity = &sim_login(member)->credential->identity;
    const char *name = identity->tenant;

    sim_must(provider, (struct dike_request){.op = DIKE_OP_ADD_TENANT,
                                             .name2 = name,
                                             .data = {identity->tid.bytes, DIKE_TID_SIZE}});

    struct dike_reply tree = sim_must(
        provider, (struct dike_request){
                      .op = DIKE_OP_MKDIR, .node = provider->root, .name = name, .mode = 0700});

    sim_must(provider, (struct dike_request){.op = DIKE_OP_SETENTRY,
                                             .node = tree.node,
                                             .name2 = name,
                                             .scope = DIKE_SCOPE_TREE_FOLDERS,
                                             .flags = DIKE_SET_MODE | DIKE_SET_UID | DIKE_SET_GID,
                                             .mode = 0777});
}

void sim_cluster_start(size_t daemons)
{
    struct sim_client provider;

    if (dlopen("libcephfs.so.2", RTLD_LAZY | RTLD_NOLOAD) ||
        dlopen("librados.so.2", RTLD_LAZY | RTLD_NOLOAD))
        sim_fail("the store calls a function of Ceph that tests/support/memory lacks; "
                 "`nm -D --undefined-only` on this program names it");
    sim_network = (struct sim_network){0};
    memset(sim_daemons, 0, sizeof(sim_daemons));
    memory_cephfs_start();
    for (size_t i = 0; i < daemons; i++)
        sim_daemon_start(&sim_daemons[i]);
    for (size_t i = 0; i < daemons; i++)
        sim_daemon_await(&sim_daemons[i]);
    sim_client_open(&provider, SIM_PROVIDER, &sim_daemons[0]);
    add_tenant(&provider, SIM_ACME_ADMIN);
    add_tenant(&provider, SIM_GLOBEX_ADMIN);
    sim_client_close(&provider);
}

void sim_cluster_stop(void)
{
    for (size_t i = 0; i < SIM_DAEMONS; i++)
        sim_daemon_stop(&sim_daemons[i]);
    memory_cephfs_clear();
    memory_rados_clear();
}
