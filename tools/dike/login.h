/* What the commands that take an enrolment token share. */
#ifndef DIKE_TOOLS_LOGIN_H
#define DIKE_TOOLS_LOGIN_H

#include "common/base/error.h"

/* `token` points into `text`, which the caller frees. No message quotes the file. */
int dike_token_read(const char *path, char **text, const char **token, struct dike_error *error);

#endif
