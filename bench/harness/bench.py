"""What an experiment works with: clients, folders, ready-made files and the stopwatch."""
import os
import secrets
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeVar

from .clients import Mount, Worker, together
from .cluster import Cluster
from .model import KIB, MIB, Sample, Sizes, expect
from .process import Process, cpu_seconds

HOME = "/acme/bench"
SMALL_FILE = 4 * KIB
FOLDER_FILES = 100

SETTLE_STEP_SECONDS = 0.025
SETTLE_STEPS = 12
IDLE_SHARE = 0.15  # of one core

Child = TypeVar("Child", bound=Process)


def unique(name: str) -> str:
    return f"{name}-{secrets.token_hex(4)}"


class Bench:
    """Whatever is started through it ends with the experiment, or with the enclosing scope()."""

    def __init__(self, cluster: Cluster, sizes: Sizes, logs: Path) -> None:
        self.cluster = cluster
        self.sizes = sizes
        self.logs = logs
        self.stack = ExitStack()
        self.clients: list[Process] = []

    @contextmanager
    def scope(self) -> Iterator[None]:
        outer = self.stack
        try:
            with ExitStack() as self.stack:
                yield
        finally:
            self.stack = outer

    def on(self, cluster: Cluster) -> "Bench":
        """A bench on another cluster, which ends with this one."""
        other = Bench(cluster, self.sizes, self.logs)
        self.stack.enter_context(other.stack)
        return other

    def _keep(self, process: Child, end: Callable[[], None]) -> Child:
        self.clients.append(process)
        self.stack.callback(self.clients.remove, process)
        self.stack.callback(end)
        return process

    def _start(self, client: str, target: str | Path, count: int) -> list[Worker]:
        workers = [Worker(self.cluster, client, target) for _ in range(count)]
        for worker in workers:
            self._keep(worker, worker.end)
        for worker in workers:
            self.stack.callback(worker.hang_up)
        for worker in workers:
            worker.result()
        return workers

    def mount(self, side: str, *options: str) -> Mount:
        mount = Mount(self.cluster, side, options)
        self._keep(mount, mount.unmount).wait()
        return mount

    def workers_on(self, mount: Mount, count: int) -> list[Worker]:
        return self._start("mount", mount.point, count)

    def workers(self, side: str, count: int, mounted: bool = False,
                profile: str = "acme/alice") -> list[Worker]:
        """Each has a connection of its own, unless they are mounted: those share a new mount."""
        if mounted:
            return self.workers_on(self.mount(side), count)
        if side.startswith("libcephfs "):
            return self._start("cephfs", self.cluster.ceph_conf(side.split()[1]), count)
        return self._start("dikefs", self.cluster.profile(profile, side), count)

    def worker(self, side: str = "alldata", mounted: bool = False,
               profile: str = "acme/alice") -> Worker:
        return self.workers(side, 1, mounted, profile)[0]

    def native(self, count: int = 1) -> list[Worker]:
        """Plain CephFS clients, to make files and to check them."""
        return self.workers("libcephfs crc", count)

    def local_folder(self) -> Path:
        return Path(self.stack.enter_context(tempfile.TemporaryDirectory(dir=self.cluster.state)))

    def fixture(self, name: str, make: Callable[[], str]) -> str:
        """The path that make() returns. It is called once in a cluster's life."""
        note = self.cluster.state / f"{name}.fixture"
        if not note.exists():
            with self.scope():
                note.write_text(make())
        return note.read_text()

    def home(self) -> str:
        """The folder that holds everything. All below it is alice's."""
        def make() -> str:
            path = unique(HOME)
            self.cluster.dike("acme/admin", "dike", "mkdir", path)
            self.give("acme", path)
            return path
        return self.fixture("home", make)

    def give(self, tenant: str, path: str) -> None:
        for scope, mode in ("--tree-files", "644"), ("--tree-folders", "755"):
            self.cluster.dike(f"{tenant}/admin", "dike-chown", scope, "1000:100", path)
            self.cluster.dike(f"{tenant}/admin", "dike-chmod", scope, mode, path)

    def new_folder(self, worker: Worker, parent: str | None = None) -> str:
        """Has the worker make a folder and enter it, and returns its path."""
        parent, name = parent or self.home(), unique("work")
        worker.do("enter", parent)
        worker.do("mkdir", name)
        worker.do("enter", f"{parent}/{name}")
        return f"{parent}/{name}"

    def tree(self, name: str, folders: int, count: int = FOLDER_FILES,
             size: int = SMALL_FILE) -> tuple[str, dict[str, int]]:
        """A tree that every side can read. Returns its path, and the numbers for `read-tree`."""
        shape = {"folders": folders, "count": count, "size": size}

        def make() -> str:
            writers = self.native(min(folders, 4))
            path = self.new_folder(writers[0])
            expect("files made", sum(together(writers, "write-tree", path, **shape)),
                   folders * count)
            together(writers, "sync")
            return path
        return self.fixture(f"{name}-{folders}-{count}-{size}", make), shape

    def big_file(self) -> tuple[str, int]:
        """A folder whose file `data` every side can read. Returns its path and the file's size."""
        size = self.sizes.file_mib * MIB

        def make() -> str:
            [writer] = self.native()
            path = self.new_folder(writer)
            writer.do("write", "data", size=size)
            return path
        return self.fixture(f"file-{size}", make), size

    def _cpu(self) -> dict[str, float]:
        children = os.times()
        clients = sum(cpu_seconds(client.pid) for client in self.clients
                      if client.child.returncode is None)
        return {"client": clients + children.children_user + children.children_system,
                **self.cluster.cpu()}

    def _settle(self) -> None:
        """Lets the daemons finish what the last side left them, such as purging files."""
        for _ in range(SETTLE_STEPS):
            before = sum(self.cluster.cpu().values())
            time.sleep(SETTLE_STEP_SECONDS)
            if sum(self.cluster.cpu().values()) - before < IDLE_SHARE * SETTLE_STEP_SECONDS:
                return

    def timed(self, work: Callable[[], int]) -> Sample:
        """Times work(), which returns how many operations it did."""
        self._settle()
        before, started = self._cpu(), time.perf_counter()
        operations = work()
        seconds, after = time.perf_counter() - started, self._cpu()
        expect("any work done", operations > 0, True)
        return Sample(operations / seconds, operations, seconds,
                      {name: after[name] - before[name] for name in after})
