/* The methods: gather the inputs, ask guard/ for the decision, then move the bytes. */
#include <openssl/crypto.h>
#include <openssl/err.h>
#include <stdlib.h>

#include "cls_dike/guard/decide.h"
#include "cls_dike/guard/ledger.h"
#include "cls_dike/guard/revoked.h"
#include "cls_dike/osd.h"
#include "common/base/clock.h"
#include "common/ticket/probe.h"
#include "common/ticket/refusal.h"

/* Ceph stores the xattr NAME as "_NAME", and its own record of the object as "_". */
static const char record_xattr[] = "";
static const char ledger_xattr[] = "dike.writes";

static struct dike_trust trust = DIKE_TRUST_INITIALIZER;
static struct dike_revocations revocations = {.lock = PTHREAD_MUTEX_INITIALIZER};

/* A call whose sender is known and whose ticket allows it. */
struct admitted {
    struct dike_class_call call;
    struct dike_class_call_keys keys;
    int64_t now;
};

static const char *key_folder(void)
{
    const char *folder = getenv("DIKE_OSD_DIR");

    return folder && *folder ? folder : DIKE_OSD_DIR_DEFAULT;
}

/* Proves who sent the call. A write's data ends up staged. */
static int authenticate(struct dike_osd *osd, enum dike_method method, struct admitted *admitted,
                        struct dike_ticket *ticket, struct dike_signer *signer)
{
    struct dike_class_call *call = &admitted->call;
    struct dike_bytes request;
    struct dike_sealed sealed;
    struct dike_secret secret;
    uint8_t *data = NULL;

    int status = dike_osd_request(osd, DIKE_CALL_MAX, &request);
    if (status == 0)
        status = dike_class_call_decode(request, call, &sealed);
    if (status == -EMSGSIZE || (status == 0 && call->method != method))
        status = DIKE_REFUSED_MALFORMED;
    if (status == 0)
        status =
            dike_trust_check(&trust, key_folder(), call, admitted->now, ticket, signer, &secret);
    if (status == 0 && method == DIKE_METHOD_WRITE)
        status = dike_osd_stage(osd, call->length, &data);
    if (status == 0)
        status = dike_class_call_open(call, &sealed, &secret, &admitted->keys, data);
    OPENSSL_cleanse(&secret, sizeof(secret));
    return status;
}

static int describe_object(struct dike_osd *osd, struct dike_object *object)
{
    struct dike_bytes record;

    int status = dike_osd_stat(osd, &object->size, &object->snap_seq);
    if (status < 0)
        return status;
    if (dike_osd_get_xattr(osd, record_xattr, &record) < 0)
        return DIKE_REFUSED_RECORD;
    return dike_object_info_decode(record, &object->record);
}

static int admit(struct dike_osd *osd, enum dike_method method, struct admitted *admitted)
{
    struct dike_ticket ticket;
    struct dike_signer signer;
    struct dike_object object;

    /*
     * A later step of an operation does not see the xattrs that earlier ones set, so it could undo
     * their entries in the ledger. This also holds each operation to one reply's worth of memory.
     */
    if (!dike_osd_is_first(osd))
        return DIKE_REFUSED_COMPOUND;

    int status = authenticate(osd, method, admitted, &ticket, &signer);
    if (status == 0)
        status = dike_revocations_check(&revocations, key_folder(), &ticket, &signer);
    if (status == 0)
        status = dike_decide_call(&ticket, &admitted->call, admitted->now);
    if (status == 0)
        status = describe_object(osd, &object);
    if (status == 0)
        status = dike_decide_object(&ticket, &admitted->call, &object);
    return status;
}

static int reply(struct dike_osd *osd, const struct admitted *admitted, struct dike_bytes data)
{
    uint8_t *space;
    int status = dike_osd_reply(osd, DIKE_REPLY_OVERHEAD + data.size, &space);

    return status < 0 ? status : dike_reply_seal(&admitted->call, &admitted->keys, data, space);
}

static int read_object(struct dike_osd *osd, const struct admitted *admitted)
{
    struct dike_bytes data;
    int status = dike_osd_read(osd, (int)admitted->call.offset, (int)admitted->call.length, &data);

    return status < 0 ? status : reply(osd, admitted, data);
}

static int enter_in_ledger(struct dike_osd *osd, const struct admitted *admitted)
{
    struct dike_bytes stored = {0};
    struct dike_writer updated = {0};

    int status = dike_osd_get_xattr(osd, ledger_xattr, &stored);
    if (status == 0 || status == -ENODATA)
        status = dike_ledger_enter(stored, &admitted->call, admitted->now, &updated);
    if (status == 0)
        status = dike_osd_set_xattr(osd, ledger_xattr, dike_writer_bytes(&updated));
    dike_writer_free(&updated);
    return status;
}

static int write_object(struct dike_osd *osd, const struct admitted *admitted)
{
    int status = reply(osd, admitted, (struct dike_bytes){0});

    if (status == 0 && admitted->call.level >= DIKE_LEVEL_CMDRSP)
        status = enter_in_ledger(osd, admitted);
    return status < 0 ? status : dike_osd_write(osd, (int)admitted->call.offset);
}

static int serve(struct dike_osd *osd, enum dike_method method,
                 int (*perform)(struct dike_osd *osd, const struct admitted *admitted))
{
    struct admitted admitted = {.now = dike_now()};

    int status = admit(osd, method, &admitted);
    if (status == 0)
        status = perform(osd, &admitted);
    OPENSSL_cleanse(&admitted.keys, sizeof(admitted.keys));
    ERR_clear_error(); /* the thread, and so the queue, is the OSD's */
    return status;
}

int dike_serve_read(struct dike_osd *osd)
{
    return serve(osd, DIKE_METHOD_READ, read_object);
}

int dike_serve_write(struct dike_osd *osd)
{
    return serve(osd, DIKE_METHOD_WRITE, write_object);
}

static struct dike_probe_answer examine(struct dike_osd *osd, const struct dike_probe *probe)
{
    struct dike_list *list = dike_revocations_newest(&revocations, key_folder());
    struct dike_probe_answer answer = {
        .now = dike_now(),
        .has_list = list && list->version >= probe->list_version,
        .has_key = dike_trust_has_group(key_folder(), &probe->group),
    };
    struct dike_object object;

    if (describe_object(osd, &object) == 0) {
        dike_digest(object.record.name, answer.name_digest);
        answer.pool = object.record.pool;
    }
    dike_list_put(list);
    ERR_clear_error();
    return answer;
}

int dike_serve_probe(struct dike_osd *osd)
{
    struct dike_writer out = {0};
    struct dike_bytes request;
    struct dike_probe probe;
    uint8_t *space;

    if (!dike_osd_is_first(osd))
        return DIKE_REFUSED_COMPOUND;
    if (dike_osd_request(osd, DIKE_PROBE_MAX, &request) < 0 || !dike_probe_decode(request, &probe))
        return DIKE_REFUSED_MALFORMED;

    struct dike_probe_answer answer = examine(osd, &probe);
    dike_probe_answer_encode(&out, &answer);

    int status = out.failed ? -ENOMEM : dike_osd_reply(osd, out.size, &space);
    if (status == 0)
        memcpy(space, out.data, out.size);
    dike_writer_free(&out);
    return status;
}
