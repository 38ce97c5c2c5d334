#include "common/ticket/refusal.h"

#include <stddef.h>

#include "common/base/error.h"

static const struct {
    enum dike_refusal refusal;
    const char *text;
} texts[] = {
    {DIKE_REFUSED_MALFORMED, "the request is malformed"},
    {DIKE_REFUSED_VERSION, "cls_dike does not know this format; ask the provider to upgrade it"},
    {DIKE_REFUSED_COMPOUND, "a call to cls_dike must come first in its operation"},
    {DIKE_REFUSED_RANGE, "the range is empty, too long or beyond what an object can hold"},
    {DIKE_REFUSED_NO_TICKET, "the request has no ticket"},
    {DIKE_REFUSED_NO_KEYS,
     "the OSD lacks the root certificate, the group key or the revocation list; ask the provider "
     "to check dike-agent"},
    {DIKE_REFUSED_SIGNER, "the ticket's signer is not a dike-mds that the OSD trusts"},
    {DIKE_REFUSED_SIGNATURE, "the ticket was altered after it was signed"},
    {DIKE_REFUSED_PROOF, "the request was altered, or the ticket is another client's"},
    {DIKE_REFUSED_EXPIRED,
     "the ticket has expired; if it is new, compare the clocks of the OSD and dike-mds"},
    {DIKE_REFUSED_REVOKED, "the ticket, its holder or its signer has been revoked"},
    {DIKE_REFUSED_CLOCK, "the request or its ticket is dated too far from the OSD's time; "
                         "check the clocks of this host, the OSD and dike-mds"},
    {DIKE_REFUSED_LEVEL, "the request's level is below the lowest that the provider allows"},
    {DIKE_REFUSED_RIGHTS, "the ticket does not give this right"},
    {DIKE_REFUSED_ABSENT, "the object does not exist, and only dike-mds creates objects"},
    {DIKE_REFUSED_RECORD, "cls_dike cannot read this Ceph release's object records"},
    {DIKE_REFUSED_OTHER_OBJECT, "the object is not the one that the ticket and request name"},
    {DIKE_REFUSED_SNAPSHOT, "the ticket does not cover this snapshot"},
    {DIKE_REFUSED_GROWTH, "the write passes the object's end, and only dike-mds grows objects"},
    {DIKE_REFUSED_NOT_CLONED, "the first write after a snapshot must go through dike-mds"},
    {DIKE_REFUSED_REPLAY, "the write was already made, or is too old to tell"},
    {DIKE_REFUSED_OUTDATED, "the ticket is older than the object's newest snapshot"},
};

const char *dike_refusal_text(int status)
{
    for (size_t i = 0; i < DIKE_COUNT(texts); i++) {
        if (texts[i].refusal == status)
            return texts[i].text;
    }
    return dike_strerror(status);
}
