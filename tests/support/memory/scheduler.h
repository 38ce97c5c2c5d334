/*
 * Runs threaded code on one thread, with a clock of its own. Each thread is a fiber that runs until
 * it waits. A seed picks the next one, and the clock jumps ahead when all of them wait.
 */
#ifndef DIKE_TESTS_MEMORY_SCHEDULER_H
#define DIKE_TESTS_MEMORY_SCHEDULER_H

#include <stdbool.h>
#include <stdint.h>

/* Times are in microseconds since the run began. */
#define SIM_MS INT64_C(1000)
#define SIM_SECOND INT64_C(1000000)
#define SIM_NEVER INT64_MAX
/* When that was, in seconds since 1970. */
#define SIM_EPOCH INT64_C(1900000000)

/* A fiber belongs to the process of the one that started it. Start from {0}. */
struct sim_process {
    const char *name;
    bool dead;             /* its fibers run on, but nothing that they do has any effect */
    int64_t stalled_until; /* none of its fibers runs before then */
    int64_t steps;         /* how many times it has sent to Ceph, or heard of a change */
    int64_t dies_at;       /* the step that kills it, or 0 */
};

struct sim_fiber;

/*
 * Runs `first` until it and all other fibers have ended. Returns a digest of the schedule, which is
 * the same whenever the seed is.
 */
uint64_t sim_run(uint64_t seed, void *(*first)(void *context), void *context);

/* With `process` NULL, in the caller's. Join or detach the result. */
struct sim_fiber *sim_spawn(struct sim_process *process, void *(*start)(void *context),
                            void *context);
void *sim_join(struct sim_fiber *fiber);
void sim_detach(struct sim_fiber *fiber);

/* NULL outside a run. */
struct sim_fiber *sim_self(void);
struct sim_process *sim_process(void);

int64_t sim_now(void);
void sim_sleep(int64_t duration);

/* Waits for sim_wake() on the same address. Returns false if the deadline came first. */
bool sim_wait(const void *channel, int64_t deadline);
void sim_wake(const void *channel);

uint64_t sim_random(void);
int64_t sim_below(int64_t bound);
bool sim_one_in(int64_t count);

/* Prints a line if DIKE_TEST_TRACE is set. */
void sim_trace(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Prints the seed and the reason, and aborts. */
void sim_fail(const char *format, ...) __attribute__((format(printf, 1, 2), noreturn));

#define sim_require(promise)                                                                       \
    ((promise) ? (void)0 : sim_fail("%s:%d: %s", __FILE__, __LINE__, #promise))

/* Zeroed memory. Never NULL. */
void *sim_allocate(uint64_t size);

#endif
