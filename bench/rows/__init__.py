"""Every experiment, in the order of running. Importing a module registers its own."""
from importlib import import_module

from harness.model import EXPERIMENTS

__all__ = ["EXPERIMENTS"]

# The tenant rows compare two clusters, so they come while both are new. The sharing rows come late,
# because their files fill the cache of ceph-mds.
for module in ("tenants", "metadata", "data", "trees", "scaling", "sessions", "revocation",
               "trouble", "sharing"):
    import_module(f"rows.{module}")
