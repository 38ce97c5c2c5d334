"""The results file, and its rows as text."""
import json
import os
import platform
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from .model import Failure, Json, Sizes
from .process import TOP, run

VERSION = 1
HEADINGS = ("Row", "Dike", "Peer", "Peer's", "Unit", "Ratio", "Spread", "Target", "Result")
WIDTHS = (-34, 9, -18, 9, -8, 7, -13, 8, -8)
CPU_SHOWN_US = 0.5


def field_of(path: str, name: str) -> str:
    lines = [line for line in Path(path).read_text().splitlines() if line.startswith(name)]
    return lines[0].split(":", 1)[1].strip() if lines else "unknown"


def commit() -> str:
    try:
        return run("git", "-C", TOP, "describe", "--always", "--dirty").strip()
    except (Failure, OSError):
        return "unknown"


def new_results(size: str, sizes: Sizes) -> Json:
    memory_gib = int(field_of("/proc/meminfo", "MemTotal").split()[0]) / (1 << 20)
    return {
        "version": VERSION,
        "date": time.strftime("%Y-%m-%d", time.gmtime()),
        "commit": commit(),
        "hardware": f"{len(os.sched_getaffinity(0))} cores of "
                    f"{field_of('/proc/cpuinfo', 'model name')}, {memory_gib:.0f} GiB of memory",
        "software": f"Linux {platform.release().split('-')[0]}, "
                    f"Ceph {run('ceph-conf', '--version').split()[2]}",
        "load_at_start": os.getloadavg()[0],
        "size": size,
        "sizes": asdict(sizes),
        "rows": [],
    }


def save(results: Json, path: Path) -> None:
    draft = path.with_name(path.name + ".new")
    draft.write_text(json.dumps(results, indent=1) + "\n")
    draft.replace(path)


def load(path: Path) -> Json:
    results = json.loads(path.read_text())
    if not isinstance(results, dict) or results.get("version") != VERSION:
        raise ValueError(f"it is not a results file of version {VERSION}")
    return results


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def target(row: Json) -> str:
    times = "x" if row["peer"] else ""
    if row["at_least"] is not None:
        return f"≥ {row['at_least']:.3g}{times}"
    return "" if row["at_most"] is None else f"≤ {row['at_most']:g}{times}"


def cells(row: Json) -> tuple[str, ...]:
    """One for each of HEADINGS. The spread is of the ratio, or with no peer of the value."""
    value = peer_value = ratio = spread = ""
    if row["status"] != "failed":
        value, spread = number(row["value"]), f"{number(row['low'])}–{number(row['high'])}"
        if row["peer"]:
            peer_value, ratio = number(row["peer_value"]), f"{row['median']:.2f}x"
            spread = f"{row['low']:.2f}–{row['high']:.2f}"
    status = "" if row["status"] == "reported" else row["status"]
    return (row["name"], value, row["peer"] or "", peer_value, row["unit"], ratio, spread,
            target(row), status)


def cpu_text(cpu: dict[str, float]) -> str:
    """Leaves out the daemons that only idled."""
    least = max(CPU_SHOWN_US, sum(cpu.values()) / 100)
    return ", ".join(f"{name} {number(spent)}" for name, spent in cpu.items() if spent >= least)


def aligned(texts: Sequence[str]) -> str:
    return " ".join(text.rjust(width) if width > 0 else text.ljust(-width)
                    for text, width in zip(texts, WIDTHS)).rstrip()


def terminal_lines(row: Json) -> Iterator[str]:
    yield aligned(cells(row))
    if "error" in row:
        yield f"    {row['error']}"
    if row.get("cpu_us"):
        peer = f"; peer: {cpu_text(row['peer_cpu_us'])}" if row.get("peer_cpu_us") else ""
        yield f"    CPU µs/op: {cpu_text(row['cpu_us'])}{peer}"
