"""The balancing solver beside its paper, beside finer grids, and beside its simulation."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from baselines.balancing import log_uniform
from kernels.balancing.solve import solve_designs
from manual.blocks import table
from sweep.models.balancing.model import MODEL as SOLVER
from sweep.models.balancing.simulation import MODEL as SIMULATION
from sweep.models.balancing.solve import NEGLIGIBLE_ERROR, designs, extrapolated, solve_block

DESIGNS = {
    "Defaults": {},
    "Reversion of 0.25 /h": {"reversion": 0.25},
    "Unequal ratings": {"charge_power": 2000, "discharge_power": 500},
    "Dead zone of 800 MW": {"dead_zone": 800},
    "10 kWh, 2 kW, no taper": {"capacity": 0.01, "power": 0.002, "taper": "inf"},
}
SAMPLE = 500


def _solve(*extras: str, **given: Any) -> Any:
    return SOLVER.solve(SOLVER.resolve(given), extras)


def _simulate(*extras: str, **given: Any) -> Any:
    return SIMULATION.solve(SIMULATION.resolve(given), extras)


def claims() -> str:
    """The paper's claims beside our values, as a Markdown table."""
    base, curve = _solve("surface", accuracy="fine"), _simulate("horizon", start_charge=5000, tolerance=0.005)

    def share(**given: Any) -> float:
        return _solve(accuracy="fine", **given)["peak_full"] / base["peak_full"]

    gain = base["surface"][:, -1] - base["surface"][:, 0]
    flatness = 1 - np.interp(-3000, base["surface_error"], base["surface"][:, -1]) / base["peak_full"]
    rows = [
        (
            "Peak value at a volatility of 50 GW/sqrt(year), against 113",
            "about 81%",
            f"{share(volatility='50 GW/sqrt(year)'):.1%}",
            "Agrees",
        ),
        (
            "The same at 10",
            "about 50%",
            f"{share(volatility='10 GW/sqrt(year)'):.1%}",
            "The paper's figure is a round one",
        ),
        ("At half the power", "84%", f"{share(power=500):.1%}", "Agrees"),
        ("At twice the capacity", "diminishing returns", f"{share(capacity=10_000):.1%}", "Agrees"),
        (
            "Change from twenty times the taper",
            "under 1%",
            f"{share(taper=20) - 1:.1%}",
            "The paper names neither taper; ours are 1 and 20 /h",
        ),
        (
            "Error at which full storage is worth most",
            "near -3 GW",
            f"{base['peak_full_at'] / 1000:.2f} GW",
            f"The peak is flat: at -3 GW the value is only {flatness:.2%} lower",
        ),
        (
            "Full less empty, far into deficit",
            "3,500 MWh",
            f"{gain[0]:,.1f} MWh",
            "Agrees: efficiency times capacity",
        ),
        ("Full less empty, far into surplus", "0", f"{abs(gain[-1]):.1f} MWh", "Agrees"),
        (
            "Share of the value earned in 75 years",
            "nearly all",
            f"{curve['value_by_horizon'][75] / curve['value']:.1%}",
            "Agrees; simulated",
        ),
    ]
    return table(("Claim", "Paper", "Ours", "Remark"), rows)


def _orders() -> str:
    def order(design: np.ndarray, grids: Iterable[tuple[int, int]]) -> str:
        coarse, middle, fine = (solve_designs(design, *grid, 0.0)[0][0, 0] for grid in grids)
        return f"{math.log2(abs((coarse - middle) / (middle - fine))):.2f}"

    rows = []
    for name, given in DESIGNS.items():
        design = designs(SOLVER.resolve(given), 1)
        in_x, in_q = (
            order(design, [(n, 32) for n in (32, 64, 128)]),
            order(design, [(128, n) for n in (16, 32, 64)]),
        )
        converged = 0.7 * extrapolated(design, 512, 191)[0][0, 0]
        misses = [
            abs(_solve(accuracy=accuracy, **given)["value"] / converged - 1)
            for accuracy in ("draft", "standard", "fine")
        ]
        rows.append((name, in_x, in_q, *(f"{miss:.4%}" for miss in misses)))
    return table(("Design", "Order in X", "Order in Q", "Error at `draft`", "`standard`", "`fine`"), rows)


def _range() -> str:
    spread = log_uniform(0, SAMPLE)
    plain = {"capacity": spread(0.01, 1e5), "volatility": spread(12.07, 12073)}
    plain["power"] = plain["capacity"] / spread(0.1, 168)
    features = {
        "reversion": spread(1e-4, 4),
        "taper": spread(0.2, 100, 0.8, math.inf),
        "dead_zone": plain["volatility"] * spread(0.01, 0.5, 0.3),
    }
    unequal = {"charge_power": plain["power"] * spread(0.2, 5)}
    rows = []
    for name, given in (
        ("The paper's design", plain),
        ("With reversion up to 4 /h, any taper and a dead zone", plain | features),
        ("Also with ratings that differ up to fivefold", plain | features | unequal),
    ):
        values = SOLVER.complete(given)
        found, finer = solve_block(values, SAMPLE)[0], extrapolated(designs(values, SAMPLE), 128, 63)[0]
        miss = abs(found["annuity"] - 0.04 * 0.7 * finer[0])
        moved = abs(np.array([found["peak_empty_at"] / finer[3], found["peak_full_at"] / finer[5]]) - 1)
        relative, covered = miss / found["annuity"], np.mean(miss < found["annuity_error"])
        rows.append(
            (
                name,
                f"{np.median(relative):.3%}",
                f"{relative.max():.3%}",
                f"{np.nanmax(moved):.2%}",
                f"{covered:.1%}",
            )
        )
    return table(
        ("Sample", "Median error", "Worst error", "Worst peak position", "Within `annuity_error`"), rows
    )


def _extremes() -> str:
    spread = log_uniform(1, SAMPLE)
    given = {"capacity": spread(1e-3, 1e7), "power": spread(1e-3, 1e5), "volatility": spread(0.1, 1e5)}
    given |= {f"{way}_taper": spread(1e-3, 1e3, 0.7, math.inf) for way in ("charge", "discharge")}
    given |= {"charge_power": spread(1e-3, 1e5), "discount_rate": spread(1e-3, 1)}
    values = SOLVER.complete(
        given | {"reversion": spread(1e-6, 100, 0.6), "dead_zone": spread(1e-3, 1e4, 0.35)}
    )
    with np.errstate(all="ignore"):
        limit = 0.7 * np.maximum(extrapolated(designs(values, SAMPLE), 320, 191)[0][0], 0)
    rows = []
    for accuracy in ("draft", "standard", "fine"):
        found, failed = solve_block(values | {"accuracy": accuracy}, SAMPLE)
        stated = found["annuity_error"] / values["discount_rate"] + NEGLIGIBLE_ERROR * values["capacity"]
        ratio = np.delete(abs(found["value"] - limit) / stated, list(failed))
        rows.append((f"`{accuracy}`", str(len(failed)), f"{np.mean(ratio <= 1):.1%}", f"{ratio.max():.1f}"))
    return table(("Accuracy", "Failed", "Within `annuity_error`", "Worst error, over `annuity_error`"), rows)


def _features() -> str:
    rows = []
    for name, given in DESIGNS.items():
        solved, simulated = _solve(**given)["value"], _simulate(**given)
        error = simulated["value_standard_error"]
        rows.append(
            (
                name,
                f"{solved:,.{4 * (solved < 1)}f}",
                f"{simulated['value']:,.{4 * (solved < 1)}f}",
                f"{error / solved:.2%}",
                f"{(simulated['value'] - solved) / error:+.1f}",
            )
        )
    return table(("Design", "Solver", "Simulation", "Standard error", "Difference, in standard errors"), rows)


def _starting_errors(path: Path) -> float:
    """Draw the paper's figure 3, and return the largest difference in standard errors."""
    solved = _solve("surface")
    errors, full = solved["surface_error"], solved["surface"][:, -1]
    chosen = [int(abs(errors - start).argmin()) for start in np.linspace(-5e5, 5e5, 11)]
    runs = [_simulate(start_error=errors[at], start_charge=5000) for at in chosen]
    value, high, deviation = (
        np.array([run[name] for run in runs]) for name in ("value", "value_high", "value_standard_error")
    )
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    top.plot(errors / 1000, full / 1000, color="#0072B2", label="Solver")
    top.plot(errors[chosen] / 1000, value / 1000, "o", color="#D55E00", label="Simulation")
    top.set(ylabel="Value of full storage (GWh)", xlim=(-600, 600), ylim=(0, None))
    top.legend(frameon=False)
    bottom.axhline(0, color="#0072B2")
    bottom.errorbar(
        errors[chosen] / 1000,
        100 * (value / full[chosen] - 1),
        100 * (high - value) / full[chosen],
        fmt="o",
        color="#D55E00",
    )
    bottom.set(xlabel="Starting error (GW)", ylabel="Difference (%)")
    figure.savefig(path, dpi=100)
    return float(abs((value - full[chosen]) / deviation).max())


def run(images: Path) -> str:
    """The text of the validation page, whose picture is saved in `images`."""
    worst = _starting_errors(images / "balancing_simulation.png")
    return f"""This page checks the solver against finer grids and against simulation. Other pages set it beside
[the paper's claims](balancing.md#the-papers-claims) and [real forecast errors](fits.md#balancing).

## Convergence

An order of 2 means that the error in `value` falls fourfold when the grid is made twice as fine. It is
measured from 32 to 128 cells in the forecast error X, and from 16 to 64 elements in the charge Q. The
errors are against 512 cells and 191 elements.

{_orders()}

Each row below is {SAMPLE} seeded designs at `standard`, set against 128 cells and 63 elements. They hold
10 kWh to 100 GWh, last from six minutes to a week, and meet a hundredth to ten times the default volatility.

{_range()}

Far outside that range, {SAMPLE} designs have each rating, taper and other parameter drawn on its own across
three to ten powers of ten. They are set against 320 cells and 191 elements.

{_extremes()}

## Solver against simulation

This is the paper's figure 3, with 95% intervals. The largest of the eleven differences is {worst:.1f}
standard errors.

![Value of full storage against the starting error, solved and simulated](../images/balancing_simulation.png)

The table gives the value of empty storage at zero error, in MWh.

{_features()}
"""
