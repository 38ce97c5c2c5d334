/* What every Check program shares. */
#ifndef DIKE_TESTS_SUITE_H
#define DIKE_TESTS_SUITE_H

#include <check.h>
#include <stdint.h>

/* Runs one test case as a suite and returns the program's exit status. */
int test_run(const char *name, TCase *tests);

/* The seed of a property test: DIKE_TEST_SEED, or `fallback`. */
uint64_t test_seed(uint64_t fallback);

/* The next number of a repeatable sequence. */
uint64_t test_random(uint64_t *state);

/* The next number of the sequence, below `bound`. */
uint32_t test_below(uint64_t *state, uint32_t bound);

/* Runs a shell command, which must succeed. */
void test_shell(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Asserts that `text` contains `part`. */
#define ck_assert_contains(text, part)                                                             \
    ck_assert_msg(strstr((text), (part)) != NULL, "\"%s\" does not contain \"%s\"", (text), (part))

#endif
