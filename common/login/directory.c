#include "common/login/directory.h"

#include <errno.h>
#include <stdlib.h>

#include "common/json/json.h"
#include "common/login/certificates.h"

struct table {
    struct dike_directory_entry *entries;
    size_t count;
};

struct dike_directory {
    struct table tables[DIKE_DIRECTORY_GROUPS + 1];
};

static int compare_ids(const void *first, const void *second)
{
    const struct dike_directory_entry *a = first;
    const struct dike_directory_entry *b = second;

    return (a->id > b->id) - (a->id < b->id);
}

static int read_table(json_t *list, const char *id_key, struct table *table,
                      struct dike_error *error)
{
    if (!json_is_array(list))
        return dike_fail(error, -EPROTO, "the authority's directory is malformed");
    table->count = json_array_size(list);
    table->entries = calloc(table->count + 1, sizeof(*table->entries));
    if (!table->entries)
        return dike_fail(error, -ENOMEM, "out of memory");

    for (size_t i = 0; i < table->count; i++) {
        struct dike_directory_entry *entry = &table->entries[i];
        const char *name;
        json_int_t id;
        json_int_t gid;

        if (dike_json_unpack(json_array_get(list, i), NULL, "{ss sI sI}", "name", &name, id_key,
                             &id, "gid", &gid) < 0 ||
            !dike_name_valid(name) || id < 0 || id >= DIKE_ID_NONE || gid < 0 ||
            gid >= DIKE_ID_NONE)
            return dike_fail(error, -EPROTO, "the authority's directory has a malformed entry");
        memcpy(entry->name, name, strlen(name) + 1);
        entry->id = (uint32_t)id;
        entry->gid = (uint32_t)gid;
    }
    qsort(table->entries, table->count, sizeof(*table->entries), compare_ids);
    return 0;
}

int dike_directory_fetch(const struct dike_profile *profile, struct dike_directory **directory,
                         struct dike_error *error)
{
    struct dike_directory *made = calloc(1, sizeof(*made));
    json_t *reply;

    *directory = NULL;
    if (!made)
        return dike_fail(error, -ENOMEM, "out of memory");

    int status = dike_certificates_call(profile, "/v1/directory", NULL, &reply, error);
    if (status == 0)
        status = read_table(json_object_get(reply, "users"), "uid",
                            &made->tables[DIKE_DIRECTORY_USERS], error);
    if (status == 0)
        status = read_table(json_object_get(reply, "groups"), "gid",
                            &made->tables[DIKE_DIRECTORY_GROUPS], error);
    json_decref(reply);
    if (status < 0)
        dike_directory_free(made);
    else
        *directory = made;
    return status;
}

const struct dike_directory_entry *dike_directory_list(const struct dike_directory *directory,
                                                       enum dike_directory_kind kind, size_t *count)
{
    *count = directory->tables[kind].count;
    return directory->tables[kind].entries;
}

const struct dike_directory_entry *dike_directory_find(const struct dike_directory *directory,
                                                       enum dike_directory_kind kind,
                                                       const char *name)
{
    const struct table *table = &directory->tables[kind];

    for (size_t i = 0; i < table->count; i++) {
        if (strcmp(table->entries[i].name, name) == 0)
            return &table->entries[i];
    }
    return NULL;
}

const char *dike_directory_name(const struct dike_directory *directory,
                                enum dike_directory_kind kind, uint32_t id)
{
    if (!directory)
        return NULL;

    const struct table *table = &directory->tables[kind];
    const struct dike_directory_entry wanted = {.id = id};
    const struct dike_directory_entry *found =
        bsearch(&wanted, table->entries, table->count, sizeof(wanted), compare_ids);
    return found ? found->name : NULL;
}

void dike_directory_free(struct dike_directory *directory)
{
    for (size_t i = 0; directory && i < DIKE_COUNT(directory->tables); i++)
        free(directory->tables[i].entries);
    free(directory);
}
