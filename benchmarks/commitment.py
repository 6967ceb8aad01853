"""The commitment solver against the same scheme in NumPy and SciPy, and against the core's peak rate."""

import tempfile
import time
import tomllib
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import numba
import numpy as np

import sweep
from baselines import commitment as plain
from baselines.commitment_cases import EVERY_FEATURE, REFERENCE, problem, settings
from benchmarks.measure import Row, best_time, duration
from kernels.commitment.wind import BAND
from kernels.simd import WIDE, pointer, store, wide
from sweep.models.commitment import iterate
from sweep.models.commitment.model import MODEL
from sweep.models.commitment.resolution import choose
from sweep.models.commitment.scheme import discretise

COMPARED = {
    "11 levels": "commit_levels=11",
    "11 levels, no delay": "commit_levels=11 delay=0",
    "Continuous": "",
}
CONFIGS = Path(__file__).parents[1] / "configs"
FITTED = tomllib.loads((CONFIGS / "sites" / "north_sea.toml").read_text())["fixed"] | {"efficiency": 0.85}
COSTLY = {
    "North Sea fit, 0.5 MWh and 250 kW": FITTED | {"capacity": 0.5},
    "North Sea fit, 2 MWh and 500 kW": FITTED | {"capacity": 2, "power": 0.5},
    "Calm site, continuous": settings("wind_mean=9.5 wind_reversion=0.02 wind_volatility=0.07"),
    "Every market feature on": EVERY_FEATURE,
    "Britain's rule (`period = 0.5`, `delay = 1`), continuous": {"period": 0.5},
    "Stand-alone battery": {
        "rated_power": 0,
        "commit_min": "-1 MW",
        "commit_max": "1 MW",
        "capacity": 2,
        "power": 1,
    },
}


@numba.njit
def _multiply_and_add(rounds, into):
    """Twelve independent chains, which keep every arithmetic unit busy."""
    scale, step = wide(into[0]), wide(into[1])
    a, b, c, d, e, f = wide(1), wide(2), wide(3), wide(4), wide(5), wide(6)
    g, h, i, j, k, m = wide(7), wide(8), wide(9), wide(10), wide(11), wide(12)
    for _ in range(rounds):
        a, b, c, d = a * scale + step, b * scale + step, c * scale + step, d * scale + step
        e, f, g, h = e * scale + step, f * scale + step, g * scale + step, h * scale + step
        i, j, k, m = i * scale + step, j * scale + step, k * scale + step, m * scale + step
    store(pointer(into), WIDE, a + b + c + d + e + f + g + h + i + j + k + m)


def _memory(work) -> str:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.0f} MB"


def _compared(name: str, parameters: str) -> Row:
    solve = partial(MODEL.solve, MODEL.resolve(settings(parameters)), ())
    ours, found = best_time(solve, 15), solve()
    with mock.patch.object(iterate, "run_periods", plain.run_periods):
        theirs, same = best_time(solve, 1), solve()
    reference = next(row for row in REFERENCE if row["parameters"] == parameters)
    errors = ", ".join(
        f"`{key}` {found[key] / float(reference[key]) - 1:+.3%}" for key in ("annuity", "annuity_added")
    )
    differs = abs(same["annuity"] / found["annuity"] - 1)
    baseline = f"NumPy and SciPy {duration(theirs)}: {theirs / ours:.0f} times; differs by {differs:.0e}"
    return Row(name, f"{duration(ours)}, {_memory(solve)}", baseline, f"Against the reference: {errors}")


def _share_of_peak() -> Row:
    rounds = 2_000_000
    peak = (
        2
        * 12
        * WIDE
        * rounds
        / best_time(lambda: _multiply_and_add(rounds, np.full(2 * WIDE, 0.5, np.float32)))
    )
    case = problem(commit_levels=11)
    scheme = discretise(case, choose(case, 1.0))
    periods, substeps, nodes = scheme.day.step_start.shape
    points, values = scheme.day.opening.shape[1], scheme.blank()
    products = (substeps - 1) * nodes * BAND + substeps * nodes * 4 + points * BAND  # for each float of a row
    work = 2 * periods * 11 * products * scheme.view(values)[0, 0].size
    rate = work / best_time(
        lambda: iterate.run_periods(scheme, values, iterate.periods_before(scheme, 0)), 30
    )
    return Row(
        "Kernel, 11 levels",
        f"{rate / 1e9:.0f} GFLOP/s",
        f"Peak {peak / 1e9:.0f} GFLOP/s: {rate / peak:.0%}",
        "float32",
    )


def _full_grid() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        count = sweep.run(CONFIGS / "full_grid.toml", Path(folder, "grid.zarr"), workers=2).annuity.count()
        each = (time.perf_counter() - start) / int(count)
    return Row(
        "`configs/full_grid.toml`, two workers",
        f"{each * 1e4 / 60:.1f} min per 10,000 designs",
        "",
        f"{int(count):,} solved",
    )


def run() -> Iterator[Row]:
    for name, parameters in COMPARED.items():
        yield _compared(name, parameters)
    for name, given in COSTLY.items():
        solve = partial(MODEL.solve, MODEL.resolve(given), ())
        yield Row(name, f"{duration(best_time(solve, 2))}, {_memory(solve)}")
    solve = partial(MODEL.solve, MODEL.resolve({}), ("statistics",))
    yield Row("Continuous, with `statistics`", f"{duration(best_time(solve, 2))}, {_memory(solve)}")
    yield _share_of_peak()
    yield _full_grid()
