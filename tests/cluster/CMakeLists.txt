# For tests/support/cluster.h link dikefs, and for tests/support/raw.h dike_backend.

dike_test(cluster audit dikefs dike_backend)
dike_test(cluster daemon dikefs dike_backend)
dike_test(cluster discretion dikefs dike_backend)
dike_test(cluster library dikefs)
dike_test(cluster loopholes dikefs dike_backend)
dike_test(cluster protocol dikefs dike_backend)

dike_register(cluster install ${CMAKE_CURRENT_SOURCE_DIR}/install.sh
  ${CMAKE_C_COMPILER} ${PROJECT_SOURCE_DIR} ${PROJECT_BINARY_DIR})

foreach(name sharing views records races recall)
  dike_test(cluster ${name} dikefs)
endforeach()

dike_library(dike_test_data ../support/data
  LINK dike_test_support dikefs dike_backend dike_ticket ${RADOS_LIBRARY})
target_compile_definitions(dike_test_data
  PRIVATE DIKE_ADD_POOLS="${PROJECT_SOURCE_DIR}/tests/support/data/add-pools")
foreach(name data_bulk data_mix data_promises data_traps osd_refusals)
  dike_test(cluster ${name} dike_test_data)
endforeach()

dike_library(dike_test_withdrawal ../support/withdrawal LINK dike_test_data)
dike_test(cluster revocation dike_test_withdrawal)
dike_test(cluster share_limits dike_test_withdrawal)
set_tests_properties(cluster/revocation PROPERTIES COST 100)

add_library(crasher MODULE ../support/crasher/crasher.c)
dike_library(dike_test_servers ../support/servers LINK dike_test_support dikefs dike_backend)
target_compile_definitions(dike_test_servers PRIVATE DIKE_CRASHER="$<TARGET_FILE:crasher>")
add_dependencies(dike_test_servers crasher)
foreach(name failover handles listings orphans attributes crashes limits quota guests)
  dike_test(cluster ${name} dike_test_servers)
endforeach()
dike_test(cluster recovery dikefs dike_engine)
dike_test(cluster revocation_queue dike_test_servers dike_test_withdrawal)

add_library(quirks MODULE ../support/quirks/quirks.c)
dike_test(cluster ceph dike_test_servers)
target_compile_definitions(cluster_ceph PRIVATE DIKE_QUIRKS="$<TARGET_FILE:quirks>")
add_dependencies(cluster_ceph quirks)
