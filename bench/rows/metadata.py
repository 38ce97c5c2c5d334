"""Create, mkdir and remove, through the library and the mount."""
import functools
from collections.abc import Callable

from harness.bench import Bench
from harness.clients import Worker, together
from harness.model import Sample, Steps, Trial, against, expect, experiment

STEPS = ("create", "mkdir", "remove")
NO_LIMIT = 10 ** 9


def change_names(bench: Bench, workers: list[Worker], shared: bool,
                 steps: Steps) -> dict[str, Sample]:
    """Each step starts in new folders, but for `remove`, which takes what `create` made."""
    def enter_new_folders() -> None:
        if not shared:
            for worker in workers:
                bench.new_folder(worker)
        else:
            together(workers, "enter", bench.new_folder(workers[0]))

    def step(job: str, counts: list[int],
             entries: Callable[[int], int]) -> tuple[Sample, list[int]]:
        """Returns the sample and each worker's count. `entries` gives what listings must show."""
        done: list[int] = []

        def work() -> int:
            for shard, (worker, count) in enumerate(zip(workers, counts)):
                worker.send(job, f"n{shard}-", count=count, ms=bench.sizes.ms)
            done.extend(worker.result() for worker in workers)
            return sum(done)

        sample = bench.timed(work)
        together(workers, "sync")
        listed = together(workers[:1] if shared else workers, "count")
        expect(f"entries after {job}", sum(listed), entries(sum(done)))
        return sample, done

    samples, unlimited = {}, [NO_LIMIT] * len(workers)
    if "mkdir" in steps:
        enter_new_folders()
        samples["mkdir"], _ = step("mkdirs", unlimited, lambda done: done)
    if steps & {"create", "remove"}:
        enter_new_folders()
        samples["create"], made = step("creates", unlimited, lambda done: done)
    if "remove" in steps:
        samples["remove"], _ = step("unlinks", made, lambda done: sum(made) - done)
    return samples


def define(mounted: bool, shape: str, clients: int, shared: bool) -> None:
    through, peer = ("mount", "ceph-fuse") if mounted else ("lib", "libcephfs")
    target, direct_target = (1.0, None) if mounted else (0.85, 0.95)

    @experiment([row for step in STEPS
                 for row in against(peer, f"{through}/{step}/{shape}", "op/s", target, step,
                                    direct_at_least=direct_target)])
    def prepare(bench: Bench, steps: Steps) -> Trial:
        workers = functools.cache(lambda side: bench.workers(side, clients, mounted))
        return lambda side: change_names(bench, workers(side), shared, steps)


for is_mounted in False, True:
    define(is_mounted, "1", clients=1, shared=False)
    define(is_mounted, "8-private", clients=8, shared=False)
    define(is_mounted, "8-shared", clients=8, shared=True)
