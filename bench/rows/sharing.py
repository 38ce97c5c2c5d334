"""What a share costs its readers, and what it costs to make."""
import functools
import json
from collections.abc import Callable

from harness.bench import FOLDER_FILES, Bench
from harness.model import Failure, Outcome, Row, Steps, Trial, expect, experiment
from harness.process import run
from rows.metadata import NO_LIMIT
from rows.tenants import add_tenants

NAMED_TENANTS = 100
READ_SHARE = 5  # each tree that is read has this fraction of the small files
LARGE_FOLDER = 1000
ACL_OPTIONS = ("--client_acl_type=posix_acl", "--fuse_default_permissions=false")


def as_owner(bench: Bench, *words: str) -> str:
    return bench.cluster.dike("acme/alice", "dike", *words)


def shares_on(bench: Bench, path: str) -> int:
    return len(json.loads(as_owner(bench, "shares", "--json", path)))


@experiment([Row(f"share/read/{shared}/{reader}", "files/s", f"{shared} {reader}", "unshared",
                 at_least=0.95) for shared in ("100", "all") for reader in ("guest", "owner")])
def read_shared(bench: Bench, _: Steps) -> Trial:
    folders = max(bench.sizes.small_files // READ_SHARE // FOLDER_FILES, 1)

    @functools.cache
    def tree(shared: str) -> tuple[str, dict[str, int]]:
        path, shape = bench.tree(f"shared-{shared}", folders)
        if shared == "all":
            as_owner(bench, "share", path, "--with-all", "--rights", "r")
        if shared == "100" and shares_on(bench, path) != NAMED_TENANTS:
            add_tenants(bench, NAMED_TENANTS - 1)
            bench.worker().do("share-with-tenants", path, count=NAMED_TENANTS - 1)
            as_owner(bench, "share", path, "--with", "globex", "--rights", "r")
            bench.give("globex", path)
        expect("shares", shares_on(bench, path), {"100": NAMED_TENANTS, "all": 1}.get(shared, 0))
        return path, shape

    @functools.cache
    def set_up(side: str) -> Callable[[], int]:
        path, shape = tree(side.split()[0])
        reader = bench.worker(profile="globex/alice" if side.endswith("guest") else "acme/alice")
        reader.do("read-tree", path, **shape)  # so that the daemons know every tree equally well
        return lambda: reader.do("read-tree", path, ms=bench.sizes.ms, **shape)

    return lambda side: bench.timed(set_up(side))


def guest_can_read(bench: Bench, path: str) -> bool:
    try:
        bench.cluster.dike("globex/admin", "dike", "cat", f"{path}/d0/f0")
    except Failure as failure:
        if "no such file" not in str(failure).lower():
            raise
        return False
    return True


@experiment([Row("share/toggle", "pairs/s", "a large tree", "a tree of 10", at_least=0.9)])
def share_and_unshare(bench: Bench, _: Steps) -> Trial:
    per_folder = min(LARGE_FOLDER, bench.sizes.shared_files)
    large = bench.tree("large", bench.sizes.shared_files // per_folder, per_folder, size=0)[0]
    small = bench.tree("ten", 1, 10, size=0)[0]
    owner = bench.worker()
    for path in large, small:
        as_owner(bench, "share", path, "--with", "globex", "--rights", "r")
        expect("the guest reads while it is shared", guest_can_read(bench, path), True)

    def trial(side: str) -> Outcome:
        path = small if side == "a tree of 10" else large
        sample = bench.timed(
            lambda: owner.do("share-and-unshare", path, count=NO_LIMIT, ms=bench.sizes.ms))
        expect("the guest reads afterwards", guest_can_read(bench, path), False)
        return sample
    return trial


@experiment([Row("share/setfacl", "files/s", "ceph-fuse secure")])
def set_acls(bench: Bench, _: Steps) -> Trial:
    """The way to share without Dike, on a part of the large tree's size: it grows with the tree."""
    count = min(LARGE_FOLDER, bench.sizes.shared_files // 2)
    path = bench.tree("acl", 1, count, size=0)[0]
    path = bench.mount("ceph-fuse secure", *ACL_OPTIONS).path(path)

    def change(*options: str) -> int:
        run("setfacl", "-R", *options, path)
        return count

    def trial(_: str) -> Outcome:
        sample = bench.timed(lambda: change("-m", "u:2000:r"))
        expect("ACLs set", run("getfacl", "-Rn", path).count("user:2000:r--"), count + 2)
        change("-b")
        return sample
    return trial
