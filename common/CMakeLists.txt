dike_library(dike_base base codec LINK Threads::Threads)
