"""What a tenant notices of another's flood, of another engine, and of a dike-mds that dies."""
import json
import time

from harness.bench import Bench, unique
from harness.clients import together
from harness.cluster import own_cluster
from harness.model import Outcome, Row, Sample, Steps, Trial, expect, experiment
from harness.process import run
from rows.metadata import NO_LIMIT

FLOODERS = 32
LEAD_MS = 150  # by which the flood starts earlier and ends later
KILL_AFTER_SECONDS = 0.3


@experiment([Row("trouble/flood", "op/s", "flooded", "alone", at_least=1 / 3)])
def flood(bench: Bench, _: Steps) -> Trial:
    home = unique("/globex/bench")
    bench.cluster.dike("globex/admin", "dike", "mkdir", home)
    bench.give("globex", home)
    victim = bench.worker(profile="globex/alice")
    flooders = bench.workers("alldata", FLOODERS)

    def trial(side: str) -> Outcome:
        bench.new_folder(victim, home)
        busy = flooders if side == "flooded" else []
        together(busy, "enter", bench.new_folder(flooders[0]))
        for shard, flooder in enumerate(busy):
            flooder.send("creates", f"n{shard}-", count=NO_LIMIT, ms=bench.sizes.ms + 2 * LEAD_MS)
        time.sleep(LEAD_MS / 1000)
        started = time.perf_counter()
        done = victim.do("creates", "f", count=NO_LIMIT, ms=bench.sizes.ms)
        seconds = time.perf_counter() - started
        for flooder in busy:
            flooder.result()
        return Sample(done / seconds)
    return trial


@experiment([Row("trouble/handover", "ms", "alldata", at_most=1000)])
def hand_over(bench: Bench, _: Steps) -> Trial:
    """The slowest first read, through another engine, of files that were saved by renaming."""
    writer, reader = bench.mount("alldata"), bench.mount("direct")

    def trial(_: str) -> Outcome:
        paths, slowest = [unique(f"{bench.home()}/saved") for _ in range(3)], 0.0
        for path in paths:
            run("sh", "-c", 'echo saved | dd conv=fsync of="$0.new" && mv "$0.new" "$0"',
                writer.path(path))
        for path in paths:
            started = time.perf_counter()
            expect("contents", run("cat", reader.path(path)), "saved\n")
            slowest = max(slowest, time.perf_counter() - started)
        return Sample(slowest * 1000)
    return trial


@experiment([Row("trouble/failover", "ms", "alldata", at_most=5000)])
def fail_over(bench: Bench, _: Steps) -> Trial:
    return longest_pause(bench, "kill")


@experiment([Row("trouble/graceful-stop", "ms", "alldata", at_most=1000)])
def stop_gracefully(bench: Bench, _: Steps) -> Trial:
    return longest_pause(bench, "stop")


def longest_pause(bench: Bench, verb: str) -> Trial:
    """Of a client that creates files while vstart/ctl ends its daemon, one of two."""
    pair = bench.on(bench.stack.enter_context(own_cluster(bench.logs / verb, "--dike-mds", "2")))
    worker = pair.worker()

    def trial(_: str) -> Outcome:
        pair.new_folder(worker)
        daemons = json.loads(pair.cluster.dike("provider", "dike", "status", "--json"))["daemons"]
        [name] = [daemon["name"] for daemon in daemons if daemon.get("clients")]
        worker.send("longest-pause", "f", ms=1000)
        time.sleep(KILL_AFTER_SECONDS)
        pair.cluster.vstart("ctl", verb, f"dike-{name}")
        pause = worker.result()
        pair.cluster.revive()
        return Sample(pause)
    return trial
