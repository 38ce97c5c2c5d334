/* What `ls` and `stat` both tell about an inode. */
#ifndef DIKE_TOOLS_DESCRIBE_H
#define DIKE_TOOLS_DESCRIBE_H

#include "tools/cli/json.h"
#include "tools/client/session.h"

/* NULL unless it is a symlink that can be read. Release it with free(). */
char *dike_describe_target(struct dike_cli_session *session, const char *path,
                           const struct stat *attr);

/* Adds the inode's fields to `object`, as dike_json_with() does. */
json_t *dike_describe_json(struct dike_cli_session *session, json_t *object, const char *path,
                           const struct stat *attr);

#endif
