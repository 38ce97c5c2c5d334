#include "protocol/abi.h"

#include <errno.h>
#include <fcntl.h>

#include "common/base/error.h"

/* NOLINTBEGIN(misc-redundant-expression): each side is a constant, which is the point. */
_Static_assert(EAGAIN == 11 && EDEADLK == 35 && ENOSYS == 38 && ENODATA == 61 && ESTALE == 116 &&
                   EDQUOT == 122 && EKEYREJECTED == 129,
               "errno values must be those of the wire");
_Static_assert(O_CREAT == 0100 && O_EXCL == 0200 && O_TRUNC == 01000 && O_APPEND == 02000 &&
                   O_SYNC == 04010000 && (O_TMPFILE & ~O_DIRECTORY) == 020000000,
               "open's flags must be those of the wire");
_Static_assert(F_RDLCK == 0 && F_WRLCK == 1 && F_UNLCK == 2,
               "lock types must be those of the wire");
/* NOLINTEND(misc-redundant-expression) */

/* glibc has O_LARGEFILE as 0, so its bit is the one that the other three leave. */
enum {
    MOVABLE = 0740000,
    LARGEFILE = MOVABLE & ~(O_DIRECT | O_DIRECTORY | O_NOFOLLOW)
};

const struct dike_open_abi dike_wire_abi = {{040000, 0100000, 0200000, 0400000}};
const struct dike_open_abi dike_native_abi = {{O_DIRECT, LARGEFILE, O_DIRECTORY, O_NOFOLLOW}};

uint32_t dike_convert_open_flags(uint32_t flags, const struct dike_open_abi *from,
                                 const struct dike_open_abi *to)
{
    uint32_t converted = flags & ~(uint32_t)MOVABLE;

    for (size_t i = 0; i < DIKE_COUNT(from->flags); i++)
        converted |= flags & from->flags[i] ? to->flags[i] : 0;
    return converted;
}
