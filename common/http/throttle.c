#include "common/http/throttle.h"

#include <stdlib.h>
#include <string.h>
#include <uthash.h>

struct dike_sender {
    int64_t owed; /* requests that time has yet to pay for */
    UT_hash_handle hh;
    char address[];
};

bool dike_throttle_admit(struct dike_throttle *throttle, const char *address)
{
    size_t size = strlen(address) + 1;
    struct dike_sender *sender;

    HASH_FIND(hh, throttle->senders, address, size, sender);
    if (!sender && (sender = calloc(1, sizeof(*sender) + size))) {
        memcpy(sender->address, address, size);
        HASH_ADD(hh, throttle->senders, address[0], size, sender);
    }
    if (!sender || sender->owed >= throttle->rate * DIKE_THROTTLE_BURST_SECONDS)
        return false;
    sender->owed++;
    return true;
}

static void forgive(struct dike_throttle *throttle, int64_t requests)
{
    for (struct dike_sender *sender = throttle->senders, *next; sender; sender = next) {
        next = sender->hh.next;
        sender->owed -= requests;
        if (sender->owed <= 0) {
            /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it loses track of uthash's head. */
            HASH_DELETE(hh, throttle->senders, sender);
            free(sender);
        }
    }
}

void dike_throttle_tick(struct dike_throttle *throttle)
{
    forgive(throttle, throttle->rate);
}

void dike_throttle_clear(struct dike_throttle *throttle)
{
    forgive(throttle, INT64_MAX);
}
