# What needs no OSD around it, for the class and its unit tests.
dike_library(dike_guard guard LINK dike_ticket)

# The OSD supplies the cls_* and bufferlist symbols when it loads the class.
add_library(cls_dike MODULE serve.c osd.cc)
target_link_libraries(cls_dike PRIVATE dike_guard)
target_link_options(cls_dike PRIVATE
  LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
set_target_properties(cls_dike PROPERTIES LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)

# ceph-osd looks in one folder alone, so the class goes there whatever the prefix.
set(DIKE_CLASS_DIR /usr/lib/${CMAKE_LIBRARY_ARCHITECTURE}/rados-classes CACHE STRING
  "Where ceph-osd looks for classes: its osd_class_dir")
install(TARGETS cls_dike DESTINATION ${DIKE_CLASS_DIR})
