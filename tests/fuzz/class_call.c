/* All that cls_dike reads: a call, the OSD's record of an object, and the object's ledger. */
#include <openssl/err.h>
#include <stdlib.h>

#include "cls_dike/guard/decide.h"
#include "cls_dike/guard/ledger.h"
#include "common/ticket/probe.h"
#include "tests/fuzz/driver/fuzz.h"
#include "tests/support/pki.h"

static const struct dike_secret secret = {"what the client and OSDs share"};

static void write_structure(struct dike_writer *out, uint8_t version, struct dike_writer *body)
{
    dike_write_u8(out, version);
    dike_write_u8(out, 3);
    dike_write_blob(out, dike_writer_bytes(body));
    dike_writer_free(body);
}

static void write_record(struct dike_writer *out)
{
    struct dike_writer id = {0};
    struct dike_writer info = {0};
    struct dike_writer record = {0};

    dike_write_blob(&id, dike_bytes_of(""));
    dike_write_blob(&id, dike_bytes_of("abc.00000001"));
    dike_write_u64(&id, DIKE_SNAP_HEAD);
    dike_write_u32(&id, 0);
    dike_write_u8(&id, 0);
    dike_write_blob(&id, dike_bytes_of(""));
    dike_write_u64(&id, 2);
    write_structure(&info, 4, &id);
    write_structure(&record, 17, &info);
    dike_write_blob(out, dike_writer_bytes(&record));
    dike_writer_free(&record);
}

static void seed_call(struct dike_class_call call)
{
    struct dike_writer input = {0};
    struct dike_writer ledger = {0};
    struct dike_class_call_keys keys;

    fuzz_require(dike_ledger_enter((struct dike_bytes){0}, &call, FUZZ_NOW, &ledger) == 0);
    write_record(&input);
    dike_write_blob(&input, dike_writer_bytes(&ledger));
    fuzz_require(dike_class_call_seal(&call, &secret, (const uint8_t *)"data", &keys, &input) == 0);
    fuzz_seed_written(&input);
    dike_writer_free(&ledger);
}

void fuzz_start(void)
{
    struct dike_credential *root = test_pki_root(FUZZ_NOW);
    struct dike_credential *group = test_pki_node(root, DIKE_ROLE_OSD_GROUP, "osds");
    struct dike_credential *mds = test_pki_mds(root, group);
    const struct dike_ticket ticket = {.pool = 2,
                                       .ino = 0xabc,
                                       .snap = DIKE_SNAP_HEAD,
                                       .rights = DIKE_TICKET_READ | DIKE_TICKET_WRITE,
                                       .min_level = DIKE_LEVEL_CAPKEY,
                                       .user = "alice",
                                       .client = "laptop",
                                       .not_before = FUZZ_NOW,
                                       .not_after = FUZZ_NOW + 300};
    struct dike_writer encoded = {0};

    fuzz_require(dike_ticket_sign(&ticket, mds, &encoded, NULL) == 0);
    for (enum dike_level level = DIKE_LEVEL_CAPKEY; level <= DIKE_LEVEL_ALLDATA; level++) {
        for (enum dike_method method = DIKE_METHOD_READ; method <= DIKE_METHOD_WRITE; method++)
            seed_call((struct dike_class_call){.method = method,
                                               .level = level,
                                               .object = 1,
                                               .length = 4,
                                               .sent_at_ms = FUZZ_NOW * INT64_C(1000),
                                               .ticket = dike_writer_bytes(&encoded)});
    }
    dike_writer_free(&encoded);
    dike_credential_put(mds);
    dike_credential_put(group);
    dike_credential_put(root);
}

/* A tenant holds the secret, so any call that has the right form can be genuine. */
static void decide(const struct dike_class_call *call, struct dike_bytes record,
                   struct dike_bytes ledger)
{
    struct dike_object object = {.size = 4096};
    struct dike_signed_ticket decoded;
    struct dike_writer updated = {0};

    if (dike_object_info_decode(record, &object.record) < 0 ||
        dike_ticket_decode(call->ticket, &decoded) < 0 ||
        dike_decide_call(&decoded.ticket, call, FUZZ_NOW) < 0 ||
        dike_decide_object(&decoded.ticket, call, &object) < 0)
        return;
    fuzz_require(object.record.pool == decoded.ticket.pool && decoded.ticket.not_after > FUZZ_NOW);
    if (call->method != DIKE_METHOD_WRITE)
        return;
    fuzz_require(decoded.ticket.rights & DIKE_TICKET_WRITE);
    fuzz_require((uint64_t)call->offset + call->length <= object.size);
    if (call->level >= DIKE_LEVEL_CMDRSP &&
        dike_ledger_enter(ledger, call, FUZZ_NOW, &updated) == 0) {
        struct dike_writer twice = {0};

        fuzz_require(dike_ledger_enter(dike_writer_bytes(&updated), call, FUZZ_NOW, &twice) < 0);
        dike_writer_free(&twice);
    }
    dike_writer_free(&updated);
}

void fuzz_one(struct dike_bytes input)
{
    struct dike_reader in = dike_reader_of(input);
    struct dike_bytes record = dike_read_blob(&in, SIZE_MAX);
    struct dike_bytes ledger = dike_read_blob(&in, SIZE_MAX);
    struct dike_class_call_keys keys = {0};
    struct dike_sealed sealed;
    struct dike_class_call call;
    size_t size;

    dike_probe_decode(input, &(struct dike_probe){0});
    dike_probe_answer_decode(input, &(struct dike_probe_answer){0});
    if (dike_class_call_decode(dike_read_bytes(&in, in.left), &call, &sealed) < 0)
        return;
    fuzz_require(call.length <= DIKE_CALL_DATA_MAX && call.offset <= INT32_MAX);

    uint8_t *data = malloc(call.length);
    fuzz_require(data);
    dike_class_call_open(&call, &sealed, &secret, &keys, data);
    dike_reply_open(&call, &keys, ledger, data, &size);
    free(data);
    ERR_clear_error();
    decide(&call, record, ledger);
}
