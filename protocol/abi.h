/*
 * The wire has the numbers of Linux on x86-64. Modes, errno values and most flags are the same on
 * arm64, and the build fails where they are not. Four of open's flags differ, and are converted.
 */
#ifndef DIKE_PROTOCOL_ABI_H
#define DIKE_PROTOCOL_ABI_H

#include <stdint.h>

/* O_DIRECT, O_LARGEFILE, O_DIRECTORY and O_NOFOLLOW on one architecture. */
struct dike_open_abi {
    uint32_t flags[4];
};

extern const struct dike_open_abi dike_wire_abi;
extern const struct dike_open_abi dike_native_abi;

uint32_t dike_convert_open_flags(uint32_t flags, const struct dike_open_abi *from,
                                 const struct dike_open_abi *to);

#endif
