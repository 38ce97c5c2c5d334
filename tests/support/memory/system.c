/*
 * Threads, clocks and random numbers, for code that runs under the scheduler. The linker's --wrap
 * brings these calls here. Outside a run they go on to the C library.
 */
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/random.h>
#include <sys/socket.h>

#include "common/base/log.h"
#include "tests/support/memory/scheduler.h"

#define WRAP(name) __typeof__(name) __wrap_##name, __real_##name

WRAP(pthread_create);
WRAP(pthread_join);
WRAP(pthread_self);
WRAP(pthread_mutex_lock);
WRAP(pthread_mutex_unlock);
WRAP(pthread_cond_wait);
WRAP(pthread_cond_signal);
WRAP(pthread_cond_broadcast);
WRAP(clock_gettime);
WRAP(nanosleep);
WRAP(poll);
WRAP(eventfd_write);
WRAP(getrandom);
WRAP(arc4random_uniform);
WRAP(socket);

enum {
    PREEMPT_ONE_IN = 16,
    UPTIME_AT_START = 1000,
};

/* What poll() waits on. */
static const char descriptors;

int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                          void *(*run)(void *context), void *context)
{
    if (!sim_self())
        return __real_pthread_create(thread, attributes, run, context);
    *thread = (pthread_t)sim_spawn(NULL, run, context);
    return 0;
}

int __wrap_pthread_join(pthread_t thread, void **result)
{
    if (!sim_self())
        return __real_pthread_join(thread, result);

    void *value = sim_join((struct sim_fiber *)thread);

    if (result)
        *result = value;
    return 0;
}

pthread_t __wrap_pthread_self(void)
{
    return sim_self() ? (pthread_t)sim_self() : __real_pthread_self();
}

int __wrap_pthread_mutex_lock(pthread_mutex_t *mutex)
{
    if (!sim_self())
        return __real_pthread_mutex_lock(mutex);
    if (sim_one_in(PREEMPT_ONE_IN))
        sim_sleep(sim_below(50));
    while (pthread_mutex_trylock(mutex) != 0)
        sim_wait(mutex, SIM_NEVER);
    return 0;
}

int __wrap_pthread_mutex_unlock(pthread_mutex_t *mutex)
{
    if (sim_self())
        sim_wake(mutex);
    return __real_pthread_mutex_unlock(mutex);
}

int __wrap_pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex)
{
    if (!sim_self())
        return __real_pthread_cond_wait(condition, mutex);
    __wrap_pthread_mutex_unlock(mutex);
    sim_wait(condition, SIM_NEVER);
    return __wrap_pthread_mutex_lock(mutex);
}

int __wrap_pthread_cond_broadcast(pthread_cond_t *condition)
{
    if (!sim_self())
        return __real_pthread_cond_broadcast(condition);
    sim_wake(condition);
    return 0;
}

/* POSIX lets it wake more than one. */
int __wrap_pthread_cond_signal(pthread_cond_t *condition)
{
    return sim_self() ? __wrap_pthread_cond_broadcast(condition)
                      : __real_pthread_cond_signal(condition);
}

int __wrap_clock_gettime(clockid_t clock, struct timespec *now)
{
    if (!sim_self())
        return __real_clock_gettime(clock, now);
    now->tv_sec = (clock == CLOCK_REALTIME ? SIM_EPOCH : UPTIME_AT_START) + sim_now() / SIM_SECOND;
    now->tv_nsec = sim_now() % SIM_SECOND * 1000;
    return 0;
}

int __wrap_nanosleep(const struct timespec *duration, struct timespec *left)
{
    if (!sim_self())
        return __real_nanosleep(duration, left);
    sim_sleep(duration->tv_sec * SIM_SECOND + duration->tv_nsec / 1000);
    return 0;
}

int __wrap_poll(struct pollfd *watch, nfds_t count, int timeout_ms)
{
    if (!sim_self())
        return __real_poll(watch, count, timeout_ms);

    int64_t deadline = timeout_ms < 0 ? SIM_NEVER : sim_now() + timeout_ms * SIM_MS;
    int ready;

    while ((ready = __real_poll(watch, count, 0)) == 0 && sim_wait(&descriptors, deadline))
        continue;
    return ready;
}

int __wrap_eventfd_write(int fd, eventfd_t value)
{
    if (sim_self())
        sim_wake(&descriptors);
    return __real_eventfd_write(fd, value);
}

ssize_t __wrap_getrandom(void *buffer, size_t size, unsigned flags)
{
    if (!sim_self())
        return __real_getrandom(buffer, size, flags);
    for (size_t i = 0; i < size; i++)
        ((uint8_t *)buffer)[i] = (uint8_t)sim_random();
    return (ssize_t)size;
}

uint32_t __wrap_arc4random_uniform(uint32_t bound)
{
    return sim_self() ? (uint32_t)sim_below(bound) : __real_arc4random_uniform(bound);
}

/* Nothing in a run reaches beyond it. So daemons know of a death by heartbeats alone. */
int __wrap_socket(int domain, int type, int protocol)
{
    if (!sim_self())
        return __real_socket(domain, type, protocol);
    errno = EAFNOSUPPORT;
    return -1;
}

void dike_log(enum dike_log_level level, const char *format, ...)
{
    char text[1024];
    va_list arguments;

    (void)level;
    va_start(arguments, format);
    vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    sim_trace("log: %s", text);
}
