dike_library(dike_data . LINK dike_backend dike_protocol dike_ticket dike_login)
