dike_library(dike_policy policy LINK dike_protocol dike_ticket)
dike_library(dike_store store LINK dike_policy dike_login ${CEPHFS_LIBRARY} ${RADOS_LIBRARY})
dike_library(dike_recovery recovery LINK dike_store)
dike_library(dike_engine engine engine/audit engine/file engine/handlers engine/path engine/records
             engine/session LINK dike_recovery dike_follow)

file(GLOB daemon_sources CONFIGURE_DEPENDS daemon/*.c)
add_executable(dike-mds ${daemon_sources})
target_link_libraries(dike-mds PRIVATE dike_protocol dike_login dike_engine PkgConfig::libevent)
install(TARGETS dike-mds)
