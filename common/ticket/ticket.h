/* The ticket that dike-mds signs and cls_dike checks. docs/formats/ticket.md has the format. */
#ifndef DIKE_TICKET_TICKET_H
#define DIKE_TICKET_TICKET_H

#include "common/codec/writer.h"
#include "common/pki/credential.h"

/* How much of each request is protected. The numbers are stored in tickets. */
enum dike_level {
    DIKE_LEVEL_CAPKEY = 1,
    DIKE_LEVEL_CMDRSP = 2,
    DIKE_LEVEL_ALLDATA = 3
};

enum {
    DIKE_TICKET_READ = 1,
    DIKE_TICKET_WRITE = 2
};
enum {
    DIKE_NAMESPACE_MAX = 255,
    DIKE_TICKET_SECONDS_MAX = 3600,
    DIKE_TICKET_MAX = DIKE_CHAIN_MAX + 1024,
};

/* Ceph's snapshot id for the live file. */
#define DIKE_SNAP_HEAD (UINT64_MAX - 1)

struct dike_ticket {
    int64_t filesystem;
    int64_t pool;
    char pool_namespace[DIKE_NAMESPACE_MAX + 1];
    uint64_t ino;
    uint64_t snap;
    uint64_t snap_seq; /* the file's newest snapshot when the ticket was signed */
    uint8_t rights;
    enum dike_level min_level;
    uint8_t client_key[DIKE_PUBLIC_KEY_SIZE];
    struct dike_tid tid;
    uint32_t uid;
    char user[DIKE_NAME_SIZE];   /* the name in the holder's certificate */
    char client[DIKE_NAME_SIZE]; /* the client in the holder's certificate */
    int64_t certified_at;        /* when that certificate was issued */
    uint64_t share;              /* the share that gives a guest these rights, or 0 */
    uint64_t tree;               /* the inode at the root of the file's tree */
    int64_t list_version;        /* of the revocation list that the signer had when it decided */
    int64_t not_before;
    int64_t not_after;
};

/* A ticket as it arrived, not yet trusted. The bytes are borrowed from the input. */
struct dike_signed_ticket {
    struct dike_ticket ticket;
    struct dike_bytes chain;
    struct dike_bytes signed_part;
    struct dike_bytes signature;
};

/* Appends the ticket, the signer's chain and the signature to `out`. */
int dike_ticket_sign(const struct dike_ticket *ticket, const struct dike_credential *signer,
                     struct dike_writer *out, struct dike_error *error);

/* Checks the form alone. Returns 0 or a refusal from refusal.h. */
int dike_ticket_decode(struct dike_bytes bytes, struct dike_signed_ticket *decoded);

/* Checks the signature against the key that `decoded->chain` certifies. Returns 0 or a refusal. */
int dike_ticket_verify(const struct dike_signed_ticket *decoded,
                       const uint8_t signer[DIKE_PUBLIC_KEY_SIZE]);

/* One byte, which fails the reader unless it is a level. */
enum dike_level dike_read_level(struct dike_reader *in);

/* "capkey", "cmdrsp" or "alldata". */
const char *dike_level_name(enum dike_level level);

bool dike_level_parse(const char *name, enum dike_level *level);

#endif
