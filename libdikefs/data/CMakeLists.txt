dike_library(dike_data . LINK dike_backend dike_ops dike_ticket dike_login)
