#include "libdikefs/failover/failover.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/random.h>

#include "common/base/clock.h"
#include "common/base/worker.h"
#include "libdikefs/failover/files.h"
#include "mds_hook/ops/payload.h"

enum {
    KEEP_MS = 1000,
    /* PREPARE's tokens count up from 1, which leaves the high bits for the line's generation. */
    TOKEN_BITS = 40,
};

struct failover {
    struct dike_backend backend; /* first, so that the two pointers convert */
    struct dike_lines lines;
    struct dike_lasting_nodes nodes;
    struct dike_lasting_files files;
    pthread_mutex_t keeper_lock;
    struct dike_worker keeper; /* started with the first lock, under `keeper_lock` */
};

struct attempt {
    const struct dike_request *request; /* with our handles */
    struct dike_lasting_file *file;
    struct dike_line *line;
    int64_t first_sent; /* 0 until a server may have carried it out */
};

/* Renewal happens on a call, and the server takes the locks of a session that has lapsed. */
static int keep_locks(void *context, struct dike_error *error)
{
    struct failover *self = context;
    struct dike_line *line = dike_lines_peek(&self->lines);
    uint64_t node = line ? dike_lasting_any_locked(&self->files, line) : 0;
    struct dike_request request = {.op = DIKE_OP_KEEP, .node = node};
    struct dike_reply reply;

    if (node != 0 && dike_lasting_resolve(&self->nodes, line, &request.node, error) == 0)
        dike_line_call(line, &request, &reply);
    dike_lasting_forget(&self->nodes, node, 1);
    dike_line_put(line);
    return 0;
}

static int start_keeper(struct failover *self, struct dike_error *error)
{
    pthread_mutex_lock(&self->keeper_lock);
    int status = self->keeper.running ? 0 : dike_worker_start(&self->keeper, error);
    pthread_mutex_unlock(&self->keeper_lock);
    return status;
}

static uint64_t generation_tag(const struct dike_line *line)
{
    return line->generation << TOKEN_BITS;
}

static int translate(struct failover *self, const struct attempt *attempt,
                     struct dike_request *request, struct dike_error *error)
{
    struct dike_line *line = attempt->line;
    int status = 0;

    *request = *attempt->request;
    if (request->op == DIKE_OP_COMMIT) {
        request->offset ^= generation_tag(line);
        if (request->offset >> TOKEN_BITS != 0)
            return -ERESTART;
    }
    if (request->node != 0)
        status = dike_lasting_resolve(&self->nodes, line, &request->node, error);
    if (status == 0 && request->node2 != 0)
        status = dike_lasting_resolve(&self->nodes, line, &request->node2, error);
    if (status == 0 && attempt->file)
        status = dike_lasting_reopen(&self->files, attempt->file, line, request, error);
    if (attempt->first_sent != 0)
        request->retry_ms = (uint32_t)MIN(dike_uptime_ms() - attempt->first_sent + 1, UINT32_MAX);
    return status;
}

static int note_entries(struct failover *self, const struct attempt *attempt,
                        struct dike_reply *reply)
{
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&reply->data));
    struct dike_writer entries = {0};

    while (in.left > 0 && !in.failed) {
        struct dike_dirent entry;

        dike_read_dirent(&in, &entry);
        if (!in.failed && entry.node != 0)
            entry.node = dike_lasting_note(&self->nodes, attempt->line,
                                           &(struct dike_sighting){.folder = attempt->file->node,
                                                                   .name = entry.name,
                                                                   .node = entry.node,
                                                                   .attr = &entry.attr});
        if (!in.failed)
            dike_write_dirent(&entries, &entry);
    }
    dike_writer_free(&reply->data);
    reply->data = entries;
    if (in.failed)
        return dike_fail(&reply->error, -EPROTO, "dike-mds sent a malformed reply");
    return entries.failed ? -ENOMEM : 0;
}

static int note_node(struct failover *self, const struct attempt *attempt, struct dike_reply *reply)
{
    const struct dike_request *request = attempt->request;
    bool second = request->op == DIKE_OP_LINK;
    struct dike_sighting sighting = {.folder = second ? request->node2 : request->node,
                                     .name = second ? request->name2 : request->name,
                                     .is_root = request->op == DIKE_OP_ROOT,
                                     .node = reply->node,
                                     .attr = &reply->attr};

    reply->node = dike_lasting_note(&self->nodes, attempt->line, &sighting);
    return reply->node != 0 ? 0 : -ENOMEM;
}

/* Puts our handles in the place of the server's. */
static int note(struct failover *self, const struct attempt *attempt, struct dike_reply *reply)
{
    const struct dike_request *request = attempt->request;

    if (reply->node != 0 && note_node(self, attempt, reply) < 0)
        return -ENOMEM;
    switch (request->op) {
    case DIKE_OP_OPEN:
    case DIKE_OP_CREATE:
        reply->file = dike_lasting_open(&self->files, attempt->line,
                                        reply->node ? reply->node : request->node, request, reply);
        return reply->file != 0 ? 0 : -ENOMEM;
    case DIKE_OP_READDIR:
        return request->flags & DIKE_READDIR_PLUS ? note_entries(self, attempt, reply) : 0;
    case DIKE_OP_RENAME:
        dike_lasting_move(&self->nodes, reply->attr.ino, request->node2, request->name2);
        return 0;
    case DIKE_OP_PREPARE:
        reply->value ^= generation_tag(attempt->line);
        return 0;
    case DIKE_OP_SETLK:
    case DIKE_OP_FLOCK:
        return dike_lasting_lock(&self->files, attempt->file, attempt->line, request);
    default:
        return 0;
    }
}

/* A removal that finds nothing the second time has been carried out the first. */
static bool was_done(enum dike_op op, int status)
{
    return (op == DIKE_OP_REMOVEXATTR && status == -ENODATA) ||
           ((op == DIKE_OP_UNSHARE || op == DIKE_OP_REVOKE) && status == -ENOENT);
}

static int try_once(struct failover *self, struct attempt *attempt, struct dike_reply *reply)
{
    struct dike_backend *server = attempt->line->backend;
    struct dike_request request;

    int status = translate(self, attempt, &request, &reply->error);
    if (status < 0)
        return status;

    int64_t sent = dike_uptime_ms();
    status = server->call(server, &request, reply);
    if (attempt->first_sent != 0 && was_done(request.op, status))
        return 0;
    if ((status == -ENOTCONN || status == -ESHUTDOWN) && attempt->first_sent == 0)
        attempt->first_sent = sent;
    return status < 0 ? status : note(self, attempt, reply);
}

static int call_any_server(struct failover *self, struct attempt *attempt, struct dike_reply *reply)
{
    int64_t deadline = 0;

    for (size_t refusals = 0, tries = 0;; tries++) {
        int64_t now = dike_uptime_ms();

        /* Counted from the first loss, since a server may have been slow for long before that. */
        if (tries <= 1)
            deadline = now + self->lines.profile->reconnect_timeout * 1000;
        *reply = (struct dike_reply){0};

        int status = dike_lines_get(&self->lines, deadline, &attempt->line, &reply->error);
        if (status < 0)
            return status;
        reply->error.text[0] = '\0';
        status = try_once(self, attempt, reply);

        /* ESHUTDOWN is from a server that Ceph has evicted, and EHOSTDOWN from a revoked one. */
        bool lost = status == -ENOTCONN || status == -ESHUTDOWN;
        bool refused = status == -EHOSTDOWN && ++refusals < self->lines.server_count;
        if (lost || refused)
            dike_lines_drop(&self->lines, attempt->line);
        dike_line_put(attempt->line);
        if (!refused && (!lost || (tries > 0 && dike_uptime_ms() >= deadline)))
            return lost ? -ENOTCONN : status == -EHOSTDOWN ? -EACCES : status;
    }
}

static int append(struct failover *self, struct attempt attempt, struct dike_reply *reply)
{
    struct dike_lasting_file *file = attempt.file;
    struct dike_request request = *attempt.request;
    uint32_t chance;

    pthread_mutex_lock(&file->appending);
    if (file->append_token == 0 && getrandom(&chance, sizeof(chance), 0) == sizeof(chance))
        file->append_token = (uint64_t)chance << 32;
    request.owner = ++file->append_token;
    attempt.request = &request;

    int status = call_any_server(self, &attempt, reply);
    pthread_mutex_unlock(&file->appending);
    return status;
}

/* Giving back never waits for a server: one that has gone has nothing left to be given. */
static int give_back(struct failover *self, const struct attempt *attempt)
{
    struct dike_reader pairs = dike_reader_of(attempt->request->data);
    struct dike_line *line = dike_lines_peek(&self->lines);

    if (attempt->file)
        dike_lasting_release(&self->files, attempt->file, line);
    while (pairs.left > 0 && !pairs.failed) {
        uint64_t node = dike_read_u64(&pairs);

        dike_lasting_forget(&self->nodes, node, dike_read_u64(&pairs));
    }
    if (line && !attempt->file)
        dike_lasting_flush(&self->nodes, line);
    dike_line_put(line);
    return 0;
}

static int lock(struct failover *self, struct attempt *attempt, struct dike_reply *reply)
{
    if (attempt->request->mode == F_UNLCK)
        dike_lasting_lock(&self->files, attempt->file, NULL, attempt->request);

    int status = start_keeper(self, &reply->error);
    return status < 0 ? status : call_any_server(self, attempt, reply);
}

static int dispatch(struct failover *self, const struct dike_request *request,
                    struct dike_reply *reply)
{
    struct attempt attempt = {.request = request};

    if (request->op == DIKE_OP_FORGET)
        return give_back(self, &attempt);
    if (request->file == 0)
        return call_any_server(self, &attempt, reply);
    attempt.file = dike_lasting_file(&self->files, request->file);
    if (!attempt.file)
        return -EBADF;
    if (request->op == DIKE_OP_RELEASE)
        return give_back(self, &attempt);
    if (request->op == DIKE_OP_SETLK || request->op == DIKE_OP_FLOCK)
        return lock(self, &attempt, reply);
    if (request->op == DIKE_OP_WRITE && (request->flags & O_APPEND))
        return append(self, attempt, reply);
    return call_any_server(self, &attempt, reply);
}

static int failover_call(struct dike_backend *backend, const struct dike_request *request,
                         struct dike_reply *reply)
{
    *reply = (struct dike_reply){0};

    int status = dispatch((struct failover *)backend, request, reply);
    if (status < 0)
        dike_writer_free(&reply->data);
    return status;
}

static void failover_close(struct dike_backend *backend)
{
    struct failover *self = (struct failover *)backend;

    dike_worker_stop(&self->keeper);
    dike_lines_clear(&self->lines);
    dike_lasting_files_clear(&self->files);
    dike_lasting_clear(&self->nodes);
    free(self);
}

int dike_failover_open(const struct dike_profile *profile, struct dike_login *login,
                       struct dike_backend **backend, struct dike_error *error)
{
    struct failover *self = malloc(sizeof(*self));

    if (!self)
        return dike_fail(error, -ENOMEM, "out of memory");
    *self = (struct failover){
        .backend = {failover_call, failover_close},
        .nodes = {.lock = PTHREAD_MUTEX_INITIALIZER},
        .files = {.nodes = &self->nodes, .lock = PTHREAD_MUTEX_INITIALIZER},
        .keeper_lock = PTHREAD_MUTEX_INITIALIZER,
        .keeper = {.job = keep_locks, .context = self, .pause_ms = KEEP_MS},
    };

    int status = dike_lines_start(&self->lines, profile, login, error);
    if (status < 0)
        failover_close(&self->backend);
    else
        *backend = &self->backend;
    return status;
}
