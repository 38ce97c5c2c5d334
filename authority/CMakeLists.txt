dike_library(dike_authority . LINK dike_db dike_login)
