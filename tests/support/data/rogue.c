#include "tests/support/data/rogue.h"

#include "common/base/clock.h"
#include "common/pki/verify.h"
#include "protocol/payload.h"

struct rogue rogue_start(const char *profile)
{
    struct rogue rogue = {.mds = test_raw_connect(profile)};

    ck_assert_int_eq(rados_create(&rogue.cluster, rogue.mds->profile->ceph_user), 0);
    ck_assert_int_eq(rados_conf_read_file(rogue.cluster, rogue.mds->profile->ceph_conf), 0);
    ck_assert_int_eq(rados_connect(rogue.cluster), 0);
    return rogue;
}

void rogue_stop(struct rogue *rogue)
{
    rados_shutdown(rogue->cluster);
    test_raw_close(rogue->mds);
}

struct rogue_pass rogue_open(struct rogue *rogue, const char *path, int flags)
{
    return rogue_open_as(rogue, NULL, path, flags);
}

struct rogue_pass rogue_open_as(struct rogue *rogue, const struct dike_user *as, const char *path,
                                int flags)
{
    uint64_t node = test_raw_walk(rogue->mds, path);

    ck_raw_ok(rogue->mds, .op = DIKE_OP_OPEN, .as = as, .node = node, .flags = flags);

    struct rogue_pass made = {.file = rogue->mds->reply.file};
    struct dike_signed_ticket decoded;
    struct dike_identity group;
    struct dike_pass pass;

    ck_raw_ok(rogue->mds, .op = DIKE_OP_TICKET, .file = made.file);

    struct dike_reader in = dike_reader_of(dike_writer_bytes(&rogue->mds->reply.data));
    dike_read_pass(&in, &pass);
    ck_assert(dike_reader_done(&in));
    ck_assert_int_eq(dike_ticket_decode(pass.ticket, &decoded), 0);
    ck_assert_int_eq(dike_identity_verify(rogue->mds->credential->root, pass.osd_group, dike_now(),
                                          &group, NULL),
                     0);
    made.fields = decoded.ticket;
    memcpy(made.group_key, group.key, sizeof(group.key));
    dike_write_bytes(&made.ticket, pass.ticket.data, pass.ticket.size);
    dike_identity_clear(&group);
    return made;
}

void rogue_pass_free(struct rogue_pass *pass)
{
    dike_writer_free(&pass->ticket);
}

rados_ioctx_t rogue_pool(struct rogue *rogue, int64_t pool)
{
    rados_ioctx_t opened;

    ck_assert_int_eq(rados_ioctx_create2(rogue->cluster, pool, &opened), 0);
    return opened;
}

struct rogue_call rogue_call(const struct rogue_pass *pass, enum dike_method method)
{
    return (struct rogue_call){
        .pass = pass,
        .call = {.method = method,
                 .level = DIKE_LEVEL_ALLDATA,
                 .group = dike_group_id_of(pass->group_key),
                 .sent_at_ms = dike_now_ms(),
                 .length = ROGUE_DATA_SIZE,
                 .ticket = dike_writer_bytes(&pass->ticket)},
        .ino = pass->fields.ino,
        .pool = pass->fields.pool,
        .pool_namespace = pass->fields.pool_namespace,
        .snap = pass->fields.snap,
        .flags = method == DIKE_METHOD_WRITE ? LIBRADOS_OPERATION_RETURNVEC : 0,
        .steps = 1,
    };
}

struct rogue_request rogue_seal(struct rogue *rogue, struct rogue_call *call)
{
    struct rogue_request request = {0};
    struct dike_secret secret;

    ck_assert_uint_le(call->call.length, ROGUE_DATA_SIZE);
    ck_assert_int_eq(
        dike_secret_agree(rogue->mds->credential->key, call->pass->group_key, &secret, NULL), 0);
    ck_assert_int_eq(
        dike_class_call_seal(&call->call, &secret, call->data, &request.keys, &request.bytes), 0);
    return request;
}

int rogue_send(struct rogue *rogue, struct rogue_call *call, const struct rogue_request *request)
{
    rados_ioctx_t pool = rogue_pool(rogue, call->pool);
    rados_read_op_t operation = rados_create_read_op();
    uint8_t reply[DIKE_REPLY_OVERHEAD + ROGUE_DATA_SIZE];
    char name[DIKE_OBJECT_NAME_SIZE];
    size_t size = 0;

    rados_ioctx_set_namespace(pool, call->pool_namespace);
    rados_ioctx_snap_set_read(pool, call->snap);
    for (unsigned step = 0; step < call->steps; step++)
        rados_read_op_exec_user_buf(operation, DIKE_CLASS_NAME, dike_method_name(call->call.method),
                                    (const char *)request->bytes.data, request->bytes.size,
                                    (char *)reply, sizeof(reply), &size, NULL);

    int status = rados_read_op_operate(
        operation, pool, dike_object_name(call->ino, call->call.object, name), call->flags);
    rados_release_read_op(operation);
    rados_ioctx_destroy(pool);
    if (status < 0)
        return status;
    return dike_reply_open(&call->call, &request->keys, (struct dike_bytes){reply, size},
                           call->data, &size);
}

int rogue_make(struct rogue *rogue, struct rogue_call *call)
{
    struct rogue_request request = rogue_seal(rogue, call);
    int status = rogue_send(rogue, call, &request);

    dike_writer_free(&request.bytes);
    return status;
}
