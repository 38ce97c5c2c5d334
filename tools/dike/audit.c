#include <stdio.h>
#include <stdlib.h>

#include "common/base/clock.h"
#include "tools/admin/admin.h"
#include "tools/cli/json.h"
#include "tools/cli/until.h"
#include "tools/dike/commands.h"

enum {
    DAY_LENGTH = sizeof("2030-01-31") - 1,
    SECOND_LENGTH = sizeof("2030-01-31T12:00:00") - 1,
    DAY_SECONDS = 86400,
};

/* One file of the log. Each engine writes its own. */
struct cursor {
    const char *name;
    struct dike_reply page;
    struct dike_reader rest;
    json_t *event; /* the next, or NULL at the end */
};

/* A duration counts back from now, and a date alone from its start. */
static int read_since(const struct dike_invocation *invocation, char since[DIKE_TIME_TEXT_SIZE])
{
    const char *text = dike_option_value(invocation, "since");
    bool is_date = text && strpbrk(text, "-/");
    struct dike_error error;
    int64_t time = 0;

    if (text && dike_until_parse(text, 0, &time, &error) < 0)
        return dike_report_usage("--since: %s", error.text);
    if (is_date && strlen(text) <= DAY_LENGTH)
        time -= DAY_SECONDS - 1;
    dike_time_format(text && !is_date ? dike_now() - time : time, since);
    return DIKE_EXIT_OK;
}

static struct dike_request request_for(const struct dike_admin_session *admin, const char *name,
                                       uint64_t offset)
{
    return (struct dike_request){.op = DIKE_OP_AUDIT,
                                 .name = name,
                                 .name2 = dike_option_value(admin->invocation, "tenant"),
                                 .offset = offset};
}

static int advance(struct dike_admin_session *admin, struct cursor *cursor)
{
    json_decref(cursor->event);
    cursor->event = NULL;
    if (cursor->rest.left == 0) {
        struct dike_request request = request_for(admin, cursor->name, cursor->page.value);

        dike_writer_free(&cursor->page.data);

        int outcome = dike_admin_ask(admin, cursor->name, &request, &cursor->page);
        cursor->rest = dike_reader_of(dike_writer_bytes(&cursor->page.data));
        if (cursor->rest.left == 0)
            return outcome;
    }

    struct dike_bytes line = dike_read_until(&cursor->rest, '\n');
    cursor->event = json_loadb((const char *)line.data, line.size, 0, NULL);
    return json_is_object(cursor->event) ? DIKE_EXIT_OK
                                         : dike_report("dike-mds sent a malformed reply");
}

/* Values are in JSON's quotes, so that no name can pass for another field. */
static void print_event(json_t *event, bool json)
{
    static const char *const leading[] = {"v", "time", "event", "tenant", "user"};
    struct dike_writer line = {0};

    if (json) {
        dike_write_json(&line, event);
    } else {
        dike_write_text(&line, "%s %-10s %s%s%s", dike_json_text(event, "time"),
                        dike_json_text(event, "event"), dike_json_text(event, "tenant"),
                        json_object_get(event, "user") ? "/" : "", dike_json_text(event, "user"));
        for (size_t i = 0; i < DIKE_COUNT(leading); i++)
            json_object_del(event, leading[i]);
        for (void *each = json_object_iter(event); each;
             each = json_object_iter_next(event, each)) {
            char *value = dike_allocated(json_dumps(json_object_iter_value(each), JSON_ENCODE_ANY));

            if (!json_is_null(json_object_iter_value(each)))
                dike_write_text(&line, " %s=%s", json_object_iter_key(each), value);
            free(value);
        }
    }
    dike_write_u8(&line, 0);
    dike_allocated(line.failed ? NULL : line.data);
    if (json)
        puts((const char *)line.data);
    else
        dike_print_lines("", (const char *)line.data);
    dike_writer_free(&line);
}

static struct cursor *earliest(struct cursor *cursors, size_t count)
{
    struct cursor *first = NULL;

    for (struct cursor *each = cursors; each < cursors + count; each++) {
        if (each->event && (!first || strcmp(dike_json_text(each->event, "time"),
                                             dike_json_text(first->event, "time")) < 0))
            first = each;
    }
    return first;
}

static int print_day(struct dike_admin_session *admin, struct cursor *cursors, size_t count,
                     const char *since)
{
    int outcome = DIKE_EXIT_OK;

    for (size_t i = 0; outcome == DIKE_EXIT_OK && i < count; i++)
        outcome = advance(admin, &cursors[i]);
    for (struct cursor *next;
         outcome == DIKE_EXIT_OK && !ferror(stdout) && (next = earliest(cursors, count));) {
        if (strncmp(dike_json_text(next->event, "time"), since, SECOND_LENGTH) >= 0)
            print_event(next->event, admin->invocation->json);
        outcome = advance(admin, next);
    }
    for (size_t i = 0; i < count; i++) {
        json_decref(cursors[i].event);
        dike_writer_free(&cursors[i].page.data);
    }
    return outcome;
}

static int by_name(const void *a, const void *b)
{
    return strcmp(((const struct cursor *)a)->name, ((const struct cursor *)b)->name);
}

static int work(struct dike_admin_session *admin)
{
    struct dike_request request = request_for(admin, NULL, 0);
    char since[DIKE_TIME_TEXT_SIZE];
    struct cursor *cursors = NULL;
    struct dike_reply files;
    size_t count = 0;

    read_since(admin->invocation, since);

    int outcome = dike_admin_ask(admin, NULL, &request, &files);
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&files.data));
    while (in.left > 0 && !in.failed) {
        cursors = dike_allocated(reallocarray(cursors, count + 1, sizeof(*cursors)));
        cursors[count] = (struct cursor){.name = dike_read_string(&in, DIKE_COMPONENT_MAX)};
        count += strncmp(cursors[count].name, since, DAY_LENGTH) >= 0;
    }
    if (count > 0)
        qsort(cursors, count, sizeof(*cursors), by_name);
    for (size_t first = 0, end = 0; outcome == DIKE_EXIT_OK && first < count; first = end) {
        while (end < count && strncmp(cursors[end].name, cursors[first].name, DAY_LENGTH) == 0)
            end++;
        outcome = print_day(admin, cursors + first, end - first, since);
    }
    free(cursors);
    return outcome | dike_admin_finish(&in, &files);
}

static int run_audit(const struct dike_invocation *invocation)
{
    char since[DIKE_TIME_TEXT_SIZE];
    int outcome = read_since(invocation, since);

    return outcome != DIKE_EXIT_OK ? outcome : dike_admin_run(invocation, work);
}

const struct dike_command dike_command_audit = {
    .name = "audit",
    .usage = "[--since TIME] [--tenant TENANT]",
    .summary = "Show your tenant's audit log",
    .details = "It is for the administrator. With --json, each event is one line of JSON.\n",
    .options =
        (const struct dike_option[]){
            {"since", 0, "TIME", "An ISO date, or how long ago, such as 2h or 7d"},
            {"tenant", 0, "TENANT", "For the provider: whose log"},
            {0},
        },
    .json = true,
    .run = run_audit,
};
