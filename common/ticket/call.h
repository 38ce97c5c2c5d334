/*
 * A call to cls_dike and its reply: both ends of docs/formats/class-request.md.
 * Functions return 0, -ENOMEM or a refusal from refusal.h.
 */
#ifndef DIKE_TICKET_CALL_H
#define DIKE_TICKET_CALL_H

#include "common/ticket/secret.h"
#include "common/ticket/ticket.h"

#define DIKE_CLASS_NAME "dike"

enum {
    DIKE_CALL_DATA_MAX = 4 << 20,
    DIKE_CALL_MAX = DIKE_CALL_DATA_MAX + DIKE_TICKET_MAX + 128,
    DIKE_CALL_NONCE_SIZE = 16,
    /* What a reply holds besides data. Ceph allows a writing method 64 bytes. */
    DIKE_REPLY_OVERHEAD = 33,
    DIKE_OBJECT_NAME_SIZE = 34,
};

/* The numbers are on the wire. */
enum dike_method {
    DIKE_METHOD_READ = 1,
    DIKE_METHOD_WRITE = 2,
};

struct dike_class_call {
    enum dike_method method;
    enum dike_level level;
    struct dike_group_id group;
    uint8_t nonce[DIKE_CALL_NONCE_SIZE];
    int64_t sent_at_ms; /* since 1970, by the client's clock */
    uint64_t object;    /* its number within the ticket's file */
    uint32_t offset;
    uint32_t length;
    struct dike_bytes ticket;
};

/* The parts of a message that AES-GCM covers, borrowed from the input. */
struct dike_sealed {
    struct dike_bytes header;
    struct dike_bytes data;
    struct dike_bytes tag;
};

/* The keys of one call and of its replies. Wipe them with OPENSSL_cleanse(). */
struct dike_class_call_keys {
    uint8_t request[16];
    uint8_t reply[16];
};

/* The name under which the class registers the method. */
const char *dike_method_name(enum dike_method method);

/* Writes the name that CephFS gives to an object of a file, and returns `name`. */
const char *dike_object_name(uint64_t ino, uint64_t object, char name[DIKE_OBJECT_NAME_SIZE]);

/*
 * Client: chooses `call->nonce`, so that no two requests share a key, and appends the request to
 * `out`. A write has `call->length` bytes of `data`; a read has none.
 */
int dike_class_call_seal(struct dike_class_call *call, const struct dike_secret *secret,
                         const uint8_t *data, struct dike_class_call_keys *keys,
                         struct dike_writer *out);

/* Class: checks the form and the range alone. */
int dike_class_call_decode(struct dike_bytes request, struct dike_class_call *call,
                           struct dike_sealed *sealed);

/* Class: checks that the sender knew `secret`. `data` has room for `sealed->data.size` bytes. */
int dike_class_call_open(const struct dike_class_call *call, const struct dike_sealed *sealed,
                         const struct dike_secret *secret, struct dike_class_call_keys *keys,
                         uint8_t *data);

/* Class: fills DIKE_REPLY_OVERHEAD + `data.size` bytes of `reply`. */
int dike_reply_seal(const struct dike_class_call *call, const struct dike_class_call_keys *keys,
                    struct dike_bytes data, uint8_t *reply);

/* Client: checks that `reply` answers `call`. For a read, `data` has room for `call->length`. */
int dike_reply_open(const struct dike_class_call *call, const struct dike_class_call_keys *keys,
                    struct dike_bytes reply, uint8_t *data, size_t *size);

#endif
