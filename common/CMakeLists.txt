dike_library(dike_base base codec LINK Threads::Threads)
dike_library(dike_config config LINK dike_base)
dike_library(dike_pki pki LINK dike_base OpenSSL::SSL OpenSSL::Crypto)
dike_library(dike_ticket ticket LINK dike_pki)
