/* The class's method `probe`, by which dike doctor asks an OSD how it is. It takes no ticket. */
#ifndef DIKE_TICKET_PROBE_H
#define DIKE_TICKET_PROBE_H

#include "common/codec/writer.h"
#include "common/ticket/secret.h"

enum {
    DIKE_PROBE_MAX = 256 /* the size of a question or an answer */
};

struct dike_probe {
    int64_t list_version;
    struct dike_group_id group;
};

struct dike_probe_answer {
    int64_t now;
    bool has_list; /* that one, or a newer */
    bool has_key;
    /* SHA-256 of the object's name as the class reads it, or zeros if it cannot. */
    uint8_t name_digest[DIKE_DIGEST_SIZE];
    int64_t pool;
};

void dike_probe_encode(struct dike_writer *out, const struct dike_probe *probe);
bool dike_probe_decode(struct dike_bytes bytes, struct dike_probe *probe);

void dike_probe_answer_encode(struct dike_writer *out, const struct dike_probe_answer *answer);
bool dike_probe_answer_decode(struct dike_bytes bytes, struct dike_probe_answer *answer);

#endif
