/* Numbers of bytes, as people write and read them. */
#ifndef DIKE_CLI_SIZE_H
#define DIKE_CLI_SIZE_H

#include <stdbool.h>
#include <stdint.h>

enum {
    DIKE_SIZE_TEXT_SIZE = 32
};

/* Reads 4096, 1.5G or 10GiB, which count in 1,024s, and 10GB, which counts in 1,000s. */
bool dike_size_parse(const char *text, uint64_t max, uint64_t *bytes);

/* Writes "1.5 GiB" and returns `text`. */
const char *dike_size_format(uint64_t bytes, char text[DIKE_SIZE_TEXT_SIZE]);

#endif
