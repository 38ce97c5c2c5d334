/*
 * The token with which a client opens a file again at any engine, and has what it had before.
 * docs/formats/reopen-token.md has the format.
 */
#ifndef DIKE_SESSION_REOPEN_H
#define DIKE_SESSION_REOPEN_H

#include "mds_hook/engine/file/file.h"

/* What an open file has to show for itself. */
struct dike_open_state {
    struct dike_inode_key key;
    unsigned rights;
    unsigned checked;
    unsigned free;
    uint64_t share;
    int64_t certified_at;    /* when the certificate that got the token was issued, */
    int64_t certified_until; /* and when it expires */
    struct dike_user opener;
};

/* Puts the file's token in the reply, if the request asks for one. */
int dike_reopen_issue(struct dike_call *call, struct dike_file *file);

/* Reads the request's token, which must be this client's. The groups last for the call. */
int dike_reopen_read(struct dike_call *call, struct dike_open_state *state);

#endif
