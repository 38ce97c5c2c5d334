/* Values in the order of their keys, for xattrs, omaps and the pages of a file. Start from {0}. */
#ifndef DIKE_TESTS_MEMORY_TABLE_H
#define DIKE_TESTS_MEMORY_TABLE_H

#include <stdbool.h>
#include <stddef.h>

struct table_row {
    struct table_row *next;
    char *key;
    size_t size;
    char value[];
};

struct table {
    struct table_row *rows;
};

struct table_row *table_find(const struct table *table, const char *key);

/* With `value` NULL, it is zeros. */
struct table_row *table_set(struct table *table, const char *key, const void *value, size_t size);

/* Returns whether it was there. */
bool table_erase(struct table *table, const char *key);

void table_clear(struct table *table);

#endif
