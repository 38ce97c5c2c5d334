"""From the return of a command that withdraws access to the OSD's first refusal."""
from harness.bench import Bench
from harness.model import Outcome, Row, Sample, Steps, Trial, experiment
from harness.process import BUILD, run

KINDS = ("user", "user on a host", "groups", "host", "share", "share made read-only", "tenant",
         "dike-mds")


@experiment([Row(f"revoke/{kind.replace(' ', '-')}", "ms", "alldata", step=kind, at_most=1000)
             for kind in KINDS])
def withdraw(bench: Bench, _: Steps) -> Trial:
    def trial(_: str) -> Outcome:
        lines = run(BUILD / "bench/bench-revocation", env=bench.cluster.env).splitlines()
        pairs = (line.split("\t") for line in lines if "\t" in line)
        return {kind: Sample(float(ms)) for kind, ms in pairs}
    return trial
