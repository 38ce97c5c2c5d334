"""Running programs, and looking at processes."""
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .model import Failure

TOP = Path(__file__).resolve().parents[2]
BUILD = TOP / "build"
GRACE_SECONDS = 10


@contextmanager
def time_limit(seconds: int) -> Iterator[None]:
    """These do not nest. Only children touch a mount, so a hung one cannot block the alarm."""
    def expire(*_: object) -> None:
        raise Failure(f"no result after {seconds} s")

    signal.signal(signal.SIGALRM, expire)
    signal.alarm(seconds)
    try:
        yield
    finally:
        signal.alarm(0)


class Process:
    """A child in a session of its own, so that Ctrl-C leaves stopping it in good order to us."""

    def __init__(self, command: Sequence[str | Path], **options: Any) -> None:
        self.name = Path(command[0]).name
        self.errors = tempfile.TemporaryFile("w+", errors="replace")
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, **options}
        self.child = subprocess.Popen([str(word) for word in command], stderr=self.errors,
                                      text=True, start_new_session=True, **options)
        self.pid = self.child.pid

    def failure(self) -> Failure:
        self.errors.seek(0)
        said = self.errors.read().strip().splitlines()
        return Failure(said[-1] if said else f"{self.name} ended with status {self.child.wait()}")

    def end(self, timeout: int = GRACE_SECONDS) -> None:
        for _ in range(2):
            with suppress(subprocess.TimeoutExpired):
                self.child.wait(timeout)
            self.child.kill()
            timeout = 1


def run(*command: str | Path, env: dict[str, str] | None = None) -> str:
    """Returns what the command printed."""
    process = Process(command, stdout=subprocess.PIPE, env=env)
    try:
        output, _ = process.child.communicate()
    finally:
        process.end(timeout=0)
    if process.child.returncode != 0:
        raise process.failure()
    return output


def cpu_seconds(pid: int) -> float:
    """Reads the process's CPU clock, as clock_getcpuclockid(3) names it. /proc counts in 10 ms."""
    return time.clock_gettime(~pid << 3 | 2)


def memory_kib(pid: int, field: str) -> int:
    """`field` is VmRSS, or VmHWM for the peak."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split(f"{field}:")[1].split()[0])
