/* Nodes that outlast a session, because each remembers its name and folder. Thread-safe. */
#ifndef DIKE_FAILOVER_NODES_H
#define DIKE_FAILOVER_NODES_H

#include "libdikefs/failover/lines.h"

struct dike_lasting_node;

/* Start with only `lock` set. */
struct dike_lasting_nodes {
    pthread_mutex_t lock; /* covers the rest, and every node */
    struct dike_lasting_node *by_id;
    struct dike_lasting_node *by_inode;
    uint64_t last_id;
    struct dike_writer forgotten;  /* for FORGET, */
    uint64_t forgotten_generation; /* on that line alone */
};

/* A node that a reply carried. */
struct dike_sighting {
    uint64_t folder; /* our id of where it was found; 0 for the root, or if that is not known */
    const char *name;
    bool is_root;
    uint64_t node; /* the server's */
    const struct dike_attr *attr;
};

/* Counts a reference that the caller has, and returns our id; or 0 without memory. */
uint64_t dike_lasting_note(struct dike_lasting_nodes *nodes, const struct dike_line *line,
                           const struct dike_sighting *sighting);

/* Counts one more reference. */
void dike_lasting_keep(struct dike_lasting_nodes *nodes, uint64_t id);

void dike_lasting_forget(struct dike_lasting_nodes *nodes, uint64_t id, uint64_t count);

/* Tells the server of the nodes that have gone. */
void dike_lasting_flush(struct dike_lasting_nodes *nodes, struct dike_line *line);

/* Tells of a rename, of the live inode `ino`. */
void dike_lasting_move(struct dike_lasting_nodes *nodes, uint64_t ino, uint64_t folder,
                       const char *name);

/* Replaces our id with the server's, first looking up whatever is not yet known on `line`. */
int dike_lasting_resolve(struct dike_lasting_nodes *nodes, struct dike_line *line, uint64_t *id,
                         struct dike_error *error);

void dike_lasting_clear(struct dike_lasting_nodes *nodes);

#endif
