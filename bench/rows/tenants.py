"""The metadata rows with many tenants. A tenant cannot be removed, so they get a second cluster."""
import json

from harness.bench import Bench
from harness.clients import together
from harness.cluster import own_cluster
from harness.model import Outcome, Row, Steps, Trial, expect, experiment
from rows.metadata import STEPS, change_names

DEMO_TENANTS = 2
FEW = "2 tenants"


def add_tenants(bench: Bench, count: int) -> None:
    with bench.scope():
        providers = bench.workers("alldata", 4, profile="provider")
        expect("tenants added", sum(together(providers, "add-tenants", count=count)), count)
        providers[0].do("enter", "/")
        providers[0].do("sync")
    name = f"bench{count - 1}"
    last = json.loads(bench.cluster.dike("provider", "dike", "stat", "--json", f"/{name}"))
    expect("the last tenant has its tree", f"{name}:" in str(last["records"]), True)


def define(name: str, divisor: int) -> None:
    @experiment([Row(f"tenants/{name}/{step}", "op/s", "many tenants", FEW, step, at_least=0.98)
                 for step in STEPS])
    def prepare(bench: Bench, steps: Steps) -> Trial:
        crowded = bench.on(bench.stack.enter_context(own_cluster(bench.logs / f"tenants-{name}")))
        add_tenants(crowded, max(bench.sizes.tenants // divisor - DEMO_TENANTS, 1))
        workers = {one: [one.worker()] for one in (bench, crowded)}

        def trial(side: str) -> Outcome:
            one = bench if side == FEW else crowded
            return change_names(one, workers[one], False, steps)
        return trial


define("1k", divisor=10)
define("10k", divisor=1)
