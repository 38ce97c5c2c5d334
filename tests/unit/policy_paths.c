/* Decisions on paths that are written out: the words of refusals, snapshots and damaged records. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

#include "mds_hook/policy/change.h"
#include "mds_hook/policy/explain.h"
#include "mds_hook/policy/request.h"
#include "mds_hook/policy/rules.h"
#include "tests/support/suite.h"

/* Every id of acme's has "77" in it, and nothing else here does. */
#define SHARE(rights)                                                                              \
    ";share 0200000000000000000000000000000000000000 " rights " id=1 until=0 by=7701:7700"
#define ALICES "v1;folder 7701:7700:0755;file 7701:7700:0644"
#define ASSIGNED "v1;folder 1000:100:0750;file 1000:100:0640"

enum {
    PROVIDER,
    ACME,
    GLOBEX,
    DEPTH = 6
};

static struct dike_link links[DEPTH];
static struct dike_record records[DEPTH][2];
static size_t length;
static struct dike_error error;

static const char *name_tenant(void *context, const struct dike_tid *tid, char name[DIKE_NAME_SIZE])
{
    (void)context;
    snprintf(name, DIKE_NAME_SIZE, "%s", tid->bytes[0] == ACME ? "acme" : "globex");
    return name;
}

#define CALLER(tenant, uid, gid)                                                                   \
    {                                                                                              \
        {{(tenant)}}, {(uid), (gid), 0, NULL}, 1, name_tenant, NULL                                \
    }

static const struct dike_caller provider = CALLER(PROVIDER, 0, 0);
static const struct dike_caller admin = CALLER(ACME, 0, 0);
static const struct dike_caller alice = CALLER(ACME, 7701, 7700);
static const struct dike_caller bob = CALLER(ACME, 7702, 7700);
static const struct dike_caller guest_admin = CALLER(GLOBEX, 0, 0);
static const struct dike_caller guest = CALLER(GLOBEX, 1001, 100);

/* Adds an inode to the path, with acme's and globex's records, which may be NULL. */
static struct dike_link *enter(const char *name, uint32_t type, const char *acme,
                               const char *globex)
{
    struct dike_link *link = &links[length];

    *link = (struct dike_link){.ino = length + 1,
                               .name = name,
                               .type = type,
                               .native = {.set = true, .mode = 0700},
                               .records = records[length]};
    for (int tenant = ACME; tenant <= GLOBEX; tenant++) {
        const char *text = tenant == ACME ? acme : globex;

        if (text)
            ck_assert_int_eq(dike_record_parse(&(struct dike_tid){{tenant}}, dike_bytes_of(text),
                                               &records[length][link->record_count++]),
                             0);
    }
    length++;
    return link;
}

static void leave(void)
{
    length--;
    dike_record_clear(&records[length][0]);
    dike_record_clear(&records[length][1]);
}

static void start(void)
{
    enter("", S_IFDIR, NULL, NULL);
    enter("acme", S_IFDIR, "v1;tree;folder 0:0:0755;file 0:0:0644", NULL);
}

static void finish(void)
{
    while (length > 0)
        leave();
}

/* Valid until the next call. */
static const struct dike_access *as(const struct dike_caller *caller)
{
    static struct dike_access access;

    for (size_t at = 0; at < length; at++)
        dike_link_derive(links, at);
    access = dike_access_of(caller, (struct dike_path){links, length});
    return &access;
}

#define assert_refused(call, status, reason)                                                       \
    do {                                                                                           \
        ck_assert_int_eq((call), (status));                                                        \
        ck_assert_contains(error.text, (reason));                                                  \
    } while (0)

static const struct {
    const char *folder; /* acme's record */
    const char *assignment;
    const char *file; /* acme's record */
    uint32_t type;
    uint32_t mark;
    unsigned rights;
    const char *text;
} denials[] = {
    {ALICES SHARE("r"), ASSIGNED, NULL, S_IFREG, 0, W_OK,
     "write denied: acme shares it read-only with globex; ask its owner for --rights rw"},
    {ALICES SHARE("r"), NULL, NULL, S_IFREG, 0, R_OK,
     "read denied: it is shared with globex but not yet assigned to a user"},
    {ALICES SHARE("rw"), ASSIGNED, NULL, S_IFREG, 0, W_OK,
     "write denied: it has owner 1000, group 100 and mode 0640, and you are uid 1001"},
    {ALICES SHARE("rw"), ASSIGNED, "v1;private 7702:7700:0600", S_IFREG, 0, R_OK,
     "read denied: its owner keeps it private"},
    {ALICES SHARE("rw"), ASSIGNED, "v1;private 7702:7700:0644", S_IFREG, 0, W_OK,
     "write denied: the user of acme who shared it lacks this right there"},
    {ALICES SHARE("rw"), ASSIGNED, NULL, S_IFREG, DIKE_MARK_RECORDED, R_OK,
     "read denied: its creation was interrupted"},
    {ALICES SHARE("rw"), ASSIGNED, NULL, S_IFCHR, 0, R_OK,
     "read denied: it is a device node that another tenant made"},
};

START_TEST(a_guest_is_told_why_but_not_the_tree_owners_ids)
{
    const struct dike_access *file;
    struct dike_writer said = {0};

    enter("work", S_IFDIR, denials[_i].folder, denials[_i].assignment);
    enter("q3.csv", denials[_i].type, denials[_i].file, NULL)->native.mode |= denials[_i].mark;
    file = as(&guest);
    assert_refused(dike_may_access(file, denials[_i].rights, &error), -EACCES, denials[_i].text);
    dike_write_text(&said, "%s\n", error.text);

    struct dike_entry entry = dike_scope_entry(file, DIKE_SCOPE_INODE);
    ck_assert_int_eq(
        dike_change_entry(file, DIKE_SCOPE_INODE, &(struct dike_edit){0}, &entry, &error), -EPERM);
    dike_write_text(&said, "%s\n", error.text);
    ck_assert_int_eq(dike_may_set_times(file, true, &error), -EPERM);
    dike_write_text(&said, "%s\n", error.text);
    ck_assert_int_eq(dike_may_share(file, &error), -EPERM);
    dike_write_text(&said, "%s\n", error.text);
    dike_explain_access(&said, file);
    ck_assert_msg(!strstr((const char *)said.data, "77"), "an id leaks in: %s", said.data);
    dike_writer_free(&said);
}
END_TEST

START_TEST(explaining_names_the_entry_and_the_share)
{
    struct dike_writer out = {0};

    enter("a\nb", S_IFDIR, ALICES SHARE("r"), ASSIGNED);
    enter("q3.csv", S_IFREG, NULL, NULL);
    dike_explain_access(&out, as(&guest));
    ck_assert_str_eq((const char *)out.data,
                     "entry: 1000:100:0640, from the tree file entry on /acme/a\\nb\n"
                     "share: acme shares /acme/a\\nb with globex, up to r\n");
    dike_writer_free(&out);
}
END_TEST

START_TEST(an_unreadable_record_closes_all_below_it)
{
    enter("work", S_IFDIR, ALICES SHARE("rw"), ASSIGNED)->unreadable = true;
    enter("q3.csv", S_IFREG, "v1;private 7701:7700:0666" SHARE("rw"), NULL);
    assert_refused(dike_may_access(as(&admin), R_OK, &error), -EACCES, "unreadable");
    assert_refused(dike_may_assign(as(&admin), &error), -EACCES, "unreadable");
    ck_assert_int_eq(as(&guest_admin)->relation, DIKE_STRANGER);
    ck_assert_int_eq(dike_may_access(as(&provider), R_OK, &error), 0);
}
END_TEST

START_TEST(a_tree_of_two_tenants_is_closed_to_both)
{
    enter("both", S_IFDIR, "v1;tree;folder 0:0:0755", "v1;tree;folder 0:0:0755");
    ck_assert_uint_eq(dike_access_bound(as(&admin)), 0);
    ck_assert_uint_eq(dike_access_bound(as(&guest_admin)), 0);
}
END_TEST

START_TEST(a_share_stops_at_a_tree_inside_it)
{
    struct dike_access folder;

    enter("work", S_IFDIR, ALICES ";share all rw id=1 until=0 by=0:0", NULL);
    folder = *as(&admin);
    enter("inner", S_IFDIR, NULL, "v1;tree;folder 0:0:0777");
    ck_assert_int_eq(as(&admin)->relation, DIKE_STRANGER);
    assert_refused(dike_may_remove(&folder, as(&admin), &error), -EBUSY, "only the provider");
}
END_TEST

START_TEST(a_share_in_a_guests_record_counts_for_nothing)
{
    enter("work", S_IFDIR, ALICES, ASSIGNED SHARE("rw"));
    ck_assert_int_eq(as(&guest_admin)->relation, DIKE_STRANGER);
}
END_TEST

START_TEST(an_open_file_outlives_a_chmod_but_not_its_share)
{
    enter("q3.csv", S_IFREG, "v1;private 7701:7700:0644" SHARE("r"), "v1;private 0:0:0000");
    ck_assert_int_eq(dike_may_keep_open(as(&guest), R_OK, &error), 0);
    assert_refused(dike_may_keep_open(as(&guest), W_OK, &error), -EACCES, "read-only");
    assert_refused(dike_may_set_times(as(&guest_admin), true, &error), -EACCES, "read-only");
    assert_refused(dike_may_set_user_xattr(as(&guest_admin), &error), -EACCES, "read-only");
    leave();
    enter("q3.csv", S_IFREG, "v1;private 7701:7700:0644", "v1;private 1001:100:0666");
    ck_assert_int_eq(dike_may_keep_open(as(&guest), R_OK, &error), -EACCES);
}
END_TEST

START_TEST(privileges_do_not_cross_tenants)
{
    enter("tool", S_IFREG, "v1;private 7701:7700:6755" SHARE("rw"), "v1;private 0:0:6755");
    ck_assert_uint_eq(dike_access_mode(as(&guest)), 0755);
    ck_assert_uint_eq(dike_change_on_write(as(&guest_admin)), S_ISUID | S_ISGID);
    ck_assert_uint_eq(dike_change_on_write(as(&admin)), 0);
    leave();
    enter("work", S_IFDIR, ALICES, NULL);
    assert_refused(dike_may_create(as(&alice), S_IFBLK, &error), -EPERM, "device node");
    ck_assert_int_eq(dike_may_create(as(&admin), S_IFBLK, &error), 0);
}
END_TEST

static void enter_snapshot(const char *acme)
{
    enter(".snap", S_IFDIR, NULL, NULL)->epoch = DIKE_SNAP_FOLDER;
    enter("monday", S_IFDIR, acme, NULL)->epoch = DIKE_SNAP_ROOT;
}

START_TEST(a_snapshot_is_read_only_and_follows_todays_shares)
{
    enter("work", S_IFDIR, ALICES SHARE("rw"), ASSIGNED);
    assert_refused(dike_may_snapshot(as(&alice), &error), -EPERM, "administrator");
    assert_refused(dike_may_snapshot(as(&guest_admin), &error), -EPERM, "administrator");
    ck_assert_int_eq(dike_may_snapshot(as(&admin), &error), 0);
    enter_snapshot(ALICES);
    enter("q3.csv", S_IFREG, NULL, NULL)->epoch = DIKE_SNAP_INNER;
    ck_assert_int_eq(dike_may_access(as(&guest), R_OK, &error), 0);
    assert_refused(dike_may_access(as(&admin), W_OK, &error), -EROFS, "read-only");
    assert_refused(dike_may_share(as(&admin), &error), -EROFS, "read-only");
    assert_refused(dike_may_assign(as(&admin), &error), -EROFS, "read-only");
    assert_refused(dike_may_link(as(&admin), &error), -EXDEV, "read-only");

    while (length > 2)
        leave();
    enter("work", S_IFDIR, ALICES, ASSIGNED);
    enter_snapshot(ALICES SHARE("rw"));
    ck_assert_int_eq(as(&guest_admin)->relation, DIKE_STRANGER);
}
END_TEST

START_TEST(a_snapshot_of_a_folder_has_the_folders_owner)
{
    static const char filled_by_bob[] = "v1;own-folder 7702:7700:0755";

    enter("home", S_IFDIR, "v1;folder 7701:7700:0711", NULL);
    enter("inner", S_IFDIR, filled_by_bob, NULL);
    enter_snapshot(filled_by_bob);
    assert_refused(dike_may_access(as(&bob), R_OK, &error), -EACCES, "owner 7701");
    ck_assert_int_eq(dike_may_access(as(&alice), R_OK, &error), 0);
}
END_TEST

START_TEST(an_unfinished_folder_takes_no_tree_entries)
{
    struct dike_record record;

    enter("work", S_IFDIR, "v1;own-folder 7701:7700:0755", NULL);
    enter("inner", S_IFDIR, NULL, NULL)->native.mode |= DIKE_MARK_FRESH;
    ck_assert(dike_change_adopt(as(&admin), 0, 0, &record));
    links[length - 1].native.mode |= DIKE_MARK_RECORDED;
    ck_assert(!dike_change_adopt(as(&admin), 0, 0, &record));
}
END_TEST

START_TEST(only_the_trees_administrator_takes_over)
{
    struct dike_entry entry = {.set = true, .mode = 0600};

    enter("q3.csv", S_IFREG, "v1" SHARE("rw"), "v1;owns;private 1000:100:0600");
    ck_assert(dike_change_assign(as(&admin), DIKE_SCOPE_INODE, &entry, true).owns);
    ck_assert(!dike_change_assign(as(&alice), DIKE_SCOPE_INODE, &entry, true).owns);
    ck_assert(!dike_change_assign(as(&provider), DIKE_SCOPE_INODE, &entry, true).owns);
}
END_TEST

static int ask(const struct dike_caller *caller, struct dike_request request)
{
    const struct dike_operation *operation = dike_operation_of(request.op);
    struct dike_question question = {
        .operation = operation,
        .request = &request,
        .caller = caller,
        .tenant = "own",
        .subject = operation->subject == DIKE_SUBJECT_NOTHING ? NULL : as(caller)};

    error.text[0] = '\0';
    return dike_may_request(&question, &error);
}

START_TEST(every_row_has_a_right_that_fits_its_subject)
{
    enter("work", S_IFDIR, ALICES SHARE("r"), ASSIGNED);
    for (enum dike_op op = DIKE_OP_RENEW; op < DIKE_OP_END; op++) {
        ck_assert_msg(dike_operation_of(op), "no operation has the number %u", op);
        ask(&guest_admin, (struct dike_request){.op = op});
        ck_assert_msg(!strstr(error.text, "the right of"), "%s", error.text);
    }
}
END_TEST

static const struct {
    struct dike_request request;
    int as_guest;
} changes[] = {
    {{.op = DIKE_OP_OPEN, .flags = O_WRONLY}, -EACCES},
    {{.op = DIKE_OP_OPEN, .flags = O_RDONLY | O_TRUNC}, -EACCES},
    {{.op = DIKE_OP_ACCESS, .mode = W_OK}, -EACCES},
    {{.op = DIKE_OP_SETATTR, .flags = DIKE_SET_SIZE}, -EACCES},
    {{.op = DIKE_OP_SETATTR, .flags = DIKE_SET_MTIME}, -EPERM},
    {{.op = DIKE_OP_SETATTR, .flags = DIKE_SET_TIMES_NOW}, -EACCES},
    {{.op = DIKE_OP_SETATTR, .flags = DIKE_SET_MODE}, -EPERM},
    {{.op = DIKE_OP_SETXATTR, .name = "user.tag"}, -EACCES},
    {{.op = DIKE_OP_REMOVEXATTR, .name = "user.tag"}, -EACCES},
    {{.op = DIKE_OP_SHARE}, -EPERM},
    {{.op = DIKE_OP_UNSHARE}, -EPERM},
    {{.op = DIKE_OP_QUOTA}, -EPERM},
};

START_TEST(the_row_alone_stops_a_read_only_guest)
{
    struct dike_caller owner = {.tid = {{ACME}}, .user = {.uid = 7701, .gid = 7700}};

    enter("q3.csv", S_IFREG, "v1;private 7701:7700:0644" SHARE("r"), "v1;private 0:0:0666");
    ck_assert_int_eq(ask(&owner, changes[_i].request), 0);
    ck_assert_int_eq(ask(&guest, changes[_i].request), changes[_i].as_guest);
    ck_assert_int_eq(ask(&guest, (struct dike_request){.op = DIKE_OP_OPEN}), 0);
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("policy_paths");

    tcase_add_checked_fixture(tests, start, finish);
    tcase_add_loop_test(tests, a_guest_is_told_why_but_not_the_tree_owners_ids, 0,
                        DIKE_COUNT(denials));
    tcase_add_test(tests, explaining_names_the_entry_and_the_share);
    tcase_add_test(tests, an_unreadable_record_closes_all_below_it);
    tcase_add_test(tests, a_tree_of_two_tenants_is_closed_to_both);
    tcase_add_test(tests, a_share_stops_at_a_tree_inside_it);
    tcase_add_test(tests, a_share_in_a_guests_record_counts_for_nothing);
    tcase_add_test(tests, an_open_file_outlives_a_chmod_but_not_its_share);
    tcase_add_test(tests, privileges_do_not_cross_tenants);
    tcase_add_test(tests, a_snapshot_is_read_only_and_follows_todays_shares);
    tcase_add_test(tests, a_snapshot_of_a_folder_has_the_folders_owner);
    tcase_add_test(tests, an_unfinished_folder_takes_no_tree_entries);
    tcase_add_test(tests, only_the_trees_administrator_takes_over);
    tcase_add_test(tests, every_row_has_a_right_that_fits_its_subject);
    tcase_add_loop_test(tests, the_row_alone_stops_a_read_only_guest, 0, DIKE_COUNT(changes));
    return test_run("policy_paths", tests);
}
