"""Many small files through the mount: looking at them, reading them, and copying them in."""
import functools
import random
from collections.abc import Callable
from pathlib import Path

from harness.bench import FOLDER_FILES, SMALL_FILE, Bench, unique
from harness.clients import Mount
from harness.model import KIB, Outcome, Row, Sample, Steps, Trial, against, expect, experiment
from harness.process import run

LISTED_SHARE = 10  # stat and ls each take this fraction of the small files
CACHE_MS = 1000  # how long Dike may keep attributes
COPIED_PER_FOLDER = 20


def small_files(bench: Bench) -> tuple[str, dict[str, int]]:
    return bench.tree("small", bench.sizes.small_files // FOLDER_FILES)


def rows(name: str, unit: str, target: float) -> list[Row]:
    return against("ceph-fuse", f"mount/{name}", unit, target, step=name)


@experiment(rows("stat/cold", "op/s", 1.5) + rows("stat/warm", "op/s", 1.5) +
            rows("ls/cold", "files/s", 1.5) + rows("ls/warm", "files/s", 1.5) +
            rows("read-small", "files/s", 0.9))
def look_at_small_files(bench: Bench, steps: Steps) -> Trial:
    """On a new mount, where each step has folders that no other has touched."""
    tree, shape = small_files(bench)
    count = max(bench.sizes.small_files // LISTED_SHARE, FOLDER_FILES)
    stat_tree, _ = bench.tree("stat", 1, count, size=0)
    listed_tree, _ = bench.tree("listed", count // FOLDER_FILES)

    def list_tree(mount: Mount) -> int:
        lines = run("ls", "-lR", mount.path(listed_tree), env=bench.cluster.env).splitlines()
        sizes = [line.split()[4] for line in lines if line.startswith("-")]
        expect("files listed with their size", sizes.count(str(SMALL_FILE)), count)
        return count

    def trial(side: str) -> Outcome:
        samples = {}
        with bench.scope():
            mount = bench.mount(side)
            [worker] = bench.workers_on(mount, 1)
            if steps & {"stat/cold", "stat/warm"}:
                worker.do("enter", f"{stat_tree}/d0")
                samples["stat/cold"] = bench.timed(lambda: worker.do("stats", "f", count=count))
            if "stat/warm" in steps:
                # A whole period, so that it includes refreshing each file once.
                samples["stat/warm"] = bench.timed(
                    lambda: worker.do("stats", "f", count=count, ms=CACHE_MS))
            if steps & {"ls/cold", "ls/warm"}:
                samples["ls/cold"] = bench.timed(lambda: list_tree(mount))
                samples["ls/warm"] = bench.timed(lambda: list_tree(mount))
            if "read-small" in steps:
                samples["read-small"] = bench.timed(
                    lambda: worker.do("read-tree", tree, ms=2 * bench.sizes.ms, **shape))
        return samples
    return trial


def make_source(folder: Path, count: int) -> None:
    """Like source code: mostly small files, a few of them executable."""
    chance = random.Random(count)
    for number in range(count):
        path = folder / f"d{number // COPIED_PER_FOLDER}" / f"f{number}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(chance.randbytes(min(int(chance.expovariate(1 / (8 * KIB))), 64 * KIB)))
        path.chmod(0o755 if number % 20 == 0 else 0o644)


@experiment(rows("untar", "files/s", 0.9) + rows("rsync", "files/s", 0.9) +
            rows("git-checkout", "files/s", 0.9))
def copy_in(bench: Bench, steps: Steps) -> Trial:
    local, count = bench.local_folder(), bench.sizes.copied_files
    source, archive = local / "source", local / "source.tar"
    git = ["git", "-c", "user.name=bench", "-c", "user.email=bench@example.org",
           f"--git-dir={local}/git"]
    make_source(source, count)
    run("tar", "-cf", archive, "-C", source, ".")
    for words in ["init"], ["add", "."], ["commit", "--message", "Source"]:
        run(*git, f"--work-tree={source}", *words)
    commands = {
        "untar": lambda target: ["tar", "-xf", archive, "-C", target],
        "rsync": lambda target: ["rsync", "-a", f"{source}/", target],
        "git-checkout": lambda target: [*git, f"--work-tree={target}", "checkout", "--force"],
    }
    mounts = functools.cache(bench.mount)

    def copy(mount: Mount, command: Callable[[str], list]) -> Sample:
        target = mount.path(unique(f"{bench.home()}/copy"))

        def work() -> int:
            run(*command(target))
            return count

        run("mkdir", target)
        sample = bench.timed(work)
        differences = run("rsync", "--dry-run", "--recursive", "--checksum", "--executability",
                          "--delete", "--itemize-changes", f"{source}/", target)
        expect("differences from the source", differences.splitlines()[:1], [])
        return sample

    return lambda side: {step: copy(mounts(side), command)
                         for step, command in commands.items() if step in steps}
