/*
 * What a fuzz target defines, and what it can use. The corpus is made by Dike's own encoders at the
 * start of each run, so that it cannot fall behind a format.
 */
#ifndef DIKE_TESTS_FUZZ_H
#define DIKE_TESTS_FUZZ_H

#include "common/codec/writer.h"

enum {
    FUZZ_NOW = 1900000000
};

/* Sets up what fuzz_one() needs, and calls fuzz_seed() for each input to start from. */
void fuzz_start(void);

void fuzz_one(struct dike_bytes input);

/* Saves an input in the folder that DIKE_FUZZ_CORPUS names, if it is set. */
void fuzz_seed(struct dike_bytes input);

/* The same for what was written, which it frees. */
void fuzz_seed_written(struct dike_writer *input);

void fuzz_fail(const char *promise) __attribute__((noreturn));

#define fuzz_require(promise) ((promise) ? (void)0 : fuzz_fail(#promise))

bool fuzz_same(struct dike_bytes a, struct dike_bytes b);

#endif
