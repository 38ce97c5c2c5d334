dike_library(dike_protocol . LINK dike_base OpenSSL::SSL)
