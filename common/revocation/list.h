/* The revocation list that the PAS signs. docs/formats/revocation-list.md has the format. */
#ifndef DIKE_REVOCATION_LIST_H
#define DIKE_REVOCATION_LIST_H

#include "common/ticket/secret.h"
#include "common/ticket/ticket.h"

/* Its name in a profile's folder, and in an OSD's. */
#define DIKE_LIST_FILE "revoked.list"

enum {
    DIKE_LIST_MAX = 30 << 20,
    DIKE_LIST_GROUPS_MAX = 3,
};

/* The numbers are stored in lists. */
enum dike_revoked_kind {
    DIKE_REVOKED_TENANT = 1, /* all of `tid` */
    /* The certificates of `name`, or with "" of any member, issued at or before `bound`. */
    DIKE_REVOKED_MEMBER = 2,
    DIKE_REVOKED_UID = 3, /* the hosts of `tid`, when they speak for the uid `number` */
    /* Tickets for the tree `number`, or with 0 for any, signed before list version `bound`: */
    DIKE_REVOKED_TICKETS = 4,       /* those that `tid` holds */
    DIKE_REVOKED_GUEST_TICKETS = 5, /* those that any guest holds */
};

/*
 * Names that give an entry of kind 3 or 4 another meaning. The first release refuses a list with an
 * unknown kind, but passes over these, as it looks those kinds up with an empty name.
 */
/* DIKE_REVOKED_UID: the user in the upper half of `number` is in the group in the lower half. */
#define DIKE_LISTED_GROUP "group"
/* DIKE_REVOKED_UID: the list had no room for the groups of some users of `tid`. */
#define DIKE_LISTED_GROUPS_CUT "groups-cut"
/* DIKE_REVOKED_UID: the list had no room for some disabled uids of `tid`. */
#define DIKE_LISTED_UIDS_CUT "uids-cut"
/* DIKE_REVOKED_TICKETS: guests' tickets in the trees of `tid`, whose makers of shares changed. */
#define DIKE_LISTED_MAKERS "makers"

/* A field that its kind does not use is zero. */
struct dike_revoked {
    enum dike_revoked_kind kind;
    struct dike_tid tid;
    char name[DIKE_NAME_SIZE];
    uint64_t number;
    int64_t bound;
};

/* Once verified, it is immutable and reference-counted. */
struct dike_list {
    atomic_uint references;
    int64_t version;
    bool whole;
    struct dike_tid scope; /* unless `whole`, the one tenant whose entries it has */
    size_t group_count;
    struct dike_group_id groups[DIKE_LIST_GROUPS_MAX]; /* the OSDs' keys, the current one first */
    size_t count;
    struct dike_revoked *entries; /* in order of kind, tid, name and number */
    uint32_t *gids;               /* the lower half of each entry's number, in the same order */
    struct dike_writer bytes;     /* as it was signed */
};

/* Sorts the entries of `draft`, and appends it to `out`, which is empty. */
int dike_list_sign(struct dike_list *draft, EVP_PKEY *root_key, struct dike_writer *out,
                   struct dike_error *error);

/*
 * Reads a list that `root` signed, and that is whole or else for the tenant `scope`, which may be
 * NULL. Returns -EKEYREJECTED for any other, and -EPROTO if it is malformed.
 */
int dike_list_verify(X509 *root, struct dike_bytes bytes, const struct dike_tid *scope,
                     struct dike_list **list, struct dike_error *error);

/* The same for the list in `folder`. Returns -ENOENT if there is none. */
int dike_list_load(X509 *root, const char *folder, const struct dike_tid *scope,
                   struct dike_list **list, struct dike_error *error);

/* Puts `list` in `folder`, unless a genuine list that is as new is there. */
int dike_list_store(X509 *root, const char *folder, const struct dike_list *list,
                    struct dike_error *error);

/* Takes one more reference and returns `list`. */
struct dike_list *dike_list_get(struct dike_list *list);

/* Drops a reference. Takes NULL. */
void dike_list_put(struct dike_list *list);

/* The order of a list's entries, for qsort() and bsearch(). */
int dike_revoked_compare(const void *first, const void *second);

#endif
