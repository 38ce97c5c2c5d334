/* The secret that one client shares with the OSDs, and that dike-mds never learns. */
#ifndef DIKE_TICKET_SECRET_H
#define DIKE_TICKET_SECRET_H

#include "common/pki/key.h"

/* Wipe it with OPENSSL_cleanse(). */
struct dike_secret {
    uint8_t bytes[DIKE_SHARED_SECRET_SIZE];
};

/* Names a group key: the bytes of dike_key_id(). */
struct dike_group_id {
    uint8_t bytes[DIKE_KEY_ID_SIZE];
};

/* The key that one ticket names. It is never stored, so no later theft opens recorded traffic. */
struct dike_ticket_key {
    EVP_PKEY *pair;
    uint8_t point[DIKE_PUBLIC_KEY_SIZE];
};

/* Free `key->pair` with EVP_PKEY_free(), whatever the result. */
int dike_ticket_key_generate(struct dike_ticket_key *key, struct dike_error *error);

/* ECDH between one side's private key and the other's public point. */
int dike_secret_agree(EVP_PKEY *own, const uint8_t peer[DIKE_PUBLIC_KEY_SIZE],
                      struct dike_secret *secret, struct dike_error *error);

struct dike_group_id dike_group_id_of(const uint8_t key[DIKE_PUBLIC_KEY_SIZE]);

/* The key folder of an OSD host, unless the variable DIKE_OSD_DIR names another. */
#define DIKE_OSD_DIR_DEFAULT "/etc/dike/osd"

enum {
    DIKE_GROUP_FILE_SIZE = sizeof("group-.key") + DIKE_KEY_ID_TEXT_SIZE
};

/* Writes the name of the group key's file in that folder, and returns `name`. */
const char *dike_group_file(const struct dike_group_id *group, char name[DIKE_GROUP_FILE_SIZE]);

#endif
