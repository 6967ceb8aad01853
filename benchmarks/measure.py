"""The row that every benchmark yields, and its clock."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One line of the table, already in words."""

    measure: str
    result: str
    baseline: str = ""  # what it is set beside, from the same run, with the ratio
    remark: str = ""  # the error against the reference, or the method


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The least wall time of several calls, in seconds, after one call to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def duration(seconds: float) -> str:
    """A time with three figures, in a unit that suits it."""
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}" if seconds < 1000 else f"{seconds:.0f} s"
    return f"{seconds * 1e6:.3g} µs"
