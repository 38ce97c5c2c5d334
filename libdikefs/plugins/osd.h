/* The OSD plug-in, which alone links librados. It gives the calls that clients make of it. */
#ifndef DIKE_PLUGINS_OSD_H
#define DIKE_PLUGINS_OSD_H

#include <rados/librados.h>

// clang-format off
#define DIKE_RADOS_CALLS(CALL) \
    CALL(aio_cancel) \
    CALL(aio_create_completion2) \
    CALL(aio_get_return_value) \
    CALL(aio_read_op_operate) \
    CALL(aio_release) \
    CALL(aio_wait_for_complete_and_cb) \
    CALL(application_metadata_get) \
    CALL(buffer_free) \
    CALL(conf_read_file) \
    CALL(conf_set) \
    CALL(connect) \
    CALL(create) \
    CALL(create_read_op) \
    CALL(exec) \
    CALL(ioctx_create) \
    CALL(ioctx_create2) \
    CALL(ioctx_destroy) \
    CALL(ioctx_get_id) \
    CALL(ioctx_set_namespace) \
    CALL(mon_command) \
    CALL(osd_command) \
    CALL(pool_list) \
    CALL(pool_reverse_lookup) \
    CALL(read_op_exec_user_buf) \
    CALL(read_op_operate) \
    CALL(release_read_op) \
    CALL(set_pool_full_try) \
    CALL(shutdown) \
    CALL(stat) \
    CALL(wait_for_latest_osdmap) \
    CALL(write_full)
// clang-format on

/* Each member is the function of librados with "rados_" before that name. */
struct dike_rados {
#define DIKE_RADOS_MEMBER(name) __typeof__(rados_##name) *(name);
    DIKE_RADOS_CALLS(DIKE_RADOS_MEMBER)
#undef DIKE_RADOS_MEMBER
};

#endif
