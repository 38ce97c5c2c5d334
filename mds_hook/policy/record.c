#include "mds_hook/policy/record.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "common/base/text.h"
#include "mds_hook/policy/acl.h"

static const char *const slot_names[DIKE_SLOT_COUNT] = {"private", "folder", "file", "own-folder",
                                                        "own-file"};

/* Where the next share, ACL item and group go. The text's length bounds how many can come. */
struct storage {
    struct dike_share *share;
    struct dike_acl_item *item;
    uint32_t *group;
};

const char *dike_slot_name(enum dike_slot slot)
{
    return slot_names[slot];
}

bool dike_share_includes(const struct dike_share *share, const struct dike_tid *tid)
{
    return share->with_all || dike_tid_equal(&share->with, tid);
}

bool dike_share_expired(const struct dike_share *share, int64_t now)
{
    return share->until != 0 && now >= share->until;
}

bool dike_record_empty(const struct dike_record *record)
{
    for (size_t slot = 0; slot < DIKE_SLOT_COUNT; slot++) {
        if (record->entries[slot].set)
            return false;
    }
    return !record->tree && !record->owns && !record->owns_below && record->share_count == 0 &&
           record->adopted == 0 && !dike_record_has_quota(record);
}

/* A reader of a list, which must not end in a separator: that is how one cut short looks. */
static struct dike_reader list_reader(struct dike_bytes text)
{
    struct dike_reader in = dike_reader_of(text);

    dike_reader_require(&in, text.size > 0 && !strchr(";, ", text.data[text.size - 1]));
    return in;
}

static uint32_t read_id(struct dike_reader *in, char separator)
{
    return (uint32_t)dike_read_number(in, separator, 10, DIKE_ID_NONE - 1);
}

/* Four digits exactly, so that a record that was cut short never reads as another mode. */
static uint32_t read_mode(struct dike_reader *in, uint32_t max)
{
    struct dike_bytes digits = dike_read_until(in, ' ');
    uint64_t mode = 0;

    dike_reader_require(in, digits.size == 4 &&
                                dike_text_number((const char *)digits.data, 4, 8, max, &mode));
    return (uint32_t)mode;
}

static struct dike_acl read_acl(struct dike_reader *clause, struct storage *storage)
{
    struct dike_reader in = list_reader(dike_read_until(clause, ' '));
    struct dike_acl acl = {.items = storage->item};

    while (in.left > 0) {
        struct dike_bytes kind = dike_read_until(&in, ':');
        struct dike_acl_item item = {DIKE_ACL_OWNING_GROUP, 0, DIKE_ID_NONE};

        if (!dike_bytes_are(kind, "group")) {
            dike_reader_require(&in, dike_bytes_are(kind, "u") || dike_bytes_are(kind, "g"));
            item.tag = dike_bytes_are(kind, "u") ? DIKE_ACL_USER : DIKE_ACL_GROUP;
            item.id = read_id(&in, ':');
        }
        item.rights = (uint16_t)dike_read_number(&in, ',', 8, DIKE_ALL_RIGHTS);
        *storage->item++ = item;
        acl.count++;
    }
    dike_reader_require(clause, !in.failed && acl.count > 0 && dike_acl_valid(&acl));
    return acl;
}

static void read_entry(struct dike_reader *in, struct dike_entry *entry, struct storage *storage)
{
    dike_reader_require(in, !entry->set);
    entry->set = true;
    entry->uid = read_id(in, ':');
    entry->gid = read_id(in, ':');
    entry->mode = read_mode(in, ALLPERMS);
    while (in->left > 0) {
        struct dike_bytes key = dike_read_until(in, '=');

        if (dike_bytes_are(key, "acl") && entry->acl.count == 0) {
            entry->acl = read_acl(in, storage);
        } else if (dike_bytes_are(key, "default") && !entry->has_default) {
            entry->has_default = true;
            entry->default_mode = read_mode(in, ACCESSPERMS);
        } else {
            dike_reader_require(in, dike_bytes_are(key, "default-acl") && entry->has_default &&
                                        entry->default_acl.count == 0);
            entry->default_acl = read_acl(in, storage);
        }
    }
}

static void expect_key(struct dike_reader *in, const char *key)
{
    dike_reader_require(in, dike_bytes_are(dike_read_until(in, '='), key));
}

static void read_share(struct dike_reader *in, struct storage *storage)
{
    struct dike_share *share = storage->share++;
    struct dike_bytes with = dike_read_until(in, ' ');
    struct dike_bytes ceiling = dike_read_until(in, ' ');

    share->with_all = dike_bytes_are(with, "all");
    dike_reader_require(in, share->with_all || dike_hex_parse((const char *)with.data, with.size,
                                                              share->with.bytes, DIKE_TID_SIZE));
    dike_reader_require(in, dike_bytes_are(ceiling, "r") || dike_bytes_are(ceiling, "rw"));
    share->ceiling = ceiling.size == 1 ? R_OK : R_OK | W_OK;
    expect_key(in, "id");
    share->id = dike_read_number(in, ' ', 16, UINT64_MAX);
    expect_key(in, "until");
    share->until = (int64_t)dike_read_number(in, ' ', 10, INT64_MAX);
    expect_key(in, "by");
    share->maker.uid = read_id(in, ':');
    share->maker.gid = read_id(in, ',');
    share->maker.groups = storage->group;
    for (; in->left > 0; share->maker.group_count++)
        *storage->group++ = read_id(in, ',');
}

static void read_flag(struct dike_reader *in, bool *flag)
{
    dike_reader_require(in, !*flag);
    *flag = true;
}

static void read_quota(struct dike_reader *in, struct dike_record *record)
{
    dike_reader_require(in, !dike_record_has_quota(record));
    for (size_t measure = 0; measure < DIKE_MEASURES; measure++)
        record->quota[measure] = (int64_t)dike_read_number(in, ' ', 10, DIKE_QUOTA_MAX);
    dike_reader_require(in, dike_record_has_quota(record));
}

static bool read_clause(struct dike_bytes text, struct dike_record *record, struct storage *storage)
{
    struct dike_reader in = list_reader(text);
    struct dike_bytes word = dike_read_until(&in, ' ');
    size_t slot = 0;

    while (slot < DIKE_SLOT_COUNT && !dike_bytes_are(word, slot_names[slot]))
        slot++;
    if (slot < DIKE_SLOT_COUNT) {
        read_entry(&in, &record->entries[slot], storage);
    } else if (dike_bytes_are(word, "share")) {
        read_share(&in, storage);
        record->share_count++;
    } else if (dike_bytes_are(word, "quota")) {
        read_quota(&in, record);
    } else if (dike_bytes_are(word, "adopted")) {
        dike_reader_require(&in, record->adopted == 0);
        record->adopted = dike_read_number(&in, ' ', 10, UINT64_MAX);
        dike_reader_require(&in, record->adopted != 0);
    } else if (dike_bytes_are(word, "tree")) {
        read_flag(&in, &record->tree);
    } else if (dike_bytes_are(word, "owns")) {
        read_flag(&in, &record->owns);
    } else if (dike_bytes_are(word, "owns-below")) {
        read_flag(&in, &record->owns_below);
    } else {
        return false;
    }
    return dike_reader_done(&in);
}

static size_t count_fields(struct dike_bytes text, char separator)
{
    size_t count = 0;

    for (struct dike_reader in = dike_reader_of(text); in.left > 0; count++)
        dike_read_until(&in, separator);
    return count;
}

int dike_record_parse(const struct dike_tid *tid, struct dike_bytes text,
                      struct dike_record *record)
{
    struct dike_reader in = list_reader(text);
    size_t shares = count_fields(text, ';') + 1;
    /* A list starts after an equals sign and goes on after each comma. */
    size_t listed = count_fields(text, '=') + count_fields(text, ',');
    struct storage storage;

    storage.share = calloc(1, shares * sizeof(*storage.share) +
                                  listed * (sizeof(*storage.item) + sizeof(*storage.group)));
    if (!storage.share)
        return -ENOMEM;
    storage.item = (struct dike_acl_item *)(storage.share + shares);
    storage.group = (uint32_t *)(storage.item + listed);
    *record = (struct dike_record){.tid = *tid, .shares = storage.share, .storage = storage.share};

    dike_reader_require(&in, dike_bytes_are(dike_read_until(&in, ';'), "v1") && in.left > 0);
    while (in.left > 0)
        dike_reader_require(&in, read_clause(dike_read_until(&in, ';'), record, &storage));
    if (in.failed) {
        dike_record_clear(record);
        return -EBADMSG;
    }
    return 0;
}

void dike_record_clear(struct dike_record *record)
{
    free(record->storage);
    *record = (struct dike_record){0};
}

static void write_acl(struct dike_writer *out, const char *key, const struct dike_acl *acl)
{
    for (uint32_t i = 0; i < acl->count; i++) {
        const struct dike_acl_item *item = &acl->items[i];

        dike_write_text(out, "%s", i == 0 ? key : ",");
        if (item->tag == DIKE_ACL_OWNING_GROUP)
            dike_write_text(out, "group:%o", item->rights);
        else
            dike_write_text(out, "%c:%u:%o", item->tag == DIKE_ACL_USER ? 'u' : 'g', item->id,
                            item->rights);
    }
}

static void write_share(struct dike_writer *out, const struct dike_share *share)
{
    char with[DIKE_TID_TEXT_SIZE];

    dike_write_text(out, ";share %s %s id=%016" PRIx64 " until=%" PRId64 " by=%u:%u",
                    share->with_all ? "all" : dike_hex_format(&share->with, DIKE_TID_SIZE, with),
                    share->ceiling & W_OK ? "rw" : "r", share->id, share->until, share->maker.uid,
                    share->maker.gid);
    for (uint32_t i = 0; i < share->maker.group_count; i++)
        dike_write_text(out, ",%u", share->maker.groups[i]);
}

void dike_record_format(struct dike_writer *out, const struct dike_record *record)
{
    dike_write_text(out, "v1%s%s%s", record->tree ? ";tree" : "", record->owns ? ";owns" : "",
                    record->owns_below ? ";owns-below" : "");
    for (size_t slot = 0; slot < DIKE_SLOT_COUNT; slot++) {
        const struct dike_entry *entry = &record->entries[slot];

        if (!entry->set)
            continue;
        dike_write_text(out, ";%s %u:%u:%04o", slot_names[slot], entry->uid, entry->gid,
                        entry->mode);
        write_acl(out, " acl=", &entry->acl);
        if (entry->has_default)
            dike_write_text(out, " default=%04o", entry->default_mode);
        write_acl(out, " default-acl=", &entry->default_acl);
    }
    if (record->adopted != 0)
        dike_write_text(out, ";adopted %" PRIu64, record->adopted);
    if (dike_record_has_quota(record))
        dike_write_text(out, ";quota %" PRId64 " %" PRId64, record->quota[DIKE_BYTES],
                        record->quota[DIKE_NAMES]);
    for (size_t i = 0; i < record->share_count; i++)
        write_share(out, &record->shares[i]);
}
