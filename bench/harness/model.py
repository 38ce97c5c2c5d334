"""What a benchmark is made of. docs/performance.md says how to add one."""
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

KIB = 1 << 10
MIB = 1 << 20

# Each way to run Dike, and the mode of Ceph's wire that protects as much. The first is the default.
WIRE_OF = {"alldata": "secure", "direct": "secure", "cmdrsp": "crc", "capkey": "crc"}
ALL_WAYS = tuple(WIRE_OF)
# The level only concerns file contents.
BOTH_MODES = ("alldata", "direct")


class Failure(Exception):
    """The work was not done."""


def expect(what: str, found: object, expected: object) -> None:
    if found != expected:
        raise Failure(f"{what}: {found} instead of {expected}")


@dataclass(frozen=True)
class Sizes:
    rounds: int
    ms: int  # of work that is bounded by time
    file_mib: int  # a multiple of 4
    small_files: int  # this and the next two are multiples of 100
    copied_files: int
    shared_files: int
    tenants: int
    sessions: int
    scale_files: int  # the smaller of the two sizes that are compared
    scale_mib: int


SIZES = {
    "default": Sizes(5, 400, 128, 10_000, 300, 100_000, 10_000, 2_000, 200, 32),
    "quick": Sizes(3, 150, 32, 1_000, 100, 5_000, 1_000, 300, 100, 8),
    "tiny": Sizes(1, 50, 8, 200, 100, 200, 20, 20, 10, 1),
}


@dataclass(frozen=True)
class Row:
    """`side`'s value for `step`, over `peer`'s. Bounds are on that ratio, or else on the value."""

    name: str
    unit: str
    side: str
    peer: str | None = None
    step: str | None = None
    at_least: float | None = None
    at_most: float | None = None


@dataclass
class Sample:
    """One side's result in one round."""

    value: float  # from Bench.timed(), operations per second
    operations: int = 0
    seconds: float = 0
    cpu: dict[str, float] = field(default_factory=dict)  # seconds, by process


Json = dict[str, Any]
Steps = set[str | None]
Outcome = Sample | dict[str, Sample]
Samples = dict[str, list[dict[Any, Sample]]]  # by side, then round, then step
Trial = Callable[[str], Outcome]
Prepare = Callable[[Any, Steps], Trial]  # takes a Bench
Experiment = tuple[list[Row], Prepare]


def against(peer: str, name: str, unit: str, at_least: float, step: str | None = None,
            ways: Sequence[str] = BOTH_MODES, direct_at_least: float | None = None) -> list[Row]:
    """The row for the default way, which has the target, and one named NAME@WAY for each other."""
    targets = {"alldata": at_least, "direct": direct_at_least}
    return [
        Row(name if way == "alldata" else f"{name}@{way}", unit, way, f"{peer} {WIRE_OF[way]}",
            step, targets.get(way))
        for way in ways
    ]


EXPERIMENTS: list[Experiment] = []


def experiment(rows: list[Row]) -> Callable[[Prepare], Prepare]:
    """
    Registers `prepare(bench, steps)`, which runs once and returns `trial(side)`. That runs for each
    side in each round, and returns a Sample, or if the rows have steps a dict of them by step.
    `steps` holds those of the rows that were picked.
    """
    def register(prepare: Prepare) -> Prepare:
        EXPERIMENTS.append((rows, prepare))
        return prepare
    return register
