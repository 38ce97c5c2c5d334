#include "tests/support/memory/table.h"

#include <stdlib.h>
#include <string.h>

#include "tests/support/memory/scheduler.h"

struct table_row *table_find(const struct table *table, const char *key)
{
    struct table_row *row = table->rows;

    while (row && strcmp(row->key, key) != 0)
        row = row->next;
    return row;
}

static struct table_row **position_of(struct table *table, const char *key)
{
    struct table_row **at = &table->rows;

    while (*at && strcmp((*at)->key, key) < 0)
        at = &(*at)->next;
    return at;
}

struct table_row *table_set(struct table *table, const char *key, const void *value, size_t size)
{
    struct table_row *row = sim_allocate(sizeof(*row) + size + strlen(key) + 1);

    row->key = memcpy(row->value + size, key, strlen(key) + 1);
    row->size = size;
    if (value)
        memcpy(row->value, value, size);
    table_erase(table, key);

    struct table_row **at = position_of(table, row->key);

    row->next = *at;
    return *at = row;
}

bool table_erase(struct table *table, const char *key)
{
    struct table_row **at = position_of(table, key);
    struct table_row *row = *at;

    if (!row || strcmp(row->key, key) != 0)
        return false;
    *at = row->next;
    free(row);
    return true;
}

void table_clear(struct table *table)
{
    for (struct table_row *row; (row = table->rows);) {
        table->rows = row->next;
        free(row);
    }
}
