#include "protocol/fields.h"

#include <stddef.h>

#include "protocol/payload.h"

enum field_type {
    FIELD_U32,
    FIELD_U64,
    FIELD_TIME,
    FIELD_NAME,
    FIELD_USER,
    FIELD_ATTR,
    FIELD_ERROR
};

struct field {
    enum field_type type;
    size_t offset;
};

/* A field's place in its table is its bit in the mask: add at the end. */
static const struct field request_fields[] = {
    {FIELD_USER, offsetof(struct dike_request, as)},
    {FIELD_U64, offsetof(struct dike_request, node)},
    {FIELD_U64, offsetof(struct dike_request, node2)},
    {FIELD_U64, offsetof(struct dike_request, file)},
    {FIELD_NAME, offsetof(struct dike_request, name)},
    {FIELD_NAME, offsetof(struct dike_request, name2)},
    {FIELD_U32, offsetof(struct dike_request, flags)},
    {FIELD_U32, offsetof(struct dike_request, mode)},
    {FIELD_U32, offsetof(struct dike_request, umask)},
    {FIELD_U32, offsetof(struct dike_request, uid)},
    {FIELD_U32, offsetof(struct dike_request, gid)},
    {FIELD_U32, offsetof(struct dike_request, scope)},
    {FIELD_U64, offsetof(struct dike_request, offset)},
    {FIELD_U64, offsetof(struct dike_request, length)},
    {FIELD_U64, offsetof(struct dike_request, device)},
    {FIELD_U64, offsetof(struct dike_request, owner)},
    {FIELD_TIME, offsetof(struct dike_request, atime)},
    {FIELD_TIME, offsetof(struct dike_request, mtime)},
    {FIELD_U32, offsetof(struct dike_request, retry_ms)},
    {FIELD_U64, offsetof(struct dike_request, sequence)},
};

static const struct field reply_fields[] = {
    {FIELD_U64, offsetof(struct dike_reply, node)},
    {FIELD_U64, offsetof(struct dike_reply, file)},
    {FIELD_U64, offsetof(struct dike_reply, value)},
    {FIELD_ATTR, offsetof(struct dike_reply, attr)},
    {FIELD_ERROR, offsetof(struct dike_reply, error)},
};

static bool is_present(enum field_type type, const void *value)
{
    static const struct dike_attr no_attr;

    switch (type) {
    case FIELD_U32:
        return *(const uint32_t *)value != 0;
    case FIELD_U64:
        return *(const uint64_t *)value != 0;
    case FIELD_TIME:
        return ((const struct timespec *)value)->tv_sec != 0 ||
               ((const struct timespec *)value)->tv_nsec != 0;
    case FIELD_NAME:
        return *(const char *const *)value && **(const char *const *)value;
    case FIELD_USER:
        return *(const struct dike_user *const *)value != NULL;
    case FIELD_ATTR:
        return memcmp(value, &no_attr, sizeof(no_attr)) != 0;
    case FIELD_ERROR:
        return ((const struct dike_error *)value)->text[0] != '\0';
    }
    return false;
}

static void write_user(struct dike_writer *out, const struct dike_user *user)
{
    dike_write_u32(out, user->uid);
    dike_write_u32(out, user->gid);
    dike_write_u32(out, user->group_count);
    for (uint32_t i = 0; i < user->group_count; i++)
        dike_write_u32(out, user->groups[i]);
}

static const struct dike_user *read_user(struct dike_reader *in, struct dike_received *room)
{
    struct dike_user *user = &room->user;

    user->uid = dike_read_u32(in);
    user->gid = dike_read_u32(in);
    user->group_count = dike_read_u32(in);
    user->groups = room->groups;
    dike_reader_require(in, user->group_count <= DIKE_GROUPS_MAX);
    for (uint32_t i = 0; i < user->group_count && !in->failed; i++)
        room->groups[i] = dike_read_u32(in);
    return user;
}

static void write_field(struct dike_writer *out, enum field_type type, const void *value)
{
    switch (type) {
    case FIELD_U32:
        dike_write_u32(out, *(const uint32_t *)value);
        break;
    case FIELD_U64:
        dike_write_u64(out, *(const uint64_t *)value);
        break;
    case FIELD_TIME:
        dike_write_time(out, *(const struct timespec *)value);
        break;
    case FIELD_NAME:
        dike_write_string(out, *(const char *const *)value);
        break;
    case FIELD_USER:
        write_user(out, *(const struct dike_user *const *)value);
        break;
    case FIELD_ATTR:
        dike_write_attr(out, value);
        break;
    case FIELD_ERROR:
        dike_write_string(out, ((const struct dike_error *)value)->text);
        break;
    }
}

/* `message` is the structure that the field's table describes. */
static void read_field(struct dike_reader *in, const struct field *field, void *message)
{
    void *value = (char *)message + field->offset;

    switch (field->type) {
    case FIELD_U32:
        *(uint32_t *)value = dike_read_u32(in);
        break;
    case FIELD_U64:
        *(uint64_t *)value = dike_read_u64(in);
        break;
    case FIELD_TIME:
        *(struct timespec *)value = dike_read_time(in);
        break;
    case FIELD_NAME:
        *(const char **)value = dike_read_string(in, DIKE_WIRE_NAME_MAX);
        break;
    case FIELD_USER:
        *(const struct dike_user **)value = read_user(in, message);
        break;
    case FIELD_ATTR:
        dike_read_attr(in, value);
        break;
    case FIELD_ERROR:
        dike_error_set(value, "%s", dike_read_string(in, DIKE_ERROR_MAX - 1));
        break;
    }
}

static void write_fields(struct dike_writer *out, const struct field *fields, size_t count,
                         const void *message)
{
    uint32_t mask = 0;

    for (size_t i = 0; i < count; i++) {
        if (is_present(fields[i].type, (const char *)message + fields[i].offset))
            mask |= 1U << i;
    }
    dike_write_u32(out, mask);
    for (size_t i = 0; i < count; i++) {
        if (mask & (1U << i))
            write_field(out, fields[i].type, (const char *)message + fields[i].offset);
    }
}

static bool read_fields(struct dike_reader *in, const struct field *fields, size_t count,
                        void *message)
{
    uint32_t mask = dike_read_u32(in);

    for (size_t i = 0; i < count; i++) {
        if (mask & (1U << i))
            read_field(in, &fields[i], message);
    }
    return mask >> count == 0;
}

void dike_write_request_fields(struct dike_writer *out, const struct dike_request *request)
{
    write_fields(out, request_fields, DIKE_COUNT(request_fields), request);
}

void dike_write_reply_fields(struct dike_writer *out, const struct dike_reply *reply)
{
    write_fields(out, reply_fields, DIKE_COUNT(reply_fields), reply);
}

bool dike_read_request_fields(struct dike_reader *in, struct dike_received *received)
{
    _Static_assert(offsetof(struct dike_received, request) == 0, "the table's offsets must fit");

    return read_fields(in, request_fields, DIKE_COUNT(request_fields), received);
}

void dike_read_reply_fields(struct dike_reader *in, struct dike_reply *reply)
{
    if (!read_fields(in, reply_fields, DIKE_COUNT(reply_fields), reply))
        dike_read_bytes(in, in->left);
}
