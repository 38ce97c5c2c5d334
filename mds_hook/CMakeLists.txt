dike_library(dike_ops ops LINK dike_base)
dike_library(dike_policy policy LINK dike_ops)
