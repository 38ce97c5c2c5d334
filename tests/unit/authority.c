/* The routes and the state of a real PAS and TAS. */
#include <arpa/inet.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/config/address.h"
#include "common/config/textfile.h"
#include "common/db/db.h"
#include "common/follow/follower.h"
#include "common/http/client.h"
#include "common/login/directory.h"
#include "common/revocation/covers.h"
#include "tests/unit/authorities/authorities.h"

static void start(void)
{
    test_authorities_start("", "");
}

/* Calls either daemon, whichever the profile belongs to, or with NULL as nobody. */
static int call_as(const struct dike_profile *profile, bool pas, const char *path, json_t *body)
{
    struct dike_credential *credential;
    json_t *reply;

    ck_assert_done(
        dike_certificates_current(profile ? profile : test_admin, &credential, &test_error));
    struct dike_http_target target = {
        .address = pas ? test_pas.address : test_tas.address,
        .role = pas ? DIKE_ROLE_PAS : DIKE_ROLE_TAS,
        .tenant = pas ? "provider" : "acme",
        .root = credential->root,
        .credential = profile ? credential : NULL,
    };
    int status = dike_http_call(&target, path, body, &reply, &test_error);
    json_decref(reply);
    dike_credential_put(credential);
    return status;
}

START_TEST(each_route_serves_its_callers_alone)
{
    const struct dike_profile tas = {.name = "tas",
                                     .folder = "tas",
                                     .role = DIKE_ROLE_TAS,
                                     .tenant = "acme",
                                     .member = "acme",
                                     .authority = test_pas.address,
                                     .root = "pas/root.pem",
                                     .vault = test_admin->vault};
    /* A route lists those whom it serves, by their letters. */
    const char letters[] = "PpmoAaht";
    const struct dike_profile *callers[] = {
        test_provider,
        test_member("provider", "operator", "user"),
        test_member("provider", "mds.a", "mds"),
        test_member("provider", "rack1", "osd"),
        test_admin,
        test_member("acme", "alice", "user"),
        test_member("acme", "host", "host"),
        &tas,
    };
    static const struct {
        bool pas;
        bool post;
        const char *path;
        const char *served;
    } routes[] = {
        {true, false, "/v1/directory", "Pp"}, {false, false, "/v1/directory", "Aah"},
        {true, false, "/v1/users", "P"},      {false, false, "/v1/users", "A"},
        {true, true, "/v1/users", "P"},       {false, true, "/v1/users", "A"},
        {true, false, "/v1/nodes", "P"},      {false, false, "/v1/nodes", "A"},
        {true, true, "/v1/nodes", "P"},       {false, true, "/v1/nodes", "A"},
        {true, true, "/v1/tokens", "P"},      {false, true, "/v1/tokens", "A"},
        {true, false, "/v1/tenants", "P"},    {true, true, "/v1/tenants", "P"},
        {true, false, "/v1/osd-group", "o"},  {true, true, "/v1/tenants/cephx", "P"},
    };
    json_t *empty = json_object();

    for (size_t r = 0; r < DIKE_COUNT(routes); r++) {
        json_t *body = routes[r].post ? empty : NULL;

        ck_assert_refused(call_as(NULL, routes[r].pas, routes[r].path, body), -EKEYREJECTED,
                          "needs a certificate");
        for (size_t c = 0; c < DIKE_COUNT(callers); c++) {
            int status = call_as(callers[c], routes[r].pas, routes[r].path, body);
            /* An empty body that is found malformed has passed the check of the caller. */
            int wanted = !strchr(routes[r].served, letters[c]) ? -EACCES : body ? -EINVAL : 0;

            ck_assert_msg(status == wanted, "route %zu, caller %c: %d", r, letters[c], status);
            ck_assert(status != -EACCES || strstr(test_error.text, "is refused: only"));
        }
    }
    ck_assert_refused(call_as(test_admin, false, "/v1/osd-group", NULL), -ENOENT, "no route");
    json_decref(empty);
}
END_TEST

START_TEST(a_bad_request_changes_nothing)
{
    static const struct {
        const char *path;
        const char *body;
        int status;
        const char *reason;
    } cases[] = {
        {"/v1/users", "{'name': 'admin'}", -EEXIST, "already has the user admin"},
        {"/v1/users", "{'name': 'bob', 'uid': 0}", -EEXIST, "uid 0 already belongs to admin"},
        {"/v1/users", "{'name': 'bob', 'uid': 4294967295}", -EINVAL, "from 0 to 4294967294"},
        {"/v1/users", "{'name': 'bob', 'uid': -1}", -EINVAL, "from 0 to"},
        {"/v1/users", "{'name': 'bob', 'uid': '7'}", -EINVAL, "is a number"},
        {"/v1/users", "{'name': '1000'}", -EINVAL, "digits alone"},
        {"/v1/users", "{'name': 'a b\\n'}", -EINVAL, "is not a name"},
        {"/v1/users", "{'name': 'bob', 'shell': 'sh'}", -EINVAL, "shell"},
        {"/v1/users", "{'name': 'bob', 'group': {}}", -EINVAL, "is a number"},
        {"/v1/users", "{'name': 'bob', 'group': {'name': 'staff', 'gid': 5}}", -EEXIST, "clashes"},
        {"/v1/users", "{'name': 'bob', 'group': {'name': 'dev', 'gid': 100}}", -EEXIST, "clashes"},
        {"/v1/users", "{'name': 'bob', 'groups': [{'name': 'dev', 'gid': 5}, {'name': 'ops'}]}",
         -ENOENT, "there is no group ops"},
        {"/v1/nodes", "{'name': 'n', 'role': 'mds'}", -EINVAL, "has the role host"},
        {"/v1/nodes", "{'name': 'admin', 'role': 'host'}", -EEXIST, "already has the user"},
        {"/v1/tokens", "{'name': 'bob'}", -ENOENT, "no user or node"},
        {"/v1/login", "{}", -EINVAL, "malformed"},
    };

    for (size_t i = 0; i < DIKE_COUNT(cases); i++)
        ck_assert_refused(test_call(test_admin, cases[i].path, cases[i].body), cases[i].status,
                          cases[i].reason);
    ck_assert_refused(test_call(test_provider, "/v1/nodes", "{'name': 'n', 'role': 'pas'}"),
                      -EINVAL, "mds or osd");
    ck_assert_done(test_call(test_admin, "/v1/directory", NULL));
    ck_assert_uint_eq(json_array_size(json_object_get(test_reply, "users")), 1);
    ck_assert_uint_eq(json_array_size(json_object_get(test_reply, "groups")), 2);
}
END_TEST

START_TEST(the_directory_names_users_and_groups)
{
    struct dike_directory *directory;
    size_t count;

    test_member("acme", "zoe", "user");
    ck_assert_done(
        test_call(test_admin, "/v1/users", "{'name': 'bob', 'group': {'name': 'dev', 'gid': 50}}"));
    ck_assert_done(dike_directory_fetch(test_member("acme", "h", "host"), &directory, &test_error));
    ck_assert_str_eq(dike_directory_list(directory, DIKE_DIRECTORY_USERS, &count)[1].name, "zoe");
    ck_assert_uint_eq(count, 3);
    ck_assert_uint_eq(dike_directory_find(directory, DIKE_DIRECTORY_USERS, "zoe")->gid, 100);
    ck_assert_str_eq(dike_directory_name(directory, DIKE_DIRECTORY_USERS, 1001), "bob");
    ck_assert_str_eq(dike_directory_name(directory, DIKE_DIRECTORY_GROUPS, 50), "dev");
    ck_assert_ptr_null(dike_directory_name(directory, DIKE_DIRECTORY_GROUPS, 51));
    ck_assert_ptr_null(dike_directory_find(directory, DIKE_DIRECTORY_GROUPS, "zoe"));
    dike_directory_free(directory);
}
END_TEST

START_TEST(a_tenant_has_one_key_and_its_tas_waits_for_it)
{
    struct test_daemon other = {.program = test_tas.program, .name = "other"};

    memcpy(other.settings, test_tas.settings, sizeof(other.settings));
    test_daemon_start(&other, "the PAS does not have this key for acme");
    ck_assert_done(test_register("acme", &test_tas));
    ck_assert_refused(test_register("acme", &other), -EEXIST, "with another key");
    ck_assert_refused(test_register("ACME", &other), -EEXIST, "with another key");
    ck_assert_refused(test_register("globex", &test_tas), -EEXIST, "belongs to the tenant acme");
    ck_assert_refused(test_register("provider", &other), -EINVAL, "reserved");
    ck_assert_refused(test_register("all", &other), -EINVAL, "reserved");
    test_daemon_stop(&other);

    snprintf(other.settings, sizeof(other.settings),
             "tenant = globex\npas = %s\nroot = pas/root.pem", test_pas.address);
    test_daemon_start(&other, "the PAS does not have this key for globex");
    ck_assert_done(test_register("globex", &other));
    test_daemon_await(&other, "serving on ");
    test_daemon_stop(&other);

    /* One tenant's key does not log in as another. */
    memcpy(other.settings, test_tas.settings, sizeof(other.settings));
    test_daemon_start(&other, "the PAS does not have this key for acme");
    test_daemon_stop(&other);
}
END_TEST

START_TEST(state_outlives_the_daemons)
{
    char *token;

    test_daemon_stop(&test_tas);
    test_daemon_stop(&test_pas);
    test_daemon_start(&test_tas, "serving on ");
    ck_assert(!test_file_has("tas.log", "admin.token"));
    ck_assert_done(test_login(test_admin, NULL));

    ck_assert_int_eq(test_daemon_run(&test_pas, "--admin-token"), 0);
    test_daemon_start(&test_pas, "serving on ");
    ck_assert_done(test_login(test_provider, NULL));
    ck_assert_done(dike_textfile_read("pas/admin.token", &token, &test_error));
    ck_assert_done(
        test_login(test_profile("provider", "admin", "user"), dike_textfile_trim(token)));
    free(token);
}
END_TEST

START_TEST(a_lost_key_or_a_later_schema_stops_the_daemon)
{
    sqlite3 *db;

    test_daemon_stop(&test_pas);
    ck_assert_int_eq(unlink("pas/root.key"), 0);
    ck_assert_int_eq(test_daemon_run(&test_pas, "--init"), 1);
    ck_assert(test_file_has("pas.log", "root.key is missing") && access("pas/root.key", F_OK) < 0);

    test_daemon_stop(&test_tas);
    ck_assert_done(dike_db_open("tas/state.db", &db, &test_error));
    ck_assert_done(
        dike_db_query(db, NULL, &test_error, "UPDATE schema_versions SET version = 99", "[]"));
    sqlite3_close(db);
    ck_assert_int_eq(test_daemon_run(&test_tas, "--init"), 1);
    ck_assert(test_file_has("tas.log", "the schema has version 99"));
}
END_TEST

static void in_tas_database(const char *sql)
{
    sqlite3 *db;

    ck_assert_done(dike_db_open("tas/state.db", &db, &test_error));
    ck_assert_done(dike_db_query(db, NULL, &test_error, sql, "[]"));
    sqlite3_close(db);
}

static bool pas_has_revoked(const char *name)
{
    sqlite3 *db;
    json_t *row;

    ck_assert_done(dike_db_open("pas/state.db", &db, &test_error));
    ck_assert_done(
        dike_db_find(db, &row, &test_error, "SELECT 1 FROM revoked WHERE name = ?", "[s]", name));
    bool found = row != NULL;
    json_decref(row);
    sqlite3_close(db);
    return found;
}

START_TEST(a_failing_database_leaves_no_revocation_unreported)
{
    const char *disable = "{'name': 'alice', 'disabled': true}";
    const struct dike_profile *alice = test_member("acme", "alice", "user");

    /* A row that is not UTF-8 fails the reading of a report, and nothing else. */
    in_tas_database("INSERT INTO standings (holder, revoked_until)"
                    "  VALUES (CAST(x'ff' AS TEXT), 1 << 40)");
    ck_assert_refused(test_call(test_admin, "/v1/users/state", disable), -EIO, "the server failed");
    ck_assert_done(test_login(alice, NULL));

    /* Nor does it serve if it cannot tell the PAS what its last run revoked. */
    test_daemon_stop(&test_tas);
    ck_assert_int_eq(test_daemon_run(&test_tas, NULL), 1);
    ck_assert(test_file_has("tas.log", "cannot read what is revoked"));

    in_tas_database("DELETE FROM standings WHERE revoked_until = 1 << 40");
    test_daemon_start(&test_tas, "serving on");
    ck_assert(!pas_has_revoked("alice"));
    ck_assert_done(test_call(test_admin, "/v1/users/state", disable));
    ck_assert(pas_has_revoked("alice"));
}
END_TEST

START_TEST(a_stranger_learns_no_name_from_a_login)
{
    static const struct {
        const char *tenant;
        const char *known;
        const char *unknown;
    } cases[] = {{"acme", "alice", "carol"}, {"provider", "oscar", "olive"}};

    for (size_t i = 0; i < DIKE_COUNT(cases); i++) {
        const struct dike_profile *admin = i == 0 ? test_admin : test_provider;
        const struct dike_profile *stranger = test_profile(cases[i].tenant, cases[i].known, "user");
        char body[64];

        ck_assert_int_eq(test_login(test_profile(cases[i].tenant, cases[i].unknown, "user"),
                                    "dike1-000000000000000000000000000000000000000000000000"),
                         -EACCES);
        const struct dike_error of_unknown = test_error;

        snprintf(body, sizeof(body), "{'name': '%s'}", cases[i].known);
        ck_assert_done(test_call(admin, "/v1/users", body));
        ck_assert_refused(
            test_login(stranger, "dike1-000000000000000000000000000000000000000000000000"), -EACCES,
            strchr(of_unknown.text, ':'));
    }
}
END_TEST

START_TEST(requests_are_bounded_in_size_and_time)
{
    static char large[5 << 20];
    struct dike_address address;

    memset(large, 'x', sizeof(large) - 1);
    json_t *body = json_pack("{ss}", "name", large);
    int status = call_as(test_admin, false, "/v1/users", body);
    /* The server does not read the rest, so its answer can be lost to the reset. */
    ck_assert_msg(status == -EMSGSIZE || status == -ECONNRESET, "%s", test_error.text);
    json_decref(body);

    ck_assert(dike_address_parse(test_tas.address, &address));
    struct sockaddr_in server = {AF_INET, htons(address.port), {htonl(INADDR_LOOPBACK)}, {0}};
    struct pollfd slow = {.fd = socket(AF_INET, SOCK_STREAM, 0), .events = POLLIN};
    ck_assert_int_eq(connect(slow.fd, (struct sockaddr *)&server, sizeof(server)), 0);
    /* The header of a TLS record of 512 bytes, which then come one a second. */
    ck_assert_int_eq(send(slow.fd, "\x16\x03\x01\x02\x00", 5, MSG_NOSIGNAL), 5);
    ck_assert_done(test_login(test_admin, NULL));
    for (int bytes = 0; poll(&slow, 1, 1000) == 0; bytes++) {
        ck_assert_int_lt(bytes, 60);
        send(slow.fd, "", 1, MSG_NOSIGNAL);
    }
    close(slow.fd);
    ck_assert_done(test_login(test_admin, NULL));

    /* Nor does an open connection keep the daemon from stopping cleanly. */
    slow.fd = socket(AF_INET, SOCK_STREAM, 0);
    ck_assert_int_eq(connect(slow.fd, (struct sockaddr *)&server, sizeof(server)), 0);
    ck_assert_done(test_login(test_admin, NULL));
    test_daemon_stop(&test_tas);
    close(slow.fd);
}
END_TEST

/* The list that the PAS gives acme. */
static struct dike_list *list_of_acme(void)
{
    struct dike_credential *own;
    struct dike_list *list;
    json_t *request = json_pack("{si}", "known", 0);
    json_t *reply;

    ck_assert_done(dike_certificates_current(test_admin, &own, &test_error));
    const struct dike_http_target pas = {.address = test_pas.address,
                                         .role = DIKE_ROLE_PAS,
                                         .tenant = "provider",
                                         .root = own->root,
                                         .credential = own};
    ck_assert_done(dike_http_call(&pas, "/v1/revocations", request, &reply, &test_error));
    ck_assert_done(dike_list_of_reply(own->root, reply, &own->identity.tid, &list, &test_error));
    json_decref(request);
    json_decref(reply);
    dike_credential_put(own);
    return list;
}

/* Whether a share that recorded `uid` in group 7 now counts its maker in `gid`. */
static bool maker_is_in(uint32_t uid, uint32_t gid)
{
    struct dike_list *list = list_of_acme();
    struct dike_user maker = {.uid = uid, .gid = 7};

    ck_assert(dike_list_update_maker(list, &list->scope, &maker));

    bool member = dike_user_in_group(&maker, gid);
    dike_list_put(list);
    return member;
}

/* On a busy machine a TAS answers before the PAS has its report. */
static void await_membership(uint32_t uid, uint32_t gid, bool member)
{
    while (maker_is_in(uid, gid) != member)
        dike_sleep_ms(100);
}

static void add_regrouped_user(uint32_t uid, int group_count)
{
    json_t *groups = json_array();
    char name[DIKE_NAME_SIZE];

    snprintf(name, sizeof(name), "user%u", uid);
    for (int i = 0; i < group_count; i++)
        json_array_append_new(groups, json_pack("{si}", "gid", 5000 + i));

    json_t *user = json_pack("{ss sI}", "name", name, "uid", (json_int_t)uid);
    json_t *change = json_pack("{ss so}", "name", name, "groups", groups);
    ck_assert_done(call_as(test_admin, false, "/v1/users", user));
    ck_assert_done(call_as(test_admin, false, "/v1/users/groups", change));
    json_decref(user);
    json_decref(change);
}

START_TEST(the_list_has_changed_groups_or_says_that_it_lacks_room)
{
    const uint32_t highest = DIKE_ID_NONE - 1;

    add_regrouped_user(highest, 2);
    await_membership(highest, 5001, true);
    ck_assert(maker_is_in(highest, 100) && !maker_is_in(highest, 7));
    ck_assert(maker_is_in(highest - 1, 7) && !maker_is_in(highest - 1, 5001));
    for (uint32_t uid = 2000; uid < 2008; uid++)
        add_regrouped_user(uid, DIKE_GROUPS_MAX);
    await_membership(highest - 1, 7, false);
    for (uint32_t uid = 2000; uid < 2008; uid++)
        ck_assert(maker_is_in(uid, 5000) == maker_is_in(uid, 5000 + DIKE_GROUPS_MAX - 1));
}
END_TEST

START_TEST(a_disabled_tenant_stays_listed_after_its_certificates_expire)
{
    struct dike_user maker = {.uid = 1000};
    sqlite3 *db;

    ck_assert_done(
        test_call(test_provider, "/v1/tenants/state", "{'name':'acme','disabled':true}"));
    test_daemon_stop(&test_pas);
    ck_assert_int_eq(sqlite3_open_v2("pas/state.db", &db, SQLITE_OPEN_READWRITE, NULL), SQLITE_OK);
    ck_assert_int_eq(sqlite3_exec(db, "DELETE FROM revoked", NULL, NULL, NULL), SQLITE_OK);
    sqlite3_close(db);
    test_daemon_start(&test_pas, "serving on ");

    struct dike_list *list = list_of_acme();
    ck_assert(!dike_list_update_maker(list, &list->scope, &maker));
    dike_list_put(list);
}
END_TEST

static bool shares_hold(uint32_t uid)
{
    struct dike_list *list = list_of_acme();
    bool hold = dike_list_update_maker(list, &list->scope, &(struct dike_user){.uid = uid});

    dike_list_put(list);
    return hold;
}

/* Repeats the request until the PAS has its report. */
static void set_alice(const char *request)
{
    do
        ck_assert_done(test_call(test_admin, "/v1/users/state", request));
    while (json_object_get(test_reply, "pending"));
}

START_TEST(disabled_uids_that_lack_room_suspend_all_but_the_administrators_shares)
{
    ck_assert_done(test_call(test_admin, "/v1/users", "{'name': 'alice', 'uid': 1000}"));
    in_tas_database("WITH RECURSIVE n(uid) AS (SELECT 5000 UNION SELECT uid + 1 FROM n LIMIT 1030)"
                    "  INSERT INTO members SELECT 'left' || uid, 'user', uid, 100 FROM n");
    in_tas_database("INSERT INTO standings (holder, disabled)"
                    "  SELECT name, uid FROM members WHERE uid >= 5000");
    set_alice("{'name': 'alice', 'disabled': true}");
    ck_assert(!shares_hold(5000) && !shares_hold(1000) && shares_hold(0));
    ck_assert_contains(dike_json_text(test_reply, "warning"), "are suspended");

    in_tas_database("UPDATE standings SET disabled = 0 WHERE disabled > 5010");
    set_alice("{'name': 'alice', 'disabled': false}");
    ck_assert(!shares_hold(5000) && shares_hold(1000));
    ck_assert_ptr_null(json_object_get(test_reply, "warning"));
}
END_TEST

int main(void)
{
    TCase *tests = tcase_create("authority");

    tcase_add_checked_fixture(tests, start, test_authorities_stop);
    tcase_add_test(tests, each_route_serves_its_callers_alone);
    tcase_add_test(tests, a_bad_request_changes_nothing);
    tcase_add_test(tests, the_directory_names_users_and_groups);
    tcase_add_test(tests, a_tenant_has_one_key_and_its_tas_waits_for_it);
    tcase_add_test(tests, state_outlives_the_daemons);
    tcase_add_test(tests, a_lost_key_or_a_later_schema_stops_the_daemon);
    tcase_add_test(tests, a_failing_database_leaves_no_revocation_unreported);
    tcase_add_test(tests, a_stranger_learns_no_name_from_a_login);
    tcase_add_test(tests, requests_are_bounded_in_size_and_time);
    tcase_add_test(tests, the_list_has_changed_groups_or_says_that_it_lacks_room);
    tcase_add_test(tests, a_disabled_tenant_stays_listed_after_its_certificates_expire);
    tcase_add_test(tests, disabled_uids_that_lack_room_suspend_all_but_the_administrators_shares);
    return test_run("authority", tests);
}
