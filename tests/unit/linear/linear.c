/* Wing and Gong's search, which skips the states that it has been in. */
#include "tests/unit/linear/linear.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <uthash.h>

/* A name holds 0 or an inode's number, with this bit for a folder. */
#define FOLDER (UINT64_C(1) << 63)
/* Starts the number of an inode whose maker was never told it. */
#define UNTOLD (UINT64_C(1) << 62)

struct state {
    uint64_t names[LINEAR_NAMES];
    uint64_t size;
    size_t done[LINEAR_THREADS];
};

struct visited {
    struct state state;
    UT_hash_handle hh;
};

struct search {
    const struct linear_history *history;
    struct visited *visited;
    struct state furthest;
    size_t depth;
};

static int remove_name(uint64_t *name, bool folder)
{
    if (*name == 0)
        return -ENOENT;
    if (((*name & FOLDER) != 0) != folder)
        return folder ? -ENOTDIR : -EISDIR;
    *name = 0;
    return 0;
}

static int move(uint64_t *from, uint64_t *to, uint32_t flags)
{
    if (*from == 0)
        return -ENOENT;
    if (*to != 0 && (flags & RENAME_NOREPLACE))
        return -EEXIST;
    if (*from == *to)
        return 0;

    int status = *to != 0 ? remove_name(to, *from & FOLDER) : 0;

    if (status == 0) {
        *to = *from;
        *from = 0;
    }
    return status;
}

/* The model. Returns the call's status, and sets `value` where the call gives one. */
static int perform(struct state *state, const struct linear_call *call, uint64_t *value)
{
    uint64_t *name = &state->names[call->name];

    switch (call->op) {
    case DIKE_OP_MKDIR:
    case DIKE_OP_CREATE:
    case DIKE_OP_LINK:
        if (*name != 0)
            return -EEXIST;
        *name = (call->value ? call->value : UNTOLD | (uint64_t)call->began) |
                (call->op == DIKE_OP_MKDIR ? FOLDER : 0);
        return 0;
    case DIKE_OP_UNLINK:
    case DIKE_OP_RMDIR:
        return remove_name(name, call->op == DIKE_OP_RMDIR);
    case DIKE_OP_RENAME:
        /* A mkdir of unknown outcome may have left a closed folder, which cannot change parents. */
        if (call->status == -EACCES && (*name & UNTOLD) && (*name & FOLDER))
            return -EACCES;
        return move(name, &state->names[call->name2], call->flags);
    case DIKE_OP_LOOKUP:
        *value = *name & UNTOLD ? *value : *name & ~FOLDER;
        return *name != 0 ? 0 : -ENOENT;
    default:
        *value = state->size += call->size;
        return 0;
    }
}

static const struct linear_call *next_of(const struct search *search, const struct state *state,
                                         size_t thread)
{
    return state->done[thread] < search->history->counts[thread]
               ? &search->history->calls[thread][state->done[thread]]
               : NULL;
}

static bool is_new(struct search *search, const struct state *state)
{
    struct visited *entry;

    /* NOLINTNEXTLINE(clang-analyzer-core.Undefined*): it cannot read a struct as bytes. */
    HASH_FIND(hh, search->visited, state, sizeof(*state), entry);
    if (entry)
        return false;
    entry = calloc(1, sizeof(*entry));
    if (!entry)
        abort();
    entry->state = *state;
    HASH_ADD(hh, search->visited, state, sizeof(*state), entry);
    return true;
}

static bool extend(struct search *search, const struct state *state, size_t depth)
{
    int64_t first_end = INT64_MAX;

    if (!is_new(search, state))
        return false;
    if (depth > search->depth) {
        search->depth = depth;
        search->furthest = *state;
    }
    for (size_t thread = 0; thread < LINEAR_THREADS; thread++) {
        const struct linear_call *call = next_of(search, state, thread);

        if (call && call->ended < first_end)
            first_end = call->ended;
    }
    for (size_t thread = 0; thread < LINEAR_THREADS; thread++) {
        const struct linear_call *call = next_of(search, state, thread);
        struct state after = *state;

        if (!call || call->began > first_end)
            continue;
        after.done[thread]++;
        if (call->status == -EIO && extend(search, &after, depth + 1))
            return true;

        uint64_t value = call->value;
        int status = perform(&after, call, &value);

        if ((call->status == -EIO || (status == call->status && value == call->value)) &&
            extend(search, &after, depth + 1))
            return true;
    }
    return first_end == INT64_MAX;
}

static void print_furthest(const struct search *search)
{
    const struct state *state = &search->furthest;

    for (int i = 0; i < LINEAR_NAMES; i++)
        fprintf(stderr, "name %d is %" PRIx64 "\n", i, state->names[i]);
    fprintf(stderr, "the size is %" PRIx64 ", and none of these can come next:\n", state->size);
    for (size_t thread = 0; thread < LINEAR_THREADS; thread++) {
        const struct linear_call *call = next_of(search, state, thread);

        if (call)
            fprintf(stderr,
                    "thread %zu, %" PRId64 " to %" PRId64 ": %s %d %d gave %d, %" PRIx64 "\n",
                    thread, call->began, call->ended, dike_op_name(call->op), call->name,
                    call->name2, call->status, call->value);
    }
}

bool linear_check(const struct linear_history *history, bool explain)
{
    struct search search = {.history = history};
    bool found = extend(&search, &(struct state){0}, 0);
    struct visited *entry = search.visited;

    if (!found && explain)
        print_furthest(&search);
    HASH_CLEAR(hh, search.visited);
    for (struct visited *next; entry; entry = next) {
        next = entry->hh.next;
        free(entry);
    }
    return found;
}
