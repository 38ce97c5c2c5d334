/* Copying between this host and Dike, with operands as cp(1) reads them. */
#ifndef DIKE_COPY_COPY_H
#define DIKE_COPY_COPY_H

#include "tools/copy/side.h"

/* Both places are operands. A local "-" is standard input or output. Returns DIKE_EXIT_*. */
int dike_copy(const struct dike_location *from, const struct dike_location *to, bool recursive);

#endif
