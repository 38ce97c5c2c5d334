/* librados: objects with an omap, xattrs and a few bytes. All namespaces are one. */
#include <errno.h>
#include <rados/librados.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <utlist.h>

#include "tests/support/memory/ceph.h"

enum part {
    OMAP,
    XATTRS,
    BYTES, /* under the empty key */
    PARTS
};

struct object {
    char *name;
    struct table parts[PARTS];
    struct object *next;
};

struct cursor {
    struct table copy;
    const struct table_row *last;
};

/* One part of an operation. */
struct action {
    enum {
        COMPARE,
        SET,
        WRITE,
        ERASE,
        REMOVE,
        LIST
    } kind;
    enum part part;
    struct table argument; /* one row */
    uint64_t number;       /* an offset, or the most rows to list */
    struct cursor *cursor;
    unsigned char *more;
    struct action *next;
};

struct operation {
    struct action *actions;
};

static struct object *objects;

static struct object *find(const char *name)
{
    struct object *object = objects;

    while (object && strcmp(object->name, name) != 0)
        object = object->next;
    return object;
}

static void remove_object(struct object *object)
{
    LL_DELETE(objects, object);
    for (size_t i = 0; i < PARTS; i++)
        table_clear(&object->parts[i]);
    free(object->name);
    free(object);
}

void memory_rados_clear(void)
{
    while (objects)
        remove_object(objects);
}

static bool starts(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

size_t memory_count_keys(const char *prefix)
{
    size_t count = 0;

    for (const struct object *object = objects; object; object = object->next) {
        for (const struct table_row *row = object->parts[OMAP].rows; row; row = row->next)
            count += starts(row->key, prefix);
    }
    return count;
}

static struct action *add(void *handle, struct action like, const char *key, const char *value,
                          size_t size)
{
    struct operation *operation = handle;
    struct action *action = sim_allocate(sizeof(*action));

    *action = like;
    table_set(&action->argument, key, value, size);
    LL_APPEND(operation->actions, action);
    return action;
}

rados_write_op_t rados_create_write_op(void)
{
    return sim_allocate(sizeof(struct operation));
}

rados_read_op_t rados_create_read_op(void)
{
    return rados_create_write_op();
}

void rados_release_write_op(rados_write_op_t write_op)
{
    struct operation *operation = write_op;

    for (struct action *action; (action = operation->actions);) {
        operation->actions = action->next;
        table_clear(&action->argument);
        free(action);
    }
    free(operation);
}

void rados_release_read_op(rados_read_op_t read_op)
{
    rados_release_write_op(read_op);
}

/* Any write makes its object. */
void rados_write_op_create(rados_write_op_t write_op, int exclusive, const char *category)
{
    (void)write_op, (void)category;
    sim_require(exclusive == LIBRADOS_CREATE_IDEMPOTENT);
}

void rados_write_op_remove(rados_write_op_t write_op)
{
    add(write_op, (struct action){.kind = REMOVE}, "", NULL, 0);
}

void rados_write_op_cmpxattr(rados_write_op_t write_op, const char *name,
                             uint8_t comparison_operator, const char *value, size_t value_len)
{
    sim_require(comparison_operator == LIBRADOS_CMPXATTR_OP_EQ);
    add(write_op, (struct action){.kind = COMPARE, .part = XATTRS}, name, value, value_len);
}

void rados_write_op_setxattr(rados_write_op_t write_op, const char *name, const char *value,
                             size_t value_len)
{
    add(write_op, (struct action){.kind = SET, .part = XATTRS}, name, value, value_len);
}

void rados_write_op_rmxattr(rados_write_op_t write_op, const char *name)
{
    add(write_op, (struct action){.kind = ERASE, .part = XATTRS}, name, NULL, 0);
}

void rados_write_op_omap_cmp(rados_write_op_t write_op, const char *key,
                             uint8_t comparison_operator, const char *val, size_t val_len,
                             int *prval)
{
    sim_require(comparison_operator == LIBRADOS_CMPXATTR_OP_EQ && !prval);
    add(write_op, (struct action){.kind = COMPARE}, key, val, val_len);
}

void rados_write_op_omap_set(rados_write_op_t write_op, char const *const *keys,
                             char const *const *vals, const size_t *lens, size_t num)
{
    for (size_t i = 0; i < num; i++)
        add(write_op, (struct action){.kind = SET}, keys[i], vals[i], lens[i]);
}

void rados_write_op_omap_rm_keys(rados_write_op_t write_op, char const *const *keys,
                                 size_t keys_len)
{
    for (size_t i = 0; i < keys_len; i++)
        add(write_op, (struct action){.kind = ERASE}, keys[i], NULL, 0);
}

void rados_write_op_write(rados_write_op_t write_op, const char *buffer, size_t len,
                          uint64_t offset)
{
    add(write_op, (struct action){.kind = WRITE, .part = BYTES, .number = offset}, "", buffer, len);
}

/* A key that is absent compares as empty. */
static bool guard_holds(const struct object *object, const struct action *action)
{
    const struct table_row *wanted = action->argument.rows;
    const struct table_row *row =
        object ? table_find(&object->parts[action->part], wanted->key) : NULL;

    return row ? row->size == wanted->size && memcmp(row->value, wanted->value, row->size) == 0
               : wanted->size == 0;
}

static void write_bytes(struct table *bytes, const struct table_row *data, uint64_t offset)
{
    struct table old = *bytes;

    *bytes = (struct table){0};

    struct table_row *row =
        table_set(bytes, "", NULL, MAX(old.rows ? old.rows->size : 0, offset + data->size));

    if (old.rows)
        memcpy(row->value, old.rows->value, old.rows->size);
    memcpy(row->value + offset, data->value, data->size);
    table_clear(&old);
}

static int apply(const struct operation *operation, const char *name)
{
    struct object *object = find(name);

    for (const struct action *action = operation->actions; action; action = action->next) {
        if (action->kind == COMPARE && !guard_holds(object, action))
            return -ECANCELED;
        if (action->kind == REMOVE && !object)
            return -ENOENT;
    }
    if (!object) {
        object = sim_allocate(sizeof(*object));
        object->name = strdup(name);
        LL_PREPEND(objects, object);
    }
    for (const struct action *action = operation->actions; action; action = action->next) {
        const struct table_row *row = action->argument.rows;
        struct table *part = &object->parts[action->part];

        if (action->kind == SET)
            table_set(part, row->key, row->value, row->size);
        if (action->kind == WRITE)
            write_bytes(part, row, action->number);
        if (action->kind == ERASE)
            table_erase(part, row->key);
        if (action->kind == REMOVE) {
            remove_object(object);
            break;
        }
        if (action->kind != COMPARE)
            sim_trace("%s: %s %s '%.*s'", name, action->kind == ERASE ? "erase" : "set", row->key,
                      row->size > 0 && row->value[row->size - 1] > ' ' ? (int)row->size : 0,
                      row->value);
    }
    return 0;
}

int rados_write_op_operate(rados_write_op_t write_op, rados_ioctx_t io, const char *oid,
                           time_t *mtime, int flags)
{
    (void)io, (void)mtime, (void)flags;
    if (MEMORY_STEP(NULL) < 0)
        return -ESHUTDOWN;

    int status = apply(write_op, oid);

    return MEMORY_STEP(NULL) < 0 ? -ESHUTDOWN : status;
}

void rados_read_op_omap_get_vals2(rados_read_op_t read_op, const char *start_after,
                                  const char *filter_prefix, uint64_t max_return,
                                  rados_omap_iter_t *iter, unsigned char *pmore, int *prval)
{
    *iter = sim_allocate(sizeof(struct cursor));
    *prval = 0;
    add(read_op,
        (struct action){.kind = LIST, .number = max_return, .cursor = *iter, .more = pmore},
        start_after, filter_prefix, strlen(filter_prefix) + 1);
}

/* Returns whether there are more than `most`. */
static bool list(const struct table *table, const char *after, const char *prefix, uint64_t most,
                 struct cursor *cursor)
{
    for (const struct table_row *row = table->rows; row; row = row->next) {
        if (strcmp(row->key, after) <= 0 || !starts(row->key, prefix))
            continue;
        if (most-- == 0)
            return true;
        table_set(&cursor->copy, row->key, row->value, row->size);
    }
    return false;
}

static int reach(const char *name, const struct object **object)
{
    if (MEMORY_STEP(NULL) < 0)
        return -ESHUTDOWN;
    *object = find(name);
    return *object ? 0 : -ENOENT;
}

int rados_read_op_operate(rados_read_op_t read_op, rados_ioctx_t io, const char *oid, int flags)
{
    const struct operation *operation = read_op;
    const struct object *object;
    int status = reach(oid, &object);

    (void)io, (void)flags;
    for (struct action *action = operation->actions; status == 0 && action; action = action->next)
        *action->more = list(&object->parts[OMAP], action->argument.rows->key,
                             action->argument.rows->value, action->number, action->cursor);
    return status;
}

int rados_omap_get_next(rados_omap_iter_t iter, char **key, char **val, size_t *len)
{
    struct cursor *cursor = iter;
    struct table_row *row = cursor->last ? cursor->last->next : cursor->copy.rows;

    *key = row ? row->key : NULL;
    *val = row ? row->value : NULL;
    *len = row ? row->size : 0;
    if (row)
        cursor->last = row;
    return 0;
}

void rados_omap_get_end(rados_omap_iter_t iter)
{
    table_clear(&((struct cursor *)iter)->copy);
    free(iter);
}

int rados_getxattrs(rados_ioctx_t io, const char *oid, rados_xattrs_iter_t *iter)
{
    const struct object *object;
    int status = reach(oid, &object);

    (void)io;
    if (status == 0) {
        *iter = sim_allocate(sizeof(struct cursor));
        list(&object->parts[XATTRS], "", "", UINT64_MAX, *iter);
    }
    return status;
}

int rados_getxattrs_next(rados_xattrs_iter_t iter, const char **name, const char **val, size_t *len)
{
    return rados_omap_get_next(iter, (char **)name, (char **)val, len);
}

void rados_getxattrs_end(rados_xattrs_iter_t iter)
{
    rados_omap_get_end(iter);
}

int rados_getxattr(rados_ioctx_t io, const char *o, const char *name, char *buf, size_t len)
{
    const struct object *object;
    int status = reach(o, &object);
    const struct table_row *row = status == 0 ? table_find(&object->parts[XATTRS], name) : NULL;

    (void)io;
    if (!row || row->size > len)
        return status < 0 ? status : row ? -ERANGE : -ENODATA;
    memcpy(buf, row->value, row->size);
    return (int)row->size;
}

int rados_read(rados_ioctx_t io, const char *oid, char *buf, size_t len, uint64_t off)
{
    const struct object *object;
    int status = reach(oid, &object);
    const struct table_row *row = status == 0 ? object->parts[BYTES].rows : NULL;

    (void)io;
    if (!row || off >= row->size)
        return status;
    len = MIN(len, row->size - off);
    memcpy(buf, row->value + off, len);
    return (int)len;
}

/* The one answer serves as that of "fs dump", and as an "osd dump" with no full pool. */
int rados_mon_command(rados_t cluster, const char **cmd, size_t cmdlen, const char *inbuf,
                      size_t inbuflen, char **outbuf, size_t *outbuflen, char **outs,
                      size_t *outslen)
{
    (void)cluster, (void)cmd, (void)cmdlen, (void)inbuf, (void)inbuflen, (void)outs, (void)outslen;
    if (MEMORY_STEP(NULL) < 0)
        return -ESHUTDOWN;
    *outbuflen = asprintf(outbuf,
                          "{\"default_fscid\": 1, \"filesystems\": [{\"id\": 1, \"mdsmap\": "
                          "{\"fs_name\": \"cephfs\", \"data_pools\": [%d]}}]}",
                          MEMORY_POOL);
    return 0;
}

void rados_buffer_free(char *buf)
{
    free(buf);
}

/* The handles hold nothing, and are allocated so that a leak shows. */
int rados_create(rados_t *cluster, const char *const id)
{
    (void)id;
    *cluster = sim_allocate(1);
    return 0;
}

int rados_connect(rados_t cluster)
{
    (void)cluster;
    return MEMORY_STEP(NULL);
}

void rados_shutdown(rados_t cluster)
{
    free(cluster);
}

int rados_ioctx_create2(rados_t cluster, int64_t pool_id, rados_ioctx_t *ioctx)
{
    (void)cluster;
    sim_require(pool_id == MEMORY_POOL);
    *ioctx = sim_allocate(1);
    return 0;
}

void rados_ioctx_destroy(rados_ioctx_t io)
{
    free(io);
}

int64_t rados_ioctx_get_id(rados_ioctx_t io)
{
    (void)io;
    return MEMORY_POOL;
}

void rados_ioctx_set_namespace(rados_ioctx_t io, const char *nspace)
{
    (void)io, (void)nspace;
}

int rados_conf_read_file(rados_t cluster, const char *path)
{
    (void)cluster, (void)path;
    return 0;
}

int rados_conf_set(rados_t cluster, const char *option, const char *value)
{
    (void)cluster, (void)option, (void)value;
    return 0;
}
