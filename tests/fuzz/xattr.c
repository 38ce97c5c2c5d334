/* Records and POSIX ACLs, and the policy's decisions on whatever records parse. */
#include "mds_hook/policy/access.h"
#include "mds_hook/policy/acl.h"
#include "tests/fuzz/driver/fuzz.h"

static const struct dike_tid tree_owner = {{1}};
static const struct dike_tid guest = {{2}};

void fuzz_start(void)
{
    static const char *const records[] = {
        "v1;tree;folder 1000:100:0755;file 1000:100:0644",
        "v1;owns;owns-below;private 0:0:2770 acl=u:5:7,group:5,g:9:4 default=0750 "
        "default-acl=group:5;own-folder 1:2:0700;own-file 1:2:0600",
        "v1;tree;folder 0:0:0777;share all r id=5d1c09e2a4b7f381 until=0 by=1000:100,200;share "
        "0200000000000000000000000000000000000000 rw id=0000000000000001 until=1900000001 by=0:0",
        "v1;tree;adopted 7;quota 1048576 100",
    };
    const struct dike_acl_item items[] = {{DIKE_ACL_USER, 6, 1001}, {DIKE_ACL_OWNING_GROUP, 4, 0}};
    struct dike_writer acl = {0};

    for (size_t i = 0; i < DIKE_COUNT(records); i++)
        fuzz_seed(dike_bytes_of(records[i]));
    dike_acl_encode(&acl, 0660, &(struct dike_acl){DIKE_COUNT(items), items});
    fuzz_seed_written(&acl);
}

/* What was read can be written, and reads back the same. */
static void write_again(const struct dike_record *record)
{
    struct dike_writer once = {0};
    struct dike_writer twice = {0};
    struct dike_record again;

    dike_record_format(&once, record);
    fuzz_require(dike_record_parse(&tree_owner, dike_writer_bytes(&once), &again) == 0);
    dike_record_format(&twice, &again);
    fuzz_require(fuzz_same(dike_writer_bytes(&once), dike_writer_bytes(&twice)));
    dike_record_clear(&again);
    dike_writer_free(&once);
    dike_writer_free(&twice);
}

static void decide(const struct dike_record *record)
{
    struct dike_link links[] = {
        {.name = "", .type = S_IFDIR},
        {.name = "tree", .type = S_IFDIR, .records = record, .record_count = 1},
        {.name = "file", .type = S_IFREG},
    };
    const struct dike_caller caller = {.tid = guest, .now = FUZZ_NOW};

    for (size_t at = 0; at < DIKE_COUNT(links); at++)
        dike_link_derive(links, at);

    struct dike_access access =
        dike_access_of(&caller, (struct dike_path){links, DIKE_COUNT(links)});
    fuzz_require(record->share_count > 0 || !dike_access_allows(&access, R_OK));
}

static void read_as_acl(struct dike_bytes input)
{
    struct dike_acl_item items[2][DIKE_ACL_ITEMS_MAX];
    struct dike_entry first = {.set = true};
    struct dike_entry again = {.set = true};
    struct dike_writer encoded = {0};

    if (dike_acl_decode(input, &first.mode, &first.acl, items[0]) < 0)
        return;
    dike_acl_encode(&encoded, first.mode, &first.acl);
    fuzz_require(dike_acl_decode(dike_writer_bytes(&encoded), &again.mode, &again.acl, items[1]) ==
                 0);
    fuzz_require(dike_entry_equal(&first, &again));
    write_again(&(struct dike_record){.entries[DIKE_SLOT_PRIVATE] = first});
    dike_writer_free(&encoded);
}

void fuzz_one(struct dike_bytes input)
{
    struct dike_record record;

    read_as_acl(input);
    if (dike_record_parse(&tree_owner, input, &record) < 0)
        return;
    write_again(&record);
    decide(&record);
    dike_record_clear(&record);
}
