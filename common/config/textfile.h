/* The one place that reads text files as people save them. */
#ifndef DIKE_CONFIG_TEXTFILE_H
#define DIKE_CONFIG_TEXTFILE_H

#include "common/base/error.h"

/*
 * Reads a file of up to 1 MiB, or with "-" standard input, as UTF-8 with "\n" line ends. Takes
 * UTF-8, UTF-16 and UTF-32 with any line ends, and drops a byte-order mark. Anything else is
 * -EILSEQ with the line. The caller frees `text`.
 */
int dike_textfile_read(const char *path, char **text, struct dike_error *error);

/* Cuts white space, no-break spaces included, from both ends, in place. Returns the new start. */
char *dike_textfile_trim(char *text);

#endif
