/*
 * Why cls_dike refuses. Ceph gives a failed call no reply body, so each reason is an errno of its
 * own. None is one that the OSD acts on (EAGAIN, EINPROGRESS, ENOSPC) or gives for reasons of its
 * own (EPERM, EOPNOTSUPP, EINVAL, EIO). The values are on the wire.
 */
#ifndef DIKE_TICKET_REFUSAL_H
#define DIKE_TICKET_REFUSAL_H

#include <errno.h>

enum dike_refusal {
    DIKE_REFUSED_MALFORMED = -EBADMSG,
    DIKE_REFUSED_VERSION = -EPROTONOSUPPORT,
    DIKE_REFUSED_COMPOUND = -EMULTIHOP,
    DIKE_REFUSED_RANGE = -ERANGE,
    DIKE_REFUSED_NO_TICKET = -ENOMSG,
    DIKE_REFUSED_NO_KEYS = -ENOKEY,
    DIKE_REFUSED_SIGNER = -EKEYREJECTED,
    DIKE_REFUSED_SIGNATURE = -EILSEQ,
    DIKE_REFUSED_PROOF = -EBADE,
    DIKE_REFUSED_EXPIRED = -EKEYEXPIRED,
    DIKE_REFUSED_REVOKED = -EKEYREVOKED,
    DIKE_REFUSED_CLOCK = -ETIME,
    DIKE_REFUSED_LEVEL = -EPROTOTYPE,
    DIKE_REFUSED_RIGHTS = -EACCES,
    DIKE_REFUSED_ABSENT = -ENOENT,
    DIKE_REFUSED_RECORD = -EMEDIUMTYPE,
    DIKE_REFUSED_OTHER_OBJECT = -EXDEV,
    DIKE_REFUSED_SNAPSHOT = -EROFS,
    DIKE_REFUSED_GROWTH = -EFBIG,
    DIKE_REFUSED_NOT_CLONED = -ESTALE,
    DIKE_REFUSED_REPLAY = -EALREADY,
    DIKE_REFUSED_OUTDATED = -EREMCHG,
};

/* The reason and what to do about it, or the standard text for any other negative errno. */
const char *dike_refusal_text(int status);

#endif
