"""The simulation's time step, and the adding of paths until their mean is known well enough.

With no reversion, the length of a path's leap is drawn from a distribution that is weighted by the leap's own discount
factor. This is exact, and removes most of the variance: a few hundred paths give 1%. A path ends when discounting has
left 1e-4 of its weight.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from kernels.balancing.simulation.paths import SimulatedDesign, follow_path
from sweep.errors import SolveError
from sweep.models.common import point_seed
from sweep.models.interface import Values
from sweep.units import HOURS_PER_YEAR

STEPS = {"draft": 15, "standard": 80, "fine": 240}  # in the shortest time that matters
STEP_BIAS = 0.2  # over the number of those steps: the largest relative bias found against the solver
# Work is counted in steps and not in seconds, so that a result does not depend on the machine.
MOST_STEPS, MOST_PATHS = 3_000_000_000, 1_000_000
FEWEST_PATHS = 8
TRUSTED_PATHS, TRUSTED_STEPS = 200, 20_000_000  # the spread is not believed before one of these is reached


@dataclass(frozen=True)
class PathStatistics:
    """Statistics of the income up to each whole year from 0, and last of all the income for ever."""

    mean: np.ndarray
    standard_error: np.ndarray
    paths: int
    bias: float = 0.0  # a bound on what the time step adds, as a share of the mean

    @property
    def half_width(self) -> np.ndarray:
        """Of the 95% interval, by Student's t since long paths are few, and widened by the bias."""
        return stdtrit(self.paths - 1, 0.975) * self.standard_error + self.bias * self.mean


def _shortest_time(values: Values) -> float:
    """The time in which the storage fills or empties, the error reverts, or 1 / r passes, whichever is shortest."""
    capacity, volatility, dead_zone = values["capacity"], values["volatility"], values["dead_zone"]
    usual_error = dead_zone + volatility ** (2 / 3) * capacity ** (1 / 3)
    filling = max(
        min(values[f"{way}_power"] / capacity, usual_error / capacity, values[f"{way}_taper"])
        for way in ("charge", "discharge")
    )
    pull = values["reversion"] * dead_zone / volatility  # brief excursions from a wide dead zone
    reverting = values["reversion"] + 2 * pull * pull
    return 1 / max(filling, reverting / 2, values["discount_rate"] / HOURS_PER_YEAR)


def simulate(values: Values, years: int) -> PathStatistics:
    """Simulate until the interval is within `tolerance`, or the work allowed is spent."""
    mean, squares, earned = np.zeros((3, years + 2))
    if values["capacity"] == 0 or values["discharge_power"] == 0:
        return PathStatistics(mean, squares, FEWEST_PATHS)
    steps_per_scale = max(STEPS[values["accuracy"]], 2 * STEP_BIAS / values["tolerance"])
    derived = {
        "rate": values["discount_rate"] / HOURS_PER_YEAR,
        "step": _shortest_time(values) / steps_per_scale,
    }
    known = {**derived, **values}
    design = SimulatedDesign(**{name: float(known[name]) for name in SimulatedDesign._fields})
    money = values["price"] * values["efficiency"]
    random = np.random.default_rng(point_seed(values))
    longest, work = MOST_STEPS // FEWEST_PATHS, 0
    for paths in range(1, MOST_PATHS + 1):
        earned[:] = 0
        steps = follow_path(
            random,
            design,
            error=float(values["start_error"]),
            charge=float(values["start_charge"]),
            earned=earned[1:],
            period=HOURS_PER_YEAR,
            most_steps=longest,
        )
        if steps == longest or not math.isfinite(earned.sum()):
            raise SolveError(
                f"A path needs more than {longest:,} steps of {design.step:.2g} h. "
                "Use the model 'balancing', or accuracy = 'draft' with a wider tolerance."
            )
        work += steps
        change = money * earned.cumsum() - mean  # Welford's update
        mean += change / paths
        squares += change**2 * (1 - 1 / paths)
        if paths >= FEWEST_PATHS and (paths >= TRUSTED_PATHS or work >= TRUSTED_STEPS):
            found = PathStatistics(
                mean, np.sqrt(squares / (paths * (paths - 1))), paths, STEP_BIAS / steps_per_scale
            )
            if found.half_width[-1] <= values["tolerance"] * mean[-1] or work >= MOST_STEPS:
                break
    return found
