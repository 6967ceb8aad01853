"""The switching solver's convergence, its agreement with simulation, and the thesis's figures beside ours."""

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from baselines import switching as plain
from baselines.switching import NIGHT, WIDE
from baselines.switching_histories import WINTERS, fit_and_score, gridwatch, ou_history, write_history
from manual.blocks import table
from manual.validation.held_out import data_folder
from sweep.models.common import Z_95
from sweep.models.switching import simulation, solver
from sweep.models.switching.model import MODEL
from sweep.models.switching.outputs import summary
from sweep.models.switching.solve import solve_on_grid

DESIGNS = {
    "Defaults": {},
    "Wide swings": WIDE,
    "Wide swings, Feller": WIDE | {"process": "feller"},
    "Geometric Brownian": {"process": "gbm"},
    "Day and night": NIGHT,
}
SIMULATED = (
    ("Defaults", "switch", 100),
    ("Defaults", "once", 5000),
    ("Defaults", "exit", 5000),
    ("Wide swings, Feller", "switch", 50),
    ("Geometric Brownian", "switch", 600),
    ("Day and night", "switch", 20),
)


def _table(header: str, rows: Iterable[Iterable[Any]]) -> str:
    return table(tuple(header.split(" | ")), [tuple(map(str, row)) for row in rows])


def _solved(extras: tuple[str, ...] = (), **given: Any) -> Any:
    return MODEL.solve(MODEL.resolve(given), extras)


def _convergence(images: Path) -> str:
    figure, rows = Figure(figsize=(6, 3.6), layout="constrained"), []
    axes = figure.subplots()
    for name, given in DESIGNS.items():
        values = MODEL.resolve(given)
        limit = summary(solve_on_grid(values, 32), values)["annuity"]
        solutions = [solve_on_grid(values, fineness) for fineness in 2 ** np.linspace(-2, 3, 11)]
        nodes = [len(solution.problem.demand) for solution in solutions]
        errors = [abs(summary(solution, values)["annuity"] / limit - 1) for solution in solutions]
        axes.loglog(nodes, errors, "o-", markersize=3, linewidth=1, label=name)
        order, standard = -np.polyfit(np.log(nodes), np.log(errors), 1)[0], _solved(**given)
        error, stated = abs(standard["annuity"] / limit - 1), standard["annuity_error"] / limit
        rows.append((name, f"{order:.1f}", f"{error:.4%}", f"{stated:.4%}"))
    axes.loglog([300, 10_000], 300 / np.array([300, 10_000]) ** 2, "k--", linewidth=1, label="Second order")
    axes.set(xlabel="Nodes", ylabel="Relative error of the annuity")
    axes.legend(frameon=False, fontsize=8)
    figure.savefig(images / "switching-convergence.png", dpi=100)
    return _table("Design | Observed order | Error at `standard` | Its `annuity_error`", rows)


def _simulations() -> str:
    rows = []
    for name, problem, paths in SIMULATED:
        values = simulation.MODEL.resolve(DESIGNS[name] | {"problem": problem, "paths": paths})
        got = simulation.MODEL.solve(values, ())
        apart = (got["annuity"] - got["annuity_solver"]) / (got["annuity_error"] / Z_95)
        simulated = f"{got['annuity']:,.1f} ± {got['annuity_error']:,.1f}"
        rows.append(
            (name, problem, f"{paths:,}", f"{got['annuity_solver']:,.1f}", simulated, f"{apart:+.1f}")
        )
    return _table("Design | Problem | Paths | Solver | Simulation, 95% | Standard errors apart", rows)


def _recoveries(folder: Path) -> str:
    rows = []
    for name in ("Defaults", "Wide swings"):
        values = MODEL.resolve(DESIGNS[name])
        truth = MODEL.solve(values, ())["annuity"]
        for years in (1, 10, 60):
            demand = write_history(folder / f"{len(rows)}.csv", ou_history(values, 1, years, len(rows)))
            got = _solved(process="empirical", demand=demand, efficiency=values["efficiency"])
            rows.append(
                (name, years, f"{truth:,.0f}", f"{got['annuity']:,.0f} ± {got['annuity_error']:,.0f}")
            )
    return _table("Design | Years, hourly | `ou` | `empirical`, 95%", rows)


def _winters() -> str:
    rows = []
    for efficiency in (0.9, 0.99):
        for fit, score in (WINTERS, reversed(WINTERS)):
            got = fit_and_score(gridwatch(data_folder(), efficiency), fit, score)
            earned = (f"{one:,.0f} / {other:,.0f}" for one, other in (got["policy"], got["pair_earns"]))
            pair = "{:,} and {:,}".format(*got["pair"])
            rows.append((efficiency, fit, f"{got['predicted']:,.0f}", next(earned), pair, next(earned)))
    return _table(
        "Efficiency | Fitted on | Model's annuity | Its policy earned | Best pair, MW | That earned", rows
    )


def run(images: Path) -> str:
    """The text of the validation page, whose picture is saved in `images`."""
    with tempfile.TemporaryDirectory() as folder:
        recoveries = _recoveries(Path(folder))
    return f"""This page checks the solver against finer grids, simulation and histories. Other pages set it
beside [the thesis's figures](switching.md#the-thesiss-figures-beside-ours), and its fit beside
[a year of real demand](fits.md#switching).

## Convergence

The error is against a grid 32 times finer than `standard`. "Wide swings" is a mean of 33,000 MW, a
reversion of 0.05 /h, a volatility of 2,200 MW/sqrt(h) and an efficiency of 0.8. "Day and night" is
winter's, at 0.9.

{_convergence(images)}

![Error against the number of nodes](../images/switching-convergence.png)

## Solver against simulation

The model `switching_mc` takes only the regions from the solver, and finds the annuity by simulation. The
problems are to switch for ever, to fill and empty once, and to empty once ("exit").

{_simulations()}

## A history against its own process

Each row simulates one Ornstein-Uhlenbeck history. The annuity that `empirical` finds from it approaches the
true one as the history grows.

{recoveries}

## Two real winters

The demand is Britain's from November to February (Gridwatch), with no wind taken off. The empirical policy
and the best pair of thresholds, in steps of 500 MW, are each fitted on one winter. Earnings are for 8,760
hours, at the illustrative merit order. The first figure of each pair is for the winter that was fitted, and
the second for the other.

{_winters()}

Real demand is no diffusion. The model expects more than its policy earns, most of all at a high efficiency,
where it counts on short cycles that a smooth daily swing never gives.
"""


def claims() -> str:
    """The thesis's figures beside ours."""
    x, rates, payoff = plain.thesis_example(4001)
    example = solver.stop(rates, payoff)
    (_, low), (high, _) = example.pieces(x)
    a, b = plain.thesis_example_coefficients(x, example)
    day, lossy = _solved(("regions",)), _solved(efficiency=0.94)
    night = _solved(demand_mean=25067, reversion=0.253, volatility=223)
    both = _solved(**NIGHT)
    pieces = zip(day["fill_from"], day["fill_to"], strict=True)
    fills = "; ".join(f"{start:,.0f} to {end:,.0f}" for start, end in pieces if start == start)
    private = "Its merit order is private; ours has its prices, on illustrative edges"
    rows = [
        (
            "Waiting region of the example (4.5)",
            "1.34 to 88.6",
            f"{low:.4f} to {high:.2f}",
            "It approximates the edges",
        ),
        ("A and B there", "4.0732, 4.6e-4", f"{a:.5f}, {b * 1e4:.4f}e-4", "They follow from the edges"),
        ("Exit on a winter's day (6.2.1)", "45,145", f"{day['exit_threshold']:,.0f}", private),
        (
            "Exit on a winter's night (6.2.3)",
            "25,945",
            f"{night['exit_threshold']:,.0f}",
            "Ours has no step near the night's mean to wait for, so sells at once",
        ),
        (
            "Fill once, at efficiencies of 0.94 and 0.99 (table 6.1)",
            "43,235 and 44,620",
            f"{lossy['once_threshold']:,.0f} and {day['once_threshold']:,.0f}",
            "Its own table shows a cost about equal to the payoff there: break-even points, where waiting is better",
        ),
        (
            "Switching for ever (table 6.3)",
            "42,495 and 44,645, as a candidate",
            f"{day['fill_threshold']:,.0f} and {day['empty_threshold']:,.0f}",
            "The merit order",
        ),
        (
            "Its fill region (6.2.4)",
            "No viable solution",
            fills,
            "It fits one pair, and the region has several pieces",
        ),
        (
            "Its value",
            "196,328",
            f"{day['value']:,.0f}",
            "The merit order; and it earns 19,200 a sale, where 580 MWh at its price is 31,100",
        ),
        (
            "Day and night: fill once at 0.9, then exit (table 6.5)",
            "25,530 and 45,035",
            f"{both['once_threshold']:,.0f} and {both['exit_threshold']:,.0f}",
            "The merit order: ours has a step at 24,000 MW that is worth waiting for",
        ),
        (
            "Day and night, for ever (6.3)",
            "31,380 and 43,906",
            f"{both['fill_threshold']:,.0f} and {both['empty_threshold']:,.0f}",
            "It states no efficiency, and fits one pair; at 0.9 it pays to sell as soon as the midpoint allows",
        ),
    ]
    return _table("Figure; demands in MW | Thesis | Ours | Why they differ", rows)
