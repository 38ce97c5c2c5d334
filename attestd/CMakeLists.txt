dike_library(dike_attestd_verify verify LINK dike_attest)
