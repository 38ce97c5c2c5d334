"""One large file: sequential and random."""
import functools
import itertools
import json

from harness.bench import Bench
from harness.clients import Worker, together
from harness.model import ALL_WAYS, MIB, Outcome, Row, Sample, Steps, Trial, against, experiment

RANDOM_FILE_SHARE = 4  # the file for random writes is this much smaller, as each side makes one
seeds = itertools.count(1)


def define_write(through: str, peer: str) -> None:
    @experiment(against(peer, f"{through}/write", "MiB/s", 0.95, ways=ALL_WAYS))
    def prepare(bench: Bench, _: Steps) -> Trial:
        writers = functools.cache(lambda side: bench.worker(side, through == "mount"))
        [checker] = bench.native()

        def trial(side: str) -> Outcome:
            writer = writers(side)
            contents = {"size": bench.sizes.file_mib * MIB, "seed": next(seeds)}
            folder = bench.new_folder(writer)
            sample = bench.timed(lambda: writer.do("write", "data", **contents))
            checker.do("enter", folder)
            checker.do("read", "data", **contents)
            checker.do("unlink", "data")
            return sample
        return trial


def define_read(through: str, peer: str) -> None:
    @experiment(against(peer, f"{through}/read", "MiB/s", 1.5, ways=ALL_WAYS) +
                against("librados", f"{through}/read-vs-rados", "MiB/s", 0.8, ways=ALL_WAYS))
    def prepare(bench: Bench, _: Steps) -> Trial:
        folder, size = bench.big_file()
        attributes = bench.cluster.dike("acme/alice", "dike", "stat", "--json", f"{folder}/data")
        objects = f"{json.loads(attributes)['inode']:x}"

        def trial(side: str) -> Outcome:
            with bench.scope():
                if side.startswith("librados "):
                    [reader] = bench.native()
                    reader.do("open-pool", bench.cluster.ceph_conf(side.split()[1]))
                    return bench.timed(lambda: reader.do("read-objects", objects, size=size))
                reader = bench.worker(side, through == "mount")
                reader.do("enter", folder)
                return bench.timed(lambda: reader.do("read", "data", size=size))

        trial("librados crc")  # so that the first side finds the OSD as warm as the others do
        return trial


def define_random(depth: int) -> None:
    def rows(verb: str) -> list[Row]:
        return against("ceph-fuse", f"mount/random-{verb}/{depth}", "op/s", 0.9, verb, ALL_WAYS)

    @experiment(rows("read") + rows("write"))
    def prepare(bench: Bench, steps: Steps) -> Trial:
        folder, size = bench.big_file()
        written_size = size // RANDOM_FILE_SHARE
        bounds = {"count": size, "ms": bench.sizes.ms}
        [checker] = bench.native()

        @functools.cache
        def set_up(side: str) -> tuple[list[Worker], str]:
            workers = bench.workers(side, depth, mounted=True)
            own_folder = bench.new_folder(workers[0])
            if "write" in steps:
                workers[0].do("write", "data", size=written_size)
            return workers, own_folder

        def write(workers: list[Worker], own_folder: str) -> Sample:
            contents, done = {"size": written_size, "seed": next(seeds)}, []

            def work() -> int:
                done.extend(together(workers, "write-random", "data", **contents, **bounds))
                return sum(done)

            together(workers, "enter", own_folder)
            sample = bench.timed(work)
            checker.do("enter", own_folder)
            for shard, count in enumerate(done):
                checker.do("read-random", "data", shard=shard, shards=depth, count=count, **contents)
            return sample

        def trial(side: str) -> Outcome:
            workers, own_folder = set_up(side)
            samples = {}
            if "read" in steps:
                together(workers, "enter", folder)
                samples["read"] = bench.timed(
                    lambda: sum(together(workers, "read-random", "data", size=size, **bounds)))
            if "write" in steps:
                samples["write"] = write(workers, own_folder)
            return samples
        return trial


for interface in ("lib", "libcephfs"), ("mount", "ceph-fuse"):
    define_write(*interface)
    define_read(*interface)
define_random(1)
define_random(16)
