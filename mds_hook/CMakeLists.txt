dike_library(dike_ops ops LINK dike_base)
