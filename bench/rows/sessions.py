"""Logging in, connecting, and what an idle connection costs dike-mds."""
import os

from harness.bench import Bench
from harness.clients import together
from harness.model import Outcome, Row, Sample, Steps, Trial, expect, experiment
from harness.process import memory_kib
from rows.metadata import NO_LIMIT

DAEMON = "dike-mds.a"


@experiment([Row("sessions/login", "op/s", "alldata")])
def log_in(bench: Bench, _: Steps) -> Trial:
    worker = bench.worker()
    return lambda _: bench.timed(
        lambda: worker.do("log-in", "acme/alice", count=NO_LIMIT, ms=bench.sizes.ms))


@experiment([Row("sessions/connect", "op/s", "alldata", step="connect"),
             Row("sessions/idle-memory", "KiB each", "alldata", step="memory", at_most=64)])
def hold_sessions(bench: Bench, _: Steps) -> Trial:
    def trial(_: str) -> Outcome:
        # A daemon that has served sessions before would reuse their memory.
        bench.cluster.restart(DAEMON)
        pid, count = bench.cluster.pids[DAEMON], bench.sizes.sessions
        with bench.scope():
            workers = bench.workers("alldata", 2)
            before = memory_kib(pid, "VmRSS")
            connect = bench.timed(lambda: sum(
                together(workers, "hold-sessions", "acme/alice", count=count // len(workers))))
            grown = memory_kib(pid, "VmRSS") - before
            expect("all sessions are open", len(os.listdir(f"/proc/{pid}/fd")) > count, True)
        return {"connect": connect, "memory": Sample(grown / count)}
    return trial
