/* Requests on an open file or folder. */
#ifndef DIKE_CLIENT_FILE_H
#define DIKE_CLIENT_FILE_H

#include "libdikefs/client/open_file.h"

/* Sends `request` with the file's handle and user filled in. `reply` may be NULL. */
int dike_file_call(struct dikefs_file *file, struct dike_request *request,
                   struct dike_reply *reply);

#endif
