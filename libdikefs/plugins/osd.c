#include "libdikefs/plugins/osd.h"

#define MEMBER(name) .name = rados_##name,

const struct dike_rados dike_plugin = {DIKE_RADOS_CALLS(MEMBER)};
