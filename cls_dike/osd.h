/*
 * The border between the class's C and Ceph's C++. No exception crosses it. Functions return 0 or
 * a negative errno, and the bytes that they give out last until the method returns.
 */
#ifndef DIKE_CLS_OSD_H
#define DIKE_CLS_OSD_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#include "common/codec/reader.h"

/* One running method and its object. */
struct dike_osd;

/* The methods, in serve.c. */
int dike_serve_read(struct dike_osd *osd);
int dike_serve_write(struct dike_osd *osd);
int dike_serve_probe(struct dike_osd *osd);

/* Whether the OSD has run nothing for this operation yet. Ask before any other function. */
bool dike_osd_is_first(struct dike_osd *osd);

/* -EMSGSIZE if it is longer than `max`. */
int dike_osd_request(struct dike_osd *osd, size_t max, struct dike_bytes *request);

/* The object's size and the newest snapshot that it was cloned for, or -ENOENT. */
int dike_osd_stat(struct dike_osd *osd, uint64_t *size, uint64_t *snap_seq);

int dike_osd_get_xattr(struct dike_osd *osd, const char *name, struct dike_bytes *value);
int dike_osd_set_xattr(struct dike_osd *osd, const char *name, struct dike_bytes value);

/* Short at the object's end. */
int dike_osd_read(struct dike_osd *osd, int offset, int length, struct dike_bytes *data);

/* Gives a buffer to fill, which dike_osd_write() then writes without a copy. */
int dike_osd_stage(struct dike_osd *osd, size_t size, uint8_t **buffer);
int dike_osd_write(struct dike_osd *osd, int offset);

/* Gives the reply to fill. It is sent only if the method succeeds. */
int dike_osd_reply(struct dike_osd *osd, size_t size, uint8_t **reply);

#ifdef __cplusplus
}
#endif

#endif
