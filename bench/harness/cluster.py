"""A vstart cluster, and the profiles and ceph.conf files that the sides use."""
import functools
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .process import BUILD, TOP, cpu_seconds, run

DAEMON_KINDS = {"mds": "ceph-mds", "osd": "ceph-osd", "mon": "ceph-mon"}


class Cluster:
    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.env = {**os.environ, "DIKE_CLUSTER_DIR": str(folder), "LC_ALL": "C"}
        self.pids: dict[str, int] = {}

    def vstart(self, command: str, *words: str) -> str:
        return run(TOP / "vstart" / command, *words, env=self.env)

    def attach(self) -> None:
        script = 'exports=$("$0") && eval "$exports" && env -0'
        variables = run("bash", "-c", script, TOP / "vstart/env", env=self.env)
        self.env = dict(pair.split("=", 1) for pair in variables.split("\0") if pair)
        self.state = self.folder / "bench"
        self.state.mkdir(exist_ok=True)
        self.revive()

    def revive(self) -> None:
        """Starts whichever daemon has died, and learns the pids."""
        for line in self.vstart("ctl", "status").splitlines():
            name, *_, pid = line.split()
            if not pid.isdigit():
                self.vstart("ctl", "start", name)
                pid = self.vstart("ctl", "pid", name)
            self.pids[name] = int(pid)

    def restart(self, name: str) -> None:
        self.vstart("ctl", "stop", name)
        self.revive()

    def cpu(self) -> dict[str, float]:
        """Seconds so far, by kind of daemon."""
        seconds: dict[str, float] = {}
        for name, pid in self.pids.items():
            kind = name.split(".")[0]
            kind = DAEMON_KINDS.get(kind, kind)
            seconds[kind] = seconds.get(kind, 0) + cpu_seconds(pid)
        return seconds

    def dike(self, profile: str, program: str, *words: str) -> str:
        return run(BUILD / "bin" / program, *words, "--profile", profile, env=self.env)

    @functools.cache
    def ceph_conf(self, wire: str) -> Path:
        """A client with this file speaks that mode or fails."""
        path = self.state / f"{wire}.conf"
        text = Path(self.env["CEPH_CONF"]).read_text()
        path.write_text(text.replace("[client]\n", f"[client]\nms client mode = {wire}\n"))
        return path

    @functools.cache
    def profile(self, base: str, way: str) -> str:
        """The name of a copy of the profile that runs Dike in that way."""
        if way == "alldata":
            return base
        name = f"bench/{base.replace('/', '-')}-{way}"
        profiles = self.folder / "dike/profiles"
        shutil.copytree(profiles / base, profiles / name, dirs_exist_ok=True)
        settings = {"level": way}
        if way == "direct":
            settings = {"mode": way, "ceph_user": "dike-direct",
                        "ceph_conf": f'"{self.ceph_conf("secure")}"'}
        configure(profiles / name / "profile.conf", settings)
        return name

    @contextmanager
    def every_level_allowed(self) -> Iterator[None]:
        path = self.folder / "dike/dike-mds.a.conf"
        before = path.read_text()
        try:
            configure(path, {"min_level": "capkey"})
            self.restart("dike-mds.a")
            yield
        finally:
            path.write_text(before)
            self.restart("dike-mds.a")


def configure(path: Path, settings: dict[str, str]) -> None:
    kept = [line for line in path.read_text().splitlines()
            if re.split(r"\s*=", line.strip())[0] not in settings]
    path.write_text("\n".join(kept + [f"{key} = {settings[key]}" for key in settings]) + "\n")


def running_cluster() -> Cluster:
    cluster = Cluster(Path(os.environ.get("DIKE_CLUSTER_DIR") or BUILD / "cluster").resolve())
    cluster.attach()
    return cluster


@contextmanager
def own_cluster(logs: Path, *options: str) -> Iterator[Cluster]:
    """Its logs are copied to the folder `logs` when it ends."""
    cluster = Cluster(tempfile.mkdtemp(prefix="dike-bench-"))
    try:
        cluster.vstart("up", "--no-build", "--no-tour", *options)
        cluster.attach()
        yield cluster
    finally:
        if (cluster.folder / "log").exists():
            shutil.copytree(cluster.folder / "log", logs, dirs_exist_ok=True)
        subprocess.run([TOP / "vstart/down", "--erase"], env=cluster.env, check=False,
                       stdout=subprocess.DEVNULL, start_new_session=True)
