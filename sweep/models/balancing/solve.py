"""From a block of users' values to the kernel, and from its results to money.

Each design is solved on three small grids. The error in X is second order and smooth, so two of them cancel
it. The third has half the elements in Q, so the two errors are estimated apart and cannot mask each other.
"""

import numpy as np

from kernels.balancing.grids import Design
from kernels.balancing.solve import RESULTS, solve_designs
from sweep.models.interface import Values
from sweep.units import HOURS_PER_YEAR

# Cells on each side of X = 0, in eights, and elements in Q, one short of fours to fill the kernel's vectors.
GRIDS = ((16, 7), (40, 15), (96, 47), (256, 127))
# The first of those to try, and the relative error past which the next is tried. Few designs need that.
ACCURACIES = {"draft": (0, 1e-2), "standard": (1, 1e-3), "fine": (2, 1e-4)}
PLACES = [row for row, name in enumerate(RESULTS) if name.endswith("_at")]
PLACE_TOLERANCE = 6  # times that of the values
FARTHEST_PEAK = 6.0  # stationary standard deviations
WORST_ERROR = 0.05  # of a full store's value; beyond it the point fails
NOTHING = 1e-12  # of the capacity: an error this small is no reason to fail a worthless store
FAR_FIELD_ERROR = 1e-5  # the most that cutting off the X axis costs, as a share of the value


def designs(values: Values, count: int) -> np.ndarray:
    """One row of `Design`'s fields for each point."""
    derived = {"rate": values["discount_rate"] / HOURS_PER_YEAR}
    for way in ("charge", "discharge"):  # a rating that the taper never allows must not move the grids
        with np.errstate(all="ignore"):
            derived[f"{way}_power"] = np.fmin(
                values[f"{way}_power"], values[f"{way}_taper"] * values["capacity"]
            )
    table = np.empty((count, len(Design._fields)))
    for column, name in enumerate(Design._fields):
        table[:, column] = derived.get(name, values.get(name))
    return table


def resolutions(cells: int, elements: int) -> tuple[tuple[int, int], ...]:
    """The three grids of one answer. An odd and an even number of elements show up any saw-tooth in Q."""
    return (cells, elements), (cells // 2, elements), (cells // 2, (elements + 1) // 2)


def extrapolated(table: np.ndarray, cells: int, elements: int) -> tuple[np.ndarray, np.ndarray]:
    """results[RESULTS, design] for a MWh worth 1, and the estimated error of each."""
    fine, fewer_cells, coarse = (solve_designs(table, *grid, 0.0)[0] for grid in resolutions(cells, elements))
    correction = (fine - fewer_cells) / 3
    for row in range(len(RESULTS)):  # a peak that only the finer grid finds moves with the value
        missed = np.isnan(correction[row])
        correction[row, missed] = 0 if row in PLACES else correction[0, missed]
    # What is left is about third order each way. The factors come from comparisons with far finer grids.
    error = abs(correction) * 3 / cells + abs(fewer_cells - coarse) / 5
    return fine + correction, error + FAR_FIELD_ERROR * abs(fine)


def _is_vast(design: Design) -> np.ndarray:
    """Whether discounting tells long before the store can fill or empty.

    Coarse grids then miss the same features, and so agree with each other although they are wrong.
    """
    error = design.dead_zone + design.volatility / np.sqrt(design.reversion + design.rate)
    flow = np.minimum(np.minimum(design.charge_power, design.discharge_power), error)
    return (design.capacity * design.rate > flow) & (flow > 0)


def _deviations(design: Design, places: np.ndarray) -> np.ndarray:
    return abs(places) * np.sqrt(2 * design.reversion) / design.volatility


def _refined(table: np.ndarray, first: int, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """The results and the error of V(0, 0), from the first grids that are good enough."""
    (found, errors), design = extrapolated(table, *GRIDS[first]), Design(*table.T)
    rough = (errors[0] > tolerance * (found[0] + tolerance * found[1])) | _is_vast(design)
    # A flat peak is placed again, but the values stay, lest their marginal returns should jump.
    vague = errors[PLACES] > PLACE_TOLERANCE * tolerance * abs(found[PLACES])
    again = rough | (vague & (_deviations(design, found[PLACES]) < 1.05 * FARTHEST_PEAK)).any(axis=0)
    if again.any() and first + 1 < len(GRIDS):
        finer, finer_error = _refined(table[again], first + 1, tolerance)
        found[np.ix_(PLACES, again)] = finer[PLACES]
        found[:, rough], errors[0, rough] = finer[:, rough[again]], finer_error[rough[again]]
    return found, errors[0]


def _drop_false_peaks(results: dict[str, np.ndarray], design: Design) -> None:
    """Blank the peaks that the error never visits, and those of a store that cannot charge."""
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
    design, full = Design(*table.T), results["value_full"]
    trusted = (error <= WORST_ERROR * full + NOTHING * design.capacity) & np.isfinite(full)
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
