"""The processes that do a benchmark's work: bench-work, and the two FUSE mounts."""
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .cluster import Cluster
from .process import BUILD, Process


class Worker(Process):
    """A bench-work. bench/work/jobs.h lists its jobs."""

    def __init__(self, cluster: Cluster, client: str, target: str | Path) -> None:
        super().__init__([BUILD / "bench/bench-work", client, target], env=cluster.env,
                         stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self.child.stdin and self.child.stdout
        self.jobs, self.results = self.child.stdin, self.child.stdout

    def send(self, job: str, name: str | Path = ".", **numbers: int) -> None:
        words = [job, str(name)] + [f"{key}={value}" for key, value in numbers.items()]
        with suppress(BrokenPipeError):  # result() says why
            print("\t".join(words), file=self.jobs, flush=True)

    def result(self) -> int:
        line = self.results.readline()
        if not line:
            raise self.failure()
        return int(line)

    def do(self, job: str, name: str | Path = ".", **numbers: int) -> int:
        self.send(job, name, **numbers)
        return self.result()

    def hang_up(self) -> None:
        with suppress(BrokenPipeError):
            self.jobs.close()


def together(workers: list[Worker], job: str, name: str | Path = ".", **numbers: int) -> list[int]:
    """Gives each worker the job as a shard of its own, and returns their results."""
    for shard, worker in enumerate(workers):
        worker.send(job, name, shard=shard, shards=len(workers), **numbers)
    return [worker.result() for worker in workers]


class Mount(Process):
    """The whole filesystem, through ceph-fuse for such a side and otherwise through Dike."""

    def __init__(self, cluster: Cluster, side: str, options: Sequence[str]) -> None:
        self.point = Path(tempfile.mkdtemp(prefix="mount-", dir=cluster.state))
        command: list[str | Path]
        if side.startswith("ceph-fuse "):
            command = ["ceph-fuse", "-f", "--conf", cluster.ceph_conf(side.split()[1])]
        else:
            command = [BUILD / "bin/dike", "mount", "--foreground", "--profile",
                       cluster.profile("acme/host", side)]
        super().__init__([*command, *options, self.point], env=cluster.env)

    def path(self, path: str) -> str:
        return f"{self.point}{path}"

    def wait(self) -> None:
        while f"/{self.point.name} fuse" not in Path("/proc/self/mounts").read_text():
            if self.child.poll() is not None:
                raise self.failure()
            time.sleep(0.01)

    def unmount(self) -> None:
        Process(["fusermount3", "-u", "-z", self.point]).end()
        self.end()
        with suppress(OSError):
            self.point.rmdir()
