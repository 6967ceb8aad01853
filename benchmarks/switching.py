"""The switching solver beside policy iteration with SciPy's sparse solver, and the models of a history."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from baselines.switching import NIGHT, coarse_to_fine
from baselines.switching_histories import ou_history, write_history
from benchmarks.measure import Row, best_time, duration
from sweep.models.switching import simulation, thresholds
from sweep.models.switching.model import MODEL
from sweep.models.switching.problem import discretise
from sweep.models.switching.recorded import recorded_demand
from sweep.models.switching.solve import solve_on_grid

DESIGNS = {
    "defaults": {},
    "Feller": {"process": "feller"},
    "geometric Brownian": {"process": "gbm"},
    "day and night": NIGHT,
}


def _designs() -> Iterator[Row]:
    for name, given in DESIGNS.items():
        values = MODEL.resolve(given)
        # The baseline is handed its grids and costs ready made, and four coarser grids to start from.
        grids = [problem for fineness in (1 / 16, 1 / 4, 1) for problem in discretise(values, fineness)]
        plain = best_time(partial(coarse_to_fine, grids, values["efficiency"]), 3)
        ours = best_time(partial(MODEL.solve, values, ()), 200)
        limit = solve_on_grid(values, 16)
        error = (
            MODEL.solve(values, ())["value"] / values["capacity"] / limit.values[0, limit.problem.start] - 1
        )
        yield Row(
            f"switching, {name}: all three problems",
            duration(ours),
            f"{duration(plain)} by sparse policy iteration, coarse to fine ({plain / ours:.0f}x)",
            f"{len(grids[-1].demand):,} nodes; {error:+.4%} from a grid 16 times finer",
        )


def _histories(folder: Path) -> Iterator[Row]:
    def file(name: str, seed: int) -> str:
        return write_history(folder / name, ou_history(MODEL.resolve({}), 1 / 12, 2 / 3, seed), 1 / 12)

    MODEL.solve(MODEL.resolve({"process": "empirical", "demand": file("warm.csv", 0)}), ())
    demand = file("demand.csv", 1)
    values = MODEL.resolve({"process": "empirical", "demand": demand})
    start = time.perf_counter()
    MODEL.solve(values, ())
    first = time.perf_counter() - start
    later = best_time(partial(MODEL.solve, values | {"efficiency": 0.98}, ()), 50)
    size = f"{len(recorded_demand(values).demand):,} values"
    yield Row(
        "switching, empirical: a further efficiency",
        duration(later),
        f"{duration(first)} for the first point, which reduces the history ({first / later:.0f}x)",
        size,
    )
    pair = thresholds.MODEL.resolve({"demand": demand, "fill_threshold": 42_500, "empty_threshold": 44_700})
    yield Row(
        "threshold_backtest: one pair",
        duration(best_time(partial(thresholds.MODEL.solve, pair, ()), 50)),
        "",
        size,
    )


def run() -> Iterator[Row]:
    yield from _designs()
    with tempfile.TemporaryDirectory() as folder:
        yield from _histories(Path(folder))
    simulated = partial(simulation.MODEL.solve, simulation.MODEL.resolve({}), ())
    yield Row("switching_mc, defaults", duration(best_time(simulated, 1)), "", "100 paths of about 100 years")
