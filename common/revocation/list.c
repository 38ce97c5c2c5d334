#include "common/revocation/list.h"

#include <errno.h>
#include <openssl/x509.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/base/file.h"

/* A certificate, the root key's only other work, begins with the byte 0x30. */
static const char magic[] = "dike-revoked";

enum {
    FORMAT = 1,
    ENTRY_SIZE_MIN = 1 + DIKE_TID_SIZE + 5 + 8 + 8,
};

static void write_entry(struct dike_writer *out, const struct dike_revoked *entry)
{
    dike_write_u8(out, (uint8_t)entry->kind);
    dike_write_bytes(out, entry->tid.bytes, DIKE_TID_SIZE);
    dike_write_string(out, entry->name);
    dike_write_u64(out, entry->number);
    dike_write_u64(out, (uint64_t)entry->bound);
}

int dike_list_sign(struct dike_list *draft, EVP_PKEY *root_key, struct dike_writer *out,
                   struct dike_error *error)
{
    uint8_t signature[DIKE_SIGNATURE_SIZE] = {0};

    if (draft->count > 0)
        qsort(draft->entries, draft->count, sizeof(*draft->entries), dike_revoked_compare);
    dike_write_bytes(out, magic, strlen(magic));
    dike_write_u8(out, FORMAT);
    dike_write_u64(out, (uint64_t)draft->version);
    dike_write_u8(out, draft->whole);
    dike_write_bytes(out, draft->scope.bytes, DIKE_TID_SIZE);
    dike_write_u8(out, (uint8_t)draft->group_count);
    dike_write_bytes(out, draft->groups, draft->group_count * sizeof(*draft->groups));
    dike_write_u32(out, (uint32_t)draft->count);
    for (size_t i = 0; i < draft->count; i++)
        write_entry(out, &draft->entries[i]);

    int status = dike_key_sign(root_key, dike_writer_bytes(out), signature, error);
    dike_write_bytes(out, signature, sizeof(signature));
    return out->failed ? dike_fail(error, -ENOMEM, "out of memory") : status;
}

static void read_entry(struct dike_reader *in, struct dike_revoked *entry)
{
    entry->kind = dike_read_u8(in);
    dike_reader_require(in, entry->kind >= DIKE_REVOKED_TENANT &&
                                entry->kind <= DIKE_REVOKED_GUEST_TICKETS);
    dike_read_into(in, entry->tid.bytes, DIKE_TID_SIZE);
    (void)snprintf(entry->name, sizeof(entry->name), "%s", dike_read_string(in, DIKE_NAME_MAX));
    entry->number = dike_read_u64(in);
    entry->bound = (int64_t)dike_read_u64(in);
}

static int read_body(struct dike_bytes body, struct dike_list *list, struct dike_error *error)
{
    struct dike_reader in = dike_reader_of(body);

    dike_reader_require(&in, dike_bytes_are(dike_read_bytes(&in, strlen(magic)), magic));
    if (dike_read_u8(&in) != FORMAT && !in.failed)
        return dike_fail(error, -EPROTO, "the revocation list is from a newer Dike; upgrade");
    list->version = (int64_t)dike_read_u64(&in);
    list->whole = dike_read_u8(&in) == 1;
    dike_read_into(&in, list->scope.bytes, DIKE_TID_SIZE);
    list->group_count = dike_read_u8(&in);
    dike_reader_require(&in, list->group_count >= 1 && list->group_count <= DIKE_LIST_GROUPS_MAX);
    for (size_t i = 0; !in.failed && i < list->group_count; i++)
        dike_read_into(&in, list->groups[i].bytes, DIKE_KEY_ID_SIZE);

    uint32_t count = dike_read_u32(&in);
    dike_reader_require(&in, count <= in.left / ENTRY_SIZE_MIN);
    list->count = in.failed ? 0 : count;
    list->entries = calloc(list->count + 1, sizeof(*list->entries));
    list->gids = calloc(list->count + 1, sizeof(*list->gids));
    if (!list->entries || !list->gids)
        return dike_fail(error, -ENOMEM, "out of memory");
    for (size_t i = 0; i < list->count; i++) {
        struct dike_revoked *entry = &list->entries[i];

        read_entry(&in, entry);
        list->gids[i] = (uint32_t)entry->number;
        dike_reader_require(&in, i == 0 || dike_revoked_compare(entry - 1, entry) < 0);
    }
    return dike_reader_done(&in) ? 0
                                 : dike_fail(error, -EPROTO, "the revocation list is malformed");
}

int dike_list_verify(X509 *root, struct dike_bytes bytes, const struct dike_tid *scope,
                     struct dike_list **list, struct dike_error *error)
{
    struct dike_reader in = dike_reader_of(bytes);
    struct dike_bytes body = dike_read_bytes(&in, bytes.size - DIKE_SIGNATURE_SIZE);
    struct dike_bytes signature = dike_read_bytes(&in, DIKE_SIGNATURE_SIZE);

    *list = NULL;
    if (!dike_reader_done(&in) || !dike_key_verify(X509_get0_pubkey(root), body, signature.data))
        return dike_fail(error, -EKEYREJECTED, "the revocation list is not signed by our PAS");

    struct dike_list *made = calloc(1, sizeof(*made));
    if (!made)
        return dike_fail(error, -ENOMEM, "out of memory");
    atomic_init(&made->references, 1);
    dike_write_bytes(&made->bytes, bytes.data, bytes.size);

    int status = made->bytes.failed ? dike_fail(error, -ENOMEM, "out of memory")
                                    : read_body(body, made, error);
    if (status == 0 && !made->whole && !(scope && dike_tid_equal(scope, &made->scope)))
        status = dike_fail(error, -EKEYREJECTED, "the revocation list is for another reader");
    if (status < 0)
        dike_list_put(made);
    else
        *list = made;
    return status;
}

int dike_list_load(X509 *root, const char *folder, const struct dike_tid *scope,
                   struct dike_list **list, struct dike_error *error)
{
    struct dike_writer bytes = {0};
    char path[PATH_MAX];
    int status = dike_path_join(path, folder, DIKE_LIST_FILE, error);

    *list = NULL;
    if (status == 0)
        status = dike_file_read(path, DIKE_LIST_MAX, &bytes, error);
    if (status == 0)
        status = dike_list_verify(root, dike_writer_bytes(&bytes), scope, list, error);
    dike_writer_free(&bytes);
    return status;
}

int dike_list_store(X509 *root, const char *folder, const struct dike_list *list,
                    struct dike_error *error)
{
    struct dike_list *stored = NULL;
    char path[PATH_MAX];
    /* Programs that share a profile must not put an older list over one another's. */
    int lock = dike_folder_lock(folder, error);
    int status = lock < 0 ? lock : dike_path_join(path, folder, DIKE_LIST_FILE, error);

    if (status == 0)
        dike_list_load(root, folder, list->whole ? NULL : &list->scope, &stored, NULL);
    if (status == 0 && (!stored || stored->version < list->version))
        status = dike_file_replace(path, dike_writer_bytes(&list->bytes), 0600, error);
    dike_list_put(stored);
    if (lock >= 0)
        close(lock);
    return status;
}

struct dike_list *dike_list_get(struct dike_list *list)
{
    atomic_fetch_add(&list->references, 1);
    return list;
}

void dike_list_put(struct dike_list *list)
{
    if (!list || atomic_fetch_sub(&list->references, 1) > 1)
        return;
    dike_writer_free(&list->bytes);
    free(list->entries);
    free(list->gids);
    free(list);
}

int dike_revoked_compare(const void *first, const void *second)
{
    const struct dike_revoked *a = first;
    const struct dike_revoked *b = second;
    int order = (int)a->kind - (int)b->kind;

    if (order == 0)
        order = memcmp(a->tid.bytes, b->tid.bytes, DIKE_TID_SIZE);
    if (order == 0)
        order = strcmp(a->name, b->name);
    return order != 0 ? order : (a->number > b->number) - (a->number < b->number);
}
