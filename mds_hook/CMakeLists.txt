dike_library(dike_ops ops LINK dike_base)
dike_library(dike_policy policy LINK dike_ops)
dike_library(dike_wire wire LINK dike_ops OpenSSL::SSL)
dike_library(dike_daemon daemon LINK dike_wire dike_login dike_engine PkgConfig::libevent)
