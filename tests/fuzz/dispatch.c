/*
 * Whole requests through dispatch, on the cluster in memory, from a user of acme and from all of
 * globex. None of them may see into or change /acme/private, or change /acme/published.
 */
#include <fcntl.h>
#include <sys/param.h>

#include "mds_hook/store/metadata.h"
#include "protocol/payload.h"
#include "tests/fuzz/driver/fuzz.h"
#include "tests/support/memory/cluster.h"

#define SECRET "Zq8#kV2!"

enum {
    REQUESTS_MAX = 48,
    HANDLES = 16,
    /* A byte below this picks from a list, and the others bring a value of their own. */
    LITERAL = 0xf0,
};

static const enum sim_holder holders[] = {SIM_GLOBEX_ADMIN, SIM_GLOBEX_BOB, SIM_GLOBEX_HOST,
                                          SIM_ACME_ALICE};
static const char *const names[] = {"",
                                    "new",
                                    "file",
                                    "link",
                                    "acme",
                                    "globex",
                                    "private",
                                    "published",
                                    "common",
                                    "user.x",
                                    ".snap",
                                    "..",
                                    ".dike",
                                    "a/b",
                                    "system.posix_acl_access",
                                    "system.posix_acl_default",
                                    "trusted.dike.x"};

/* What a caller has been given, by any session: the newest comes first. */
struct handles {
    uint64_t items[HANDLES];
};

struct caller {
    struct dike_session *session;
    struct handles nodes;
    struct handles files;
};

static struct caller owner;
static struct caller callers[DIKE_COUNT(holders)];
static struct dike_writer last_data;

static void remember(struct handles *handles, uint64_t handle)
{
    if (handle == 0)
        return;
    memmove(handles->items + 1, handles->items, sizeof(handles->items) - sizeof(handle));
    handles->items[0] = handle;
}

static int call(struct caller *caller, const struct dike_request *request, struct dike_reply *reply)
{
    int status = dike_session_call(caller->session, request, reply);

    sim_trace("%s '%s' '%s': %d %s", dike_op_name(request->op), request->name, request->name2,
              status, reply->error.text);
    if (status == 0) {
        remember(&caller->nodes, reply->node);
        remember(&caller->files, reply->file);
    }
    if (reply->data.size > 0) {
        dike_writer_free(&last_data);
        last_data = reply->data;
    } else {
        dike_writer_free(&reply->data);
    }
    return status;
}

static struct dike_reply must(struct caller *caller, struct dike_request request)
{
    struct dike_reply reply;

    if (call(caller, &request, &reply) < 0)
        fuzz_fail(reply.error.text);
    return reply;
}

static uint64_t look_up(struct caller *caller, uint64_t folder, const char *name)
{
    return must(caller, (struct dike_request){.op = DIKE_OP_LOOKUP, .node = folder, .name = name})
        .node;
}

static uint64_t enter(struct caller *caller, enum sim_holder holder)
{
    *caller = (struct caller){0};
    fuzz_require(dike_session_open(sim_daemons[0].eviction.engine,
                                   &sim_login(holder)->credential->identity, &caller->session,
                                   NULL) == 0);
    return must(caller, (struct dike_request){.op = DIKE_OP_ROOT}).node;
}

/* A folder with a file, an xattr and a symlink that hold `text`. globex gets `rights` on it. */
static void furnish(uint64_t tree, const char *name, uint32_t mode, uint32_t rights,
                    const char *text)
{
    struct dike_request request = {.op = DIKE_OP_MKDIR, .node = tree, .name = name, .mode = mode};
    uint64_t folder = must(&owner, request).node;
    struct dike_bytes data = dike_bytes_of(text);
    struct dike_reply file = must(&owner, (struct dike_request){.op = DIKE_OP_CREATE,
                                                                .node = folder,
                                                                .name = "file",
                                                                .flags = O_RDWR,
                                                                .mode = (mode | 044) & DEFFILEMODE,
                                                                .scope = DIKE_OPEN_TOKEN});

    must(&owner, (struct dike_request){.op = DIKE_OP_WRITE, .file = file.file, .data = data});
    must(&owner, (struct dike_request){
                     .op = DIKE_OP_SETXATTR, .node = file.node, .name = "user.x", .data = data});
    must(&owner, (struct dike_request){
                     .op = DIKE_OP_SYMLINK, .node = folder, .name = "link", .data = data});
    if (rights != 0)
        must(&owner, (struct dike_request){
                         .op = DIKE_OP_SHARE, .node = folder, .name2 = "globex", .mode = rights});
}

static void set_up(void)
{
    uint64_t tree = look_up(&owner, enter(&owner, SIM_ACME_ADMIN), "acme");

    must(&owner, (struct dike_request){
                     .op = DIKE_OP_SETATTR, .node = tree, .flags = DIKE_SET_MODE, .mode = 01777});
    furnish(tree, "common", 0777, R_OK | W_OK, "common");
    furnish(tree, "published", 0755, R_OK, "published");
    furnish(tree, "private", 0700, 0, SECRET);
    for (size_t i = 0; i < DIKE_COUNT(callers); i++) {
        struct caller *caller = &callers[i];
        uint64_t root = enter(caller, holders[i]);

        tree = look_up(caller, root, "acme");
        if (holders[i] == SIM_ACME_ALICE)
            look_up(caller, tree, "private");
        else
            look_up(caller, root, "globex");
        for (int j = 0; j < 2 && holders[i] != SIM_GLOBEX_BOB; j++) {
            uint64_t folder = look_up(caller, tree, j == 0 ? "published" : "common");

            must(caller, (struct dike_request){.op = DIKE_OP_OPEN,
                                               .node = look_up(caller, folder, "file"),
                                               .flags = j == 0 ? O_RDONLY : O_RDWR});
        }
    }
}

/* Appends all that the callers must leave alone. A guest may keep entries of its own on a share. */
static void describe(const Inode *inode, const char *spared, struct dike_writer *out)
{
    const struct ceph_statx *status = &inode->status;

    dike_write_text(out, "%ju %o %u %u %ju %jd.%ld", (uintmax_t)status->stx_ino, status->stx_mode,
                    status->stx_uid, status->stx_gid, (uintmax_t)status->stx_size,
                    (intmax_t)status->stx_mtime.tv_sec, status->stx_mtime.tv_nsec);
    for (const struct table_row *row = inode->pages.rows; row; row = row->next)
        dike_write_bytes(out, row->value, row->size);
    for (const struct table_row *row = inode->xattrs.rows; row; row = row->next) {
        if (strcmp(row->key, spared) != 0) {
            dike_write_string(out, row->key);
            dike_write_bytes(out, row->value, row->size);
        }
    }
    for (const struct memory_dentry *entry = inode->entries; entry; entry = entry->next) {
        dike_write_string(out, entry->name);
        describe(entry->inode, spared, out);
    }
}

static struct dike_writer describe_all(void)
{
    const struct dike_tid *guest = &sim_login(SIM_GLOBEX_ADMIN)->credential->identity.tid;
    char record[DIKE_RECORD_XATTR_SIZE];
    struct dike_writer out = {0};

    describe(memory_walk("/acme/private"), "", &out);
    describe(memory_walk("/acme/published"), dike_record_xattr(guest, record), &out);
    describe(memory_walk("/.dike/names"), "", &out);
    describe(memory_walk("/.dike/tids"), "", &out);
    return out;
}

/* By a hash, or libFuzzer would learn the secret from the comparison, and write it itself. */
static bool has_secret(const void *bytes, size_t size)
{
    static volatile uint64_t factor = UINT64_C(0x9e3779b97f4a7c15);
    uint64_t secret;
    uint64_t word;

    memcpy(&secret, SECRET, sizeof(secret));
    for (size_t at = 0; at + sizeof(word) <= MIN(size, 4096); at++) {
        memcpy(&word, (const char *)bytes + at, sizeof(word));
        if (word * factor == secret * factor)
            return true;
    }
    return false;
}

static bool is_hidden(const struct caller *caller, uint64_t ino)
{
    return ino == memory_walk("/acme/private/file")->status.stx_ino ||
           ino == memory_walk("/acme/private/link")->status.stx_ino ||
           ino == memory_walk("/.dike")->status.stx_ino ||
           (ino == memory_walk("/acme/private")->status.stx_ino &&
            holders[caller - callers] != SIM_ACME_ALICE);
}

static void check_reply(const struct caller *caller, enum dike_op op,
                        const struct dike_reply *reply)
{
    struct dike_reader in = dike_reader_of(dike_writer_bytes(&reply->data));

    fuzz_require(!has_secret(reply->data.data, reply->data.size));
    fuzz_require(!has_secret(reply->error.text, strlen(reply->error.text)));
    fuzz_require(!is_hidden(caller, reply->attr.ino));
    while (op == DIKE_OP_READDIR && in.left > 0) {
        struct dike_dirent entry;

        dike_read_dirent(&in, &entry);
        fuzz_require(!in.failed && !is_hidden(caller, entry.attr.ino));
    }
}

/* One of the caller's own, or of the owner's, which mean nothing in another session. */
static uint64_t read_handle(struct dike_reader *in, const struct handles *own,
                            const struct handles *others)
{
    uint8_t choice = dike_read_u8(in);

    return choice == UINT8_MAX ? 0 : (choice < LITERAL ? own : others)->items[choice % HANDLES];
}

static const char *read_name(struct dike_reader *in)
{
    uint8_t choice = dike_read_u8(in);

    return choice < LITERAL ? names[choice % DIKE_COUNT(names)]
                            : dike_read_string(in, DIKE_TARGET_MAX);
}

/* A small number, an inode's, or any. */
static uint64_t read_number(struct dike_reader *in)
{
    uint8_t choice = dike_read_u8(in);
    const Inode *inode = memory_inodes;

    if (choice < 0x80 || choice >= LITERAL)
        return choice < 0x80 ? choice : dike_read_u64(in);
    for (; choice > 0x80 && inode->next; choice--)
        inode = inode->next;
    return inode->status.stx_ino;
}

static void serve_one(struct dike_reader *in)
{
    struct caller *caller = &callers[dike_read_u8(in) % DIKE_COUNT(callers)];
    struct dike_request request = {.op = dike_read_u8(in) % (DIKE_OP_END + 1)};
    uint32_t *const words[] = {&request.flags, &request.mode,  &request.umask,   &request.uid,
                               &request.gid,   &request.scope, &request.retry_ms};
    uint64_t *const numbers[] = {&request.offset, &request.length, &request.device, &request.owner,
                                 &request.sequence};
    struct dike_writer echo = {0};
    struct dike_user as = {0};
    struct dike_reply reply;

    request.node = read_handle(in, &caller->nodes, &owner.nodes);
    request.node2 = read_handle(in, &caller->nodes, &owner.nodes);
    request.file = read_handle(in, &caller->files, &owner.files);
    request.name = read_name(in);
    request.name2 = read_name(in);
    for (size_t i = 0; i < DIKE_COUNT(words); i++)
        *words[i] = read_number(in);
    for (size_t i = 0; i < DIKE_COUNT(numbers); i++)
        *numbers[i] = read_number(in);
    request.atime.tv_sec = request.mtime.tv_sec = read_number(in);
    as.uid = as.gid = read_number(in);
    request.as = as.uid != 0 ? &as : NULL;

    /* The data of an earlier reply is how a token comes back. At first it is the owner's. */
    uint8_t size = dike_read_u8(in);

    dike_write_bytes(&echo, last_data.data, last_data.size);
    request.data = size < LITERAL ? dike_read_bytes(in, size) : dike_writer_bytes(&echo);
    if (!in->failed) {
        call(caller, &request, &reply);
        check_reply(caller, request.op, &reply);
    }
    dike_writer_free(&echo);
}

static void *serve_all(void *input)
{
    struct dike_reader in = dike_reader_of(*(struct dike_bytes *)input);

    sim_cluster_start(1);
    set_up();

    struct dike_writer before = describe_all();

    for (int i = 0; i < REQUESTS_MAX && in.left > 0 && !in.failed; i++) {
        serve_one(&in);
        fuzz_require(memory_walk("/acme/private") && memory_walk("/acme/published"));

        struct dike_writer after = describe_all();

        fuzz_require(fuzz_same(dike_writer_bytes(&before), dike_writer_bytes(&after)));
        dike_writer_free(&after);
    }
    for (size_t i = 0; i < DIKE_COUNT(callers); i++)
        dike_session_close(callers[i].session);
    dike_session_close(owner.session);
    sim_cluster_stop();
    dike_writer_free(&before);
    dike_writer_free(&last_data);
    return NULL;
}

void fuzz_one(struct dike_bytes input)
{
    sim_run(1, serve_all, &input);
}

/* A guest and a user of acme try the operation on several of their handles, with two names. */
static void seed(uint8_t op)
{
    bool names_tenant = op >= DIKE_OP_GETENTRY;
    struct dike_writer out = {0};

    for (uint8_t i = 0; i < 16; i++) {
        uint8_t node = i / 4;
        const uint8_t subject[] = {i & 1 ? DIKE_COUNT(callers) - 1 : 0, op, node, 1, node % 2};
        const uint8_t chosen_names[] = {i & 2 ? 1 : 2, names_tenant ? 5 : 1};
        const uint8_t words[] = {op == DIKE_OP_SETATTR, i & 2 ? F_WRLCK : R_OK, 0, 0, 0, 0, 0};
        const uint8_t numbers[] = {op == DIKE_OP_FIND ? 0x80 + i : 0, 8, 0, 0, 0, 0, 0};

        dike_write_bytes(&out, subject, sizeof(subject));
        dike_write_bytes(&out, chosen_names, sizeof(chosen_names));
        dike_write_bytes(&out, words, sizeof(words));
        dike_write_bytes(&out, numbers, sizeof(numbers));
        dike_write_u8(&out, op == DIKE_OP_REOPEN ? LITERAL : DIKE_CLIENT_ID_SIZE);
        dike_write_text(&out, "%s", op == DIKE_OP_REOPEN ? "" : "sixteen bytes...");
    }
    fuzz_seed_written(&out);
}

void fuzz_start(void)
{
    sim_login(SIM_MDS);
    for (int op = 1; op < DIKE_OP_END; op++)
        seed(op);
}
