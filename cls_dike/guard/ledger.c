#include "cls_dike/guard/ledger.h"

#include <stdlib.h>

#include "cls_dike/guard/decide.h"
#include "common/ticket/refusal.h"

enum {
    VERSION = 1
};

struct entry {
    int64_t sent_at_ms;
    uint8_t nonce[8];
};

struct ledger {
    int64_t floor_ms; /* the date of the newest write that was forgotten */
    size_t count;
    struct entry entries[DIKE_LEDGER_ENTRIES + 1];
};

static bool decode(struct dike_bytes stored, struct ledger *ledger)
{
    struct dike_reader in = dike_reader_of(stored);

    if (stored.size == 0)
        return true;
    dike_reader_require(&in, dike_read_u8(&in) == VERSION);
    ledger->floor_ms = (int64_t)dike_read_u64(&in);
    while (in.left > 0 && ledger->count < DIKE_LEDGER_ENTRIES) {
        struct entry *entry = &ledger->entries[ledger->count++];

        entry->sent_at_ms = (int64_t)dike_read_u64(&in);
        dike_read_into(&in, entry->nonce, sizeof(entry->nonce));
    }
    return dike_reader_done(&in);
}

static int newest_first(const void *a, const void *b)
{
    int64_t first = ((const struct entry *)a)->sent_at_ms;
    int64_t second = ((const struct entry *)b)->sent_at_ms;

    return (first < second) - (first > second);
}

static void forget_old_entries(struct ledger *ledger, int64_t now)
{
    qsort(ledger->entries, ledger->count, sizeof(ledger->entries[0]), newest_first);
    for (; ledger->count > 0; ledger->count--) {
        int64_t oldest_ms = ledger->entries[ledger->count - 1].sent_at_ms;

        if (ledger->count <= DIKE_LEDGER_ENTRIES && oldest_ms / 1000 >= now - DIKE_CALL_LIFETIME)
            break;
        ledger->floor_ms = oldest_ms;
    }
}

int dike_ledger_enter(struct dike_bytes stored, const struct dike_class_call *call, int64_t now,
                      struct dike_writer *updated)
{
    struct ledger ledger = {0};
    struct entry added = {.sent_at_ms = call->sent_at_ms};

    if (!decode(stored, &ledger))
        return DIKE_REFUSED_RECORD;
    if (added.sent_at_ms <= ledger.floor_ms)
        return DIKE_REFUSED_REPLAY;
    memcpy(added.nonce, call->nonce, sizeof(added.nonce));
    for (size_t i = 0; i < ledger.count; i++) {
        if (memcmp(ledger.entries[i].nonce, added.nonce, sizeof(added.nonce)) == 0)
            return DIKE_REFUSED_REPLAY;
    }
    ledger.entries[ledger.count++] = added;
    forget_old_entries(&ledger, now);

    dike_write_u8(updated, VERSION);
    dike_write_u64(updated, (uint64_t)ledger.floor_ms);
    for (size_t i = 0; i < ledger.count; i++) {
        dike_write_u64(updated, (uint64_t)ledger.entries[i].sent_at_ms);
        dike_write_bytes(updated, ledger.entries[i].nonce, sizeof(ledger.entries[i].nonce));
    }
    return updated->failed ? -ENOMEM : 0;
}
