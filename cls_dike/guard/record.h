/*
 * Which object a method runs on. The class API does not say, but the OSD's own record of the
 * object (an encoded object_info_t) starts with it.
 */
#ifndef DIKE_CLS_RECORD_H
#define DIKE_CLS_RECORD_H

#include "common/codec/reader.h"

/* The bytes are borrowed from the input. */
struct dike_object_info {
    struct dike_bytes locator; /* objects of one name but different locators are distinct */
    struct dike_bytes name;
    struct dike_bytes pool_namespace;
    uint64_t snap;
    int64_t pool;
};

/* Returns 0, or DIKE_REFUSED_RECORD on any surprise. */
int dike_object_info_decode(struct dike_bytes encoded, struct dike_object_info *record);

#endif
