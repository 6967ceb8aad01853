"""From a block of users' values to the kernel, and from its results to money.

Each design is solved on three small grids. The error in X is second order and smooth, so two of them cancel
it. The third has half the elements in Q, so the two errors are estimated apart and cannot mask each other.

Three kinds of design take finer grids whatever their estimate. A flat peak is placed again. Storage that takes over
a tenth of 1 / r to fill gets the finest grids. And where the charge drifts to one level and stays near it, or the
error reverts a thousand times while the storage fills, coarse grids can agree and be wrong. There the next grids
confirm the value, and the difference counts in the error.

The kernels' grid in X is a sinh grid. Its last node carries the discounted mass of all that lies beyond it, which is
the paper's Robin condition (equations 20, 21 and 23), extended to reversion. The elements in Q shrink towards both
ends, and flows are averaged over cells, so that marginal returns are smooth.
"""

import numpy as np

from kernels.balancing.grids import BalancingDesign
from kernels.balancing.solve import RESULTS, solve_designs
from sweep.models.interface import Values
from sweep.units import HOURS_PER_YEAR

# Pairs of cells on each side of X = 0, and elements in Q. The cells are multiples of 8, so that they can be halved
# with a dead zone. The elements are one short of a multiple of 4, so that the unknowns fill whole SIMD vectors.
GRIDS = ((16, 7), (40, 15), (96, 47), (256, 127))
# The first of those to try, and the relative error past which the next is tried. Few designs need that.
ACCURACIES = {"draft": (0, 1e-2), "standard": (1, 1e-3), "fine": (2, 1e-4)}
VALUE, VALUE_FULL = RESULTS.index("value"), RESULTS.index("value_full")
PLACES = [row for row, name in enumerate(RESULTS) if name.endswith("_at")]
PLACE_TOLERANCE = 6  # times that of the values
FARTHEST_PEAK = 6.0  # stationary standard deviations; a peak beyond them is not reported
PEAK_MARGIN = 1.05  # a peak this near to that limit is still refined, since it may turn out to be inside
WORST_ERROR = 0.05  # of value_full; beyond it the point fails
NEGLIGIBLE_ERROR = 1e-12  # of the capacity: an error this small is no reason to fail worthless storage
FAR_FIELD_ERROR = 1e-5  # the most that cutting off the X axis costs, as a share of the value
CHANCE_ERROR = 2.0  # over the cube of the cells: a share of the value, for grids that agree by chance
# A design may have boundary layers in the charge if it passes either of these limits.
MOST_REVERSIONS = 1000.0  # the time to fill, times the rate at which the error reverts
MOST_PECLET = 3.0  # the charge's drift over its diffusion, across the whole capacity
MOST_DISCOUNT = 0.1  # the discount rate times the time to fill, past which the finest grids are used


def designs(values: Values, count: int) -> np.ndarray:
    """One row of `BalancingDesign`'s fields for each point."""
    derived = {"rate": values["discount_rate"] / HOURS_PER_YEAR}
    for way in ("charge", "discharge"):  # a rating that the taper never allows must not move the grids
        with np.errstate(all="ignore"):
            derived[f"{way}_power"] = np.fmin(
                values[f"{way}_power"], values[f"{way}_taper"] * values["capacity"]
            )
    table = np.empty((count, len(BalancingDesign._fields)))
    for column, name in enumerate(BalancingDesign._fields):
        table[:, column] = derived.get(name, values.get(name))
    return table


def resolutions(cells: int, elements: int) -> tuple[tuple[int, int], ...]:
    """The three grids of one answer. An odd and an even number of elements show up any saw-tooth in Q."""
    return (cells, elements), (cells // 2, elements), (cells // 2, (elements + 1) // 2)


def extrapolated(table: np.ndarray, cells: int, elements: int) -> tuple[np.ndarray, np.ndarray]:
    """results[RESULTS, design] for a MWh worth 1, and the estimated error of each."""
    fine, fewer_cells, coarse = (
        solve_designs(table, *grid, reach=0.0)[0] for grid in resolutions(cells, elements)
    )
    correction = (fine - fewer_cells) / 3  # Richardson extrapolation of a second-order error
    for row in range(len(RESULTS)):  # a peak that only the finer grid finds moves with the value
        missed = np.isnan(correction[row])
        correction[row, missed] = 0 if row in PLACES else correction[VALUE, missed]
    # What is left is of second to third order in Q, and of third in X unless a deep dead zone makes the value
    # a rare event. The factors come from comparisons with far finer grids.
    design = BalancingDesign(*table.T)
    left = np.minimum(3 / cells + (design.dead_zone / _usual_error(design)) ** 2 / 3, 1.5)
    error = abs(correction) * left + abs(fewer_cells - coarse) / 3
    return fine + correction, error + (FAR_FIELD_ERROR + CHANCE_ERROR / cells**3) * abs(fine)


def _usual_error(design: BalancingDesign) -> np.ndarray:
    """How far the error moves, in MW, before it reverts or the time 1 / r has passed."""
    return design.volatility / np.sqrt(design.reversion + design.rate)


def _hard_cases(design: BalancingDesign) -> tuple[np.ndarray, np.ndarray]:
    """Whether each design needs confirming on other grids, and whether it is very large.

    The first holds where the value may change within a thin layer of charge, as when the charge drifts to one
    level and stays near it. The second holds where much of the value is discounted away before the storage
    can fill or empty. Coarse grids then miss the same features, and so may agree with each other
    although they are wrong.
    """
    error, decay_rate = design.dead_zone + _usual_error(design), design.reversion + design.rate
    up, down = np.minimum(design.charge_power, error), np.minimum(design.discharge_power, error)
    hours = np.where((up > 0) & (down > 0), design.capacity / np.minimum(up, down), 0.0)
    layered = hours * decay_rate > MOST_REVERSIONS
    for fill in (0.1, 0.9):
        rise = np.minimum(up, design.charge_taper * design.capacity * (1 - fill))
        fall = np.minimum(down, design.discharge_taper * design.capacity * fill)
        layered |= design.capacity * decay_rate * abs(rise - fall) > MOST_PECLET * (rise**2 + fall**2)
    very_large = hours * design.rate > MOST_DISCOUNT
    return (layered & (hours > 0)) | very_large, very_large


def _deviations(design: BalancingDesign, places: np.ndarray) -> np.ndarray:
    return abs(places) * np.sqrt(2 * design.reversion) / design.volatility


def _refined(
    table: np.ndarray, level: int, tolerance: float, coarser: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The results and the error of V(0, 0), from the first grids that are good enough.

    A design with layers is believed only beside its value on other grids: the `coarser`, or else the next.
    A very large one always gets the finest.
    """
    found, errors = extrapolated(table, *GRIDS[level])
    design = BalancingDesign(*table.T)
    error, allowed = errors[VALUE], tolerance * (found[VALUE] + tolerance * found[VALUE_FULL])
    unconfirmed, very_large = _hard_cases(design)
    if coarser is not None:
        error[unconfirmed] += abs(found[VALUE] - coarser)[unconfirmed] / 2
        unconfirmed[:] = False
    misplaced = errors[PLACES] > PLACE_TOLERANCE * tolerance * abs(found[PLACES])
    misplaced &= _deviations(design, found[PLACES]) < PEAK_MARGIN * FARTHEST_PEAK
    again = (error > allowed) | unconfirmed | very_large | misplaced.any(axis=0)
    if again.any() and level + 1 < len(GRIDS):
        finer, finer_error = found.copy(), error.copy()
        finer[:, again], finer_error[again] = _refined(
            table[again], level + 1, tolerance, found[VALUE, again]
        )
        error = np.where(
            unconfirmed, np.maximum(error, abs(found[VALUE] - finer[VALUE]) + finer_error), error
        )
        # A flat peak is placed again, but values that are good enough stay, so that marginal returns do not jump.
        found[PLACES], rough = finer[PLACES], (error > allowed) | very_large
        found[:, rough], error[rough] = finer[:, rough], finer_error[rough]
    return found, error


def _drop_false_peaks(results: dict[str, np.ndarray], design: BalancingDesign) -> None:
    """Blank the peaks that the error never visits, and those of storage that cannot charge."""
    for name in ("peak_empty", "peak_full"):
        deviations = _deviations(design, results[f"{name}_at"])
        results[name][deviations > FARTHEST_PEAK] = np.nan
        results[f"{name}_at"][(deviations > FARTHEST_PEAK) | (design.charge_power == 0)] = np.nan
    stuck = (design.charge_power == 0) & (results["value_full"] > 0)
    results["value"][stuck], results["peak_empty"][stuck], results["peak_full"][stuck] = 0, 0, np.nan


@np.errstate(all="ignore")  # an overflow is a failed point
def solve_block(values: Values, count: int) -> tuple[dict[str, np.ndarray], dict[int, str]]:
    """Every output at `count` points, and the reasons of those that failed."""
    table, accuracies = designs(values, count), np.broadcast_to(values["accuracy"], count)
    found, error = np.empty((len(RESULTS), count)), np.empty(count)
    for accuracy, (first, tolerance) in ACCURACIES.items():
        if (chosen := accuracies == accuracy).any():
            found[:, chosen], error[chosen] = _refined(table[chosen], first, tolerance)
    results = dict(zip(RESULTS, found, strict=True))
    design, full = BalancingDesign(*table.T), results["value_full"]
    trusted = (error <= WORST_ERROR * full + NEGLIGIBLE_ERROR * design.capacity) & np.isfinite(full)
    _drop_false_peaks(results, design)
    earned = values["price"] * values["efficiency"]
    outputs = {
        name: row if name.endswith("_at") else earned * np.maximum(row, 0) for name, row in results.items()
    }
    outputs["annuity"] = values["discount_rate"] * outputs["value"]
    outputs["energy_returned"] = (
        values["discount_rate"] * values["efficiency"] * np.maximum(results["value"], 0)
    )
    outputs["annuity_error"] = values["discount_rate"] * earned * error
    reason = "The solve did not converge. The parameters differ by too many powers of ten: check their units."
    return outputs, dict.fromkeys(np.flatnonzero(~trusted).tolist(), reason)
