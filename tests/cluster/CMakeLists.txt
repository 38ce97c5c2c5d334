# For tests/support/cluster.h link dikefs, and for tests/support/raw.h dike_backend.
