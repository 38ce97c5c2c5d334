/* Moving bytes between open files, in bounded memory. Calls report, and return DIKE_EXIT_*. */
#ifndef DIKE_COPY_STREAM_H
#define DIKE_COPY_STREAM_H

#include "tools/copy/side.h"

extern const struct dike_handle dike_standard_input;
extern const struct dike_handle dike_standard_output;

/* Copies the rest of `from`. A deferred signal makes it fail without a word. */
int dike_stream(const struct dike_handle *from, const struct dike_handle *to);

/* The same, then cuts `to` there and makes it durable. */
int dike_stream_whole(const struct dike_handle *from, const struct dike_handle *to);

/*
 * Gives `to` new contents in place. If it is `readable`, its old ones wait in a local file: after a
 * failure they are put back or, if that fails too, left there.
 */
int dike_overwrite(const struct dike_handle *from, const struct dike_handle *to, bool readable);

#endif
