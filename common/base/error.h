/* Failures: a negative errno for programs and one line of text for people. */
#ifndef DIKE_BASE_ERROR_H
#define DIKE_BASE_ERROR_H

#define DIKE_PRINTF(format_at, arguments_at)                                                       \
    __attribute__((format(printf, format_at, arguments_at)))
#define DIKE_COUNT(array) (sizeof(array) / sizeof((array)[0]))

enum {
    DIKE_ERROR_MAX = 512
};

/* The text may quote users' bytes. Whoever prints it escapes it: see dike_text_escape(). */
struct dike_error {
    char text[DIKE_ERROR_MAX];
};

/* Replaces the text. `error` may be NULL. */
void dike_error_set(struct dike_error *error, const char *format, ...) DIKE_PRINTF(2, 3);

/* Puts "CONTEXT: " before the text. `error` may be NULL. */
void dike_error_prefix(struct dike_error *error, const char *format, ...) DIKE_PRINTF(2, 3);

/* Both yield `status`, a negative errno. They are macros so that analysers see the value. */
#define dike_fail(error, status, ...) (dike_error_set((error), __VA_ARGS__), (status))
#define dike_fail_within(error, status, ...) (dike_error_prefix((error), __VA_ARGS__), (status))

/* The standard text for a negative errno. Thread-safe. */
const char *dike_strerror(int status);

#endif
