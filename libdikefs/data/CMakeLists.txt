dike_library(dike_data . LINK dike_ops dike_ticket dike_login ${RADOS_LIBRARY})
