#include "tests/fuzz/driver/fuzz.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/base/file.h"

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

void fuzz_fail(const char *promise)
{
    fprintf(stderr, "broken: %s\n", promise);
    abort();
}

bool fuzz_same(struct dike_bytes a, struct dike_bytes b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

void fuzz_seed(struct dike_bytes input)
{
    static unsigned count;
    const char *corpus = getenv("DIKE_FUZZ_CORPUS");
    char path[PATH_MAX];

    if (!corpus)
        return;
    snprintf(path, sizeof(path), "%s/seed-%u", corpus, count++);
    fuzz_require(dike_file_replace(path, input, 0644, NULL) == 0);
}

void fuzz_seed_written(struct dike_writer *input)
{
    fuzz_require(!input->failed);
    fuzz_seed(dike_writer_bytes(input));
    dike_writer_free(input);
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    /* Or tpm2-tss would log each malformed structure. */
    setenv("TSS2_LOG", "all+none", 1);
    fuzz_start();
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_one((struct dike_bytes){data, size});
    return 0;
}
