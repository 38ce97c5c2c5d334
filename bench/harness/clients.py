"""The processes that do a benchmark's work: bench-work, and the two FUSE mounts."""
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from .process import BUILD, Process


class Worker(Process):
    """A bench-work. bench/work/jobs.h lists its jobs."""

    def __init__(self, cluster, client, target):
        super().__init__([BUILD / "bench/bench-work", client, target], env=cluster.env,
                         stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def send(self, job, name=".", **numbers):
        words = [job, str(name)] + [f"{key}={value}" for key, value in numbers.items()]
        with suppress(BrokenPipeError):  # result() says why
            print("\t".join(words), file=self.child.stdin, flush=True)

    def result(self):
        line = self.child.stdout.readline()
        if not line:
            raise self.failure()
        return int(line)

    def do(self, job, name=".", **numbers):
        self.send(job, name, **numbers)
        return self.result()

    def hang_up(self):
        with suppress(BrokenPipeError):
            self.child.stdin.close()


def together(workers, job, name=".", **numbers):
    """Gives each worker the job as a lane of its own, and returns their results."""
    for lane, worker in enumerate(workers):
        worker.send(job, name, lane=lane, lanes=len(workers), **numbers)
    return [worker.result() for worker in workers]


class Mount(Process):
    """The whole filesystem, through ceph-fuse for such a side and otherwise through Dike."""

    def __init__(self, cluster, side, options):
        self.point = Path(tempfile.mkdtemp(prefix="mount-", dir=cluster.state))
        if side.startswith("ceph-fuse "):
            command = ["ceph-fuse", "-f", "--conf", cluster.ceph_conf(side.split()[1])]
        else:
            command = [BUILD / "bin/dike", "mount", "--foreground", "--profile",
                       cluster.profile("acme/host", side)]
        super().__init__([*command, *options, self.point], env=cluster.env)

    def path(self, path):
        return f"{self.point}{path}"

    def wait(self):
        while f"/{self.point.name} fuse" not in Path("/proc/self/mounts").read_text():
            if self.child.poll() is not None:
                raise self.failure()
            time.sleep(0.01)

    def unmount(self):
        Process(["fusermount3", "-u", "-z", self.point]).end()
        self.end()
        with suppress(OSError):
            self.point.rmdir()
