"""Ten times the work: the time that it takes, and the client's peak memory."""
from collections.abc import Callable

from harness.bench import Bench
from harness.clients import Worker
from harness.model import KIB, MIB, Outcome, Row, Sample, Sizes, Steps, Trial, expect, experiment
from harness.process import memory_kib

MORE, LESS = "ten times as much", "a tenth as much"
FACTORS = {MORE: 10, LESS: 1}
FILES_PER_FOLDER = 10
FLAT = 1.25


def many_files(worker: Worker, folder: str, sizes: Sizes, factor: int) -> int:
    shape = {"folders": sizes.scale_files * factor // FILES_PER_FOLDER, "count": FILES_PER_FOLDER}
    made = worker.do("write-tree", folder, **shape)
    expect("files found", worker.do("read-tree", folder, **shape), made)
    return made


def large_folder(worker: Worker, _: str, sizes: Sizes, factor: int) -> int:
    made = worker.do("creates", "f", count=sizes.scale_files * factor)
    expect("files listed", worker.do("count"), made)
    return worker.do("stats", "f", count=made)


def large_file(worker: Worker, _: str, sizes: Sizes, factor: int) -> int:
    worker.do("write", "data", size=sizes.scale_mib * factor * MIB)
    done = worker.do("read", "data", size=sizes.scale_mib * factor * MIB)
    worker.do("unlink", "data")
    return done


def define(name: str, work: Callable[[Worker, str, Sizes, int], int]) -> None:
    @experiment([Row(f"scale/{name}/time", "s", MORE, LESS, "time", at_most=12),
                 Row(f"scale/{name}/memory", "MiB", MORE, LESS, "memory", at_most=FLAT)])
    def prepare(bench: Bench, _: Steps) -> Trial:
        def trial(side: str) -> Outcome:
            with bench.scope():
                worker = bench.worker()
                folder = bench.new_folder(worker)
                taken = bench.timed(lambda: work(worker, folder, bench.sizes, FACTORS[side]))
                return {"time": Sample(taken.seconds),
                        "memory": Sample(memory_kib(worker.pid, "VmHWM") / KIB)}
        return trial


define("files", many_files)
define("folder", large_folder)
define("file-size", large_file)
