/*
 * Ends a command that Ceph has stopped answering. The library waits for a daemon that is down, as a
 * mount must; somebody at a terminal wants one line instead.
 */
#ifndef DIKE_CLI_TIMEOUT_H
#define DIKE_CLI_TIMEOUT_H

#include <stdint.h>

/* Watches dikefs_progress() or its like, with DIKE_TIMEOUT as the limit. Returns DIKE_EXIT_*. */
int dike_timeout_start(uint64_t (*progress)(const char **awaited));

/* For a process that goes on to serve a mount. */
void dike_timeout_stop(void);

/* From here on, giving up cannot promise that nothing was changed. */
void dike_timeout_connected(void);

/* Names the draft beside `path` that giving up would leave behind, or with NULL none. */
void dike_timeout_draft(const char *path, const char *name);

#endif
