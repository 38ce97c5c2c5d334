"""Runs one experiment's sides in turn, and makes its rows' results."""
import statistics
from dataclasses import asdict

from .bench import Bench
from .model import Failure, Json, Prepare, Row, Sample, Samples, Trial
from .process import time_limit

PREPARE_SECONDS = 300


def reason(error: Exception) -> str:
    return str(error) if isinstance(error, Failure) else f"{type(error).__name__}: {error}"


def sides_of(row: Row) -> list[str]:
    return [side for side in (row.side, row.peer) if side]


def sample_sides(bench: Bench, rows: list[Row], trial: Trial, limit: int, samples: Samples,
                 failures: dict[str, str]) -> None:
    for number in range(bench.sizes.rounds):
        alive = [row for row in rows if not any(side in failures for side in sides_of(row))]
        sides = list(dict.fromkeys(side for row in alive for side in sides_of(row)))
        # So that no side always inherits the same side's leavings.
        for side in reversed(sides) if number % 2 else sides:
            try:
                with time_limit(limit):
                    result = trial(side)
                taken = samples.setdefault(side, [])
                if isinstance(result, dict):
                    taken.append(result)
                else:
                    taken.append({None: result})
            except Exception as error:
                failures[side] = f"{side}: {reason(error)}"


def cpu_per_operation(samples: list[Sample]) -> dict[str, float]:
    """In microseconds, over all rounds."""
    operations = sum(sample.operations for sample in samples)
    return {name: sum(sample.cpu[name] for sample in samples) / operations * 1e6
            for name in samples[0].cpu}


def summarise(row: Row, samples: Samples) -> Json:
    result: Json = {}
    for prefix, side in zip(("", "peer_"), sides_of(row)):
        taken = [steps[row.step] for steps in samples[side] if row.step in steps]
        result[f"{prefix}values"] = [sample.value for sample in taken]
        result[f"{prefix}value"] = statistics.median(result[f"{prefix}values"])
        result[f"{prefix}cpu_us"] = cpu_per_operation(taken)
    figures = result["values"]
    if row.peer:
        figures = [ours / theirs for ours, theirs in zip(figures, result["peer_values"])]
    median = statistics.median(figures)
    status = "reported"
    if row.at_least is not None:
        status = "met" if median >= row.at_least else "missed"
    if row.at_most is not None:
        status = "met" if median <= row.at_most else "missed"
    return {"status": status, "median": median, "low": min(figures), "high": max(figures), **result}


def measure(bench: Bench, rows: list[Row], prepare: Prepare, limit: int) -> list[Json]:
    """A side that fails, or takes over `limit` seconds in a round, fails only its own rows."""
    samples: Samples = {}
    failures: dict[str, str] = {}
    try:
        with bench.stack:
            with time_limit(max(limit, PREPARE_SECONDS)):
                bench.home()
                trial = prepare(bench, {row.step for row in rows})
            sample_sides(bench, rows, trial, limit, samples, failures)
    except Exception as error:
        failures = {side: reason(error) for row in rows for side in sides_of(row)} | failures

    results = []
    for row in rows:
        errors = [failures[side] for side in sides_of(row) if side in failures]
        outcome = {"status": "failed", "error": errors[0]} if errors else summarise(row, samples)
        results.append({**asdict(row), **outcome})
    return results
