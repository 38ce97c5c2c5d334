#include "tests/support/memory/scheduler.h"

#include <errno.h>
#include <inttypes.h>
#include <link.h>
#include <sanitizer/asan_interface.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <ucontext.h>
#include <utlist.h>

#include "tests/support/suite.h"

#pragma weak __sanitizer_start_switch_fiber
#pragma weak __sanitizer_finish_switch_fiber
#pragma weak __asan_unpoison_memory_region

enum {
    STACK_SIZE = 512 << 10,
    GUARD_SIZE = 64 << 10,
    SPARE_STACKS = 256,
    /* A run that goes beyond either of these is taken to hang. */
    SECONDS_MAX = 3000,
    TURNS_AT_ONE_TIME = 1000000,
};

struct sim_fiber {
    ucontext_t context;
    char *stack;
    struct sim_process *process;
    void *(*run)(void *context);
    void *value; /* its argument, then its result */
    const void *channel;
    int64_t ready_at;
    uint64_t number;
    bool ended;
    bool detached;
    struct sim_fiber *prev, *next;
    char locals[]; /* its copy of the program's thread-local variables */
};

static struct {
    uint64_t seed;
    uint64_t random;
    uint64_t digest;
    uint64_t spawned;
    int64_t now;
    int64_t turns_now; /* since the clock last moved */
    bool tracing;
    struct sim_fiber *fibers;
    struct sim_fiber *current;
    struct sim_fiber *chosen; /* by one that waits, to run after it */
    ucontext_t home;
    const void *home_stack;
    size_t home_size;
    char *locals;
    char *home_locals;
    size_t locals_size;
} run;

/* libFuzzer has a real thread beside the one that runs the fibers. */
static _Thread_local bool in_run;
static char *spare_stacks[SPARE_STACKS];
static size_t spare_count;

void *sim_allocate(uint64_t size)
{
    void *memory = calloc(1, MAX(size, 1));

    if (!memory)
        abort();
    return memory;
}

static void print(const char *format, va_list arguments)
{
    fprintf(stderr, "%11.6f %s/%" PRIu64 ": ", (double)run.now / SIM_SECOND,
            run.current ? run.current->process->name : "", run.current ? run.current->number : 0);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
}

void sim_trace(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    if (run.tracing)
        print(format, arguments);
    va_end(arguments);
}

void sim_fail(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    print(format, arguments);
    va_end(arguments);
    fprintf(stderr, "The seed was %" PRIu64 ".\n", run.seed);
    abort();
}

/* AddressSanitizer has to be told of each change of stack. */
static void leave_stack(void **saved, const void *stack, size_t size)
{
    if (__sanitizer_start_switch_fiber)
        __sanitizer_start_switch_fiber(saved, stack, size);
}

static void reach_stack(void *saved, const void **left, size_t *left_size)
{
    if (__sanitizer_finish_switch_fiber)
        __sanitizer_finish_switch_fiber(saved, left, left_size);
}

static void go_home(void)
{
    struct sim_fiber *self = run.current;
    int error = errno;
    void *saved = NULL;

    leave_stack(self->ended ? NULL : &saved, run.home_stack, run.home_size);
    swapcontext(&self->context, &run.home);
    reach_stack(saved, NULL, NULL);
    errno = error;
}

static void begin(void)
{
    reach_stack(NULL, &run.home_stack, &run.home_size);

    struct sim_fiber *self = run.current;

    self->value = self->run(self->value);
    self->ended = true;
    sim_wake(self);
    go_home();
}

static char *take_stack(void)
{
    if (spare_count > 0)
        return spare_stacks[--spare_count];

    char *stack =
        mmap(NULL, STACK_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    sim_require(stack != MAP_FAILED && mprotect(stack, GUARD_SIZE, PROT_NONE) == 0);
    return stack;
}

static void retire(struct sim_fiber *fiber)
{
    DL_DELETE(run.fibers, fiber);
    if (__asan_unpoison_memory_region)
        __asan_unpoison_memory_region(fiber->stack + STACK_SIZE - GUARD_SIZE, GUARD_SIZE);
    if (spare_count < SPARE_STACKS)
        spare_stacks[spare_count++] = fiber->stack;
    else
        munmap(fiber->stack, STACK_SIZE);
    if (fiber->detached)
        free(fiber);
}

struct sim_fiber *sim_spawn(struct sim_process *process, void *(*start)(void *context),
                            void *context)
{
    struct sim_fiber *fiber = sim_allocate(sizeof(*fiber) + run.locals_size);

    fiber->stack = take_stack();
    fiber->process = process ? process : sim_process();
    fiber->run = start;
    fiber->value = context;
    fiber->number = ++run.spawned;
    memcpy(fiber->locals, run.home_locals, run.locals_size);
    getcontext(&fiber->context);
    fiber->context.uc_stack = (stack_t){.ss_sp = fiber->stack, .ss_size = STACK_SIZE};
    makecontext(&fiber->context, begin, 0);
    /* Or AddressSanitizer would forget what it knows of this stack at each switch. */
    fiber->context.uc_stack = (stack_t){0};
    DL_APPEND(run.fibers, fiber);
    return fiber;
}

void *sim_join(struct sim_fiber *fiber)
{
    while (!fiber->ended)
        sim_wait(fiber, SIM_NEVER);

    void *result = fiber->value;

    free(fiber);
    return result;
}

void sim_detach(struct sim_fiber *fiber)
{
    if (fiber->ended)
        free(fiber);
    else
        fiber->detached = true;
}

/* Any of those that can run first. */
static struct sim_fiber *choose(void)
{
    struct sim_fiber *chosen = NULL;
    int64_t earliest = SIM_NEVER;
    int64_t ties = 0;

    for (struct sim_fiber *fiber = run.fibers; fiber; fiber = fiber->next) {
        int64_t at = MAX(MAX(fiber->ready_at, fiber->process->stalled_until), run.now);

        if (at < earliest) {
            earliest = at;
            ties = 0;
        }
        if (at == earliest && (++ties == 1 || sim_one_in(ties)))
            chosen = fiber;
    }
    run.turns_now = earliest == run.now ? run.turns_now + 1 : 0;
    if (!chosen || earliest > SECONDS_MAX * SIM_SECOND || run.turns_now > TURNS_AT_ONE_TIME)
        sim_fail("the run does not end");
    run.now = earliest;
    run.digest = (run.digest ^ chosen->number ^ (uint64_t)run.now << 16) * UINT64_C(0x100000001b3);
    return chosen;
}

static void resume(struct sim_fiber *fiber)
{
    void *saved = NULL;

    run.current = fiber;
    run.chosen = NULL;
    memcpy(run.locals, fiber->locals, run.locals_size);
    leave_stack(&saved, fiber->stack, STACK_SIZE);
    swapcontext(&run.home, &fiber->context);
    memcpy(fiber->locals, run.locals, run.locals_size);
    memcpy(run.locals, run.home_locals, run.locals_size);
    reach_stack(saved, NULL, NULL);
    run.current = NULL;
    if (fiber->ended)
        retire(fiber);
}

/* The program itself is listed first. */
static int find_locals(struct dl_phdr_info *program, size_t size, void *context)
{
    (void)size, (void)context;
    run.locals = program->dlpi_tls_data;
    for (size_t i = 0; i < program->dlpi_phnum; i++) {
        if (program->dlpi_phdr[i].p_type == PT_TLS)
            run.locals_size = program->dlpi_phdr[i].p_memsz;
    }
    return 1;
}

uint64_t sim_run(uint64_t seed, void *(*first)(void *context), void *context)
{
    struct sim_process test = {.name = "test"};

    memset(&run, 0, sizeof(run));
    run.seed = run.random = seed;
    run.tracing = getenv("DIKE_TEST_TRACE");
    in_run = true;
    dl_iterate_phdr(find_locals, NULL);
    sim_require(run.locals);
    run.home_locals = memcpy(sim_allocate(run.locals_size), run.locals, run.locals_size);
    sim_detach(sim_spawn(&test, first, context));
    while (run.fibers)
        resume(run.chosen ? run.chosen : choose());
    in_run = false;
    free(run.home_locals);
    return run.digest;
}

struct sim_fiber *sim_self(void)
{
    return in_run ? run.current : NULL;
}

struct sim_process *sim_process(void)
{
    return run.current->process;
}

int64_t sim_now(void)
{
    return run.now;
}

bool sim_wait(const void *channel, int64_t deadline)
{
    struct sim_fiber *self = run.current;

    self->channel = channel;
    self->ready_at = deadline;

    struct sim_fiber *next = choose();

    if (next != self) {
        run.chosen = next;
        go_home();
    }

    bool woken = !self->channel;

    self->channel = NULL;
    return woken;
}

void sim_wake(const void *channel)
{
    for (struct sim_fiber *fiber = run.fibers; fiber; fiber = fiber->next) {
        if (fiber->channel == channel) {
            fiber->channel = NULL;
            fiber->ready_at = 0;
        }
    }
}

void sim_sleep(int64_t duration)
{
    sim_wait(NULL, run.now + duration);
}

uint64_t sim_random(void)
{
    return test_random(&run.random);
}

int64_t sim_below(int64_t bound)
{
    return (int64_t)(sim_random() % (uint64_t)bound);
}

bool sim_one_in(int64_t count)
{
    return count > 0 && sim_below(count) == 0;
}
