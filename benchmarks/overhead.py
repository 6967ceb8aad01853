"""The engine's start-up, time for each point and memory, beside those of an earlier commit.

The two take turns, so that a change in the machine's load falls on both.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks._released import COMMIT, released_source
from benchmarks.engine import TRIVIAL
from benchmarks.measure import Row, duration

ROUNDS = 15
WATCH_SECONDS = 0.01
TODAY = Path(__file__).parents[1]
FOUR_POINTS = "capacity = [1, 2, 3, 4]"
MANY_POINTS = "capacity = { start = 1, stop = 2, num = 1000 }\nspread = { start = 1, stop = 2, num = 3000 }"
CASES = {
    "Four points of a trivial Python model": ("trivial:trivial", FOUR_POINTS),
    "3 x 10^6 points of it": ("trivial:trivial", MANY_POINTS),
    "Four points of `balancing`": ("balancing", FOUR_POINTS),
}


def _start(source: Path, folder: Path) -> psutil.Popen:
    """Run the folder's study with this source. Python keeps its bytecode, as it does for an installed package."""
    shutil.rmtree(folder / "study.zarr", ignore_errors=True)
    environment = os.environ | {"PYTHONPATH": str(source), "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-m", "sweep", "run", "study.toml", "--workers", "2"]
    return psutil.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )


def _finish(process: psutil.Popen) -> None:
    _, errors = process.communicate()
    assert process.returncode == 0, errors


def _seconds(source: Path, folder: Path) -> float:
    began = time.perf_counter()
    _finish(_start(source, folder))
    return time.perf_counter() - began


def _peak_bytes(source: Path, folder: Path) -> int:
    """The sum of the peaks of the run's processes. Pages that they share count in each."""
    process, peaks = _start(source, folder), {}
    while process.poll() is None:
        with suppress(psutil.Error):
            for one in (process, *process.children(recursive=True)):
                peaks[one.pid] = max(peaks.get(one.pid, 0), one.memory_info().rss)
        time.sleep(WATCH_SECONDS)
    _finish(process)
    return sum(sorted(peaks.values())[-4:])  # the driver, the supervisor and two workers


def _row(measure: str, released: Path, folder: Path) -> Row:
    for source in (TODAY, released):  # to compile
        _seconds(source, folder)
    times: dict[Path, list[float]] = {TODAY: [], released: []}
    for turn in range(ROUNDS):
        for source in (TODAY, released) if turn % 2 else (released, TODAY):
            times[source].append(_seconds(source, folder))
    ratios = [now / before for now, before in zip(times[TODAY], times[released], strict=True)]
    low, middle, high = statistics.quantiles(ratios)
    now, before = (
        f"{duration(statistics.median(times[source]))}, {_peak_bytes(source, folder) / 1e6:.0f} MB"
        for source in (TODAY, released)
    )
    remark = f"{middle:.2f} of its time; quartiles {low:.2f} and {high:.2f}"
    return Row(measure, now, f"Commit {COMMIT} {before}", remark)


def run() -> Iterator[Row]:
    released = released_source()
    if released is None:
        yield Row("The engine beside an earlier commit", "not measured", "", "this copy has no Git history")
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "trivial.py").write_text(TRIVIAL)
        for measure, (model, axes) in CASES.items():
            (folder / "study.toml").write_text(f'model = "{model}"\n[grid]\n{axes}\n')
            yield _row(measure, released, folder)
