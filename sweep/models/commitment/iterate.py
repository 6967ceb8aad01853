"""Relative value iteration, a day at a time.

Whatever the policy, wind and price keep their known stationary distribution. So the best daily income lies between the
averages, over that distribution, of the least and the greatest gain of any charge and commitment in a day's recursion.
The iteration stops when those bounds meet.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from kernels.commitment import backward
from kernels.commitment.layout import aligned
from sweep.errors import SolveError
from sweep.models.commitment.interpolate import regrid
from sweep.models.commitment.scheme import Scheme
from sweep.units import HOURS_PER_DAY, HOURS_PER_YEAR

DAYS_PER_YEAR = HOURS_PER_YEAR / HOURS_PER_DAY
MOST_DAYS = 400
_MEMORY = 6  # days that the extrapolation draws on
_STALL = 40  # days in which it must halve the change, or be given up
# Idle storage can wait for ever for a better price, so its bounds close slowly. After this many days, bounds
# this many times as far apart will do, and the error estimate counts them.
_PATIENCE, _WIDER_GAP = 100, 30
_NO_CHOICES = np.empty((0, 0, 0, 0), np.float32)


@dataclass(frozen=True, eq=False)
class PeriodicSolution:
    """The annuity, half the distance between its bounds, and the relative values at midnight."""

    scheme: Scheme
    annuity: float
    half_gap: float
    values: np.ndarray
    days: int


def run_periods(
    scheme: Scheme, values: np.ndarray, first: int, last: int, choices: np.ndarray = _NO_CHOICES
) -> np.ndarray:
    """Step `values` back through these periods, and return what was taken out of them `[period, wind, price]`."""
    bases = aligned((*scheme.chains.wind.distribution.shape, scheme.day.prices))
    backward.step_back(scheme.day, np.arange(last, first - 1, -1), values, bases=bases, choices=choices)
    return bases[..., : scheme.chains.price.nodes.shape[1]]


def accelerated(
    advance: Callable[[np.ndarray], object], state: np.ndarray, weight: np.ndarray | float = 1.0
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each state that `advance` leaves and its change, with Anderson's extrapolation in between.

    Large storage forgets its charge over weeks, and plain iteration would take as long.
    """
    states: list[np.ndarray] = []
    changes: list[np.ndarray] = []
    sizes: list[float] = []
    stalled = False
    for _ in range(MOST_DAYS):
        before = state.copy()
        advance(state)
        change = state - before
        yield state, change
        states, changes = [*states[-_MEMORY:], state.copy()], [*changes[-_MEMORY:], (change * weight).ravel()]
        sizes.append(float(np.abs(changes[-1]).sum()))
        stalled = stalled or (len(sizes) > _STALL and min(sizes) > 0.5 * min(sizes[:-_STALL]))
        if len(states) > 2 and not stalled:
            differences = np.diff(np.array(changes, float), axis=0)
            # Not BLAS, whose sums depend on its threads.
            gram = np.einsum("ik,jk->ij", differences, differences)
            mix = np.linalg.lstsq(gram, np.einsum("ik,k->i", differences, changes[-1]), rcond=1e-10)[0]
            for share, older, newer in zip(mix, states, states[1:], strict=False):
                state -= np.float32(share) * (newer - older)
    raise SolveError(f"the storage's charge did not settle within {MOST_DAYS} days of iteration")


def _carry_over(rough: PeriodicSolution, scheme: Scheme) -> np.ndarray:
    """A coarser solution's values on this scheme's grids."""

    def axes(of: Scheme) -> tuple[np.ndarray, ...]:
        delay, none = of.day.delay, np.zeros(1)
        earlier, later = of.levels(0) if delay == 2 else none, of.levels(delay - 1) if delay else none
        return earlier, of.chains.wind.node_speeds[0], of.charges, later, of.chains.price.nodes[0]

    packed = scheme.blank()
    scheme.view(packed)[...] = regrid(
        rough.scheme.view(rough.values), zip(axes(scheme), axes(rough.scheme), strict=True)
    )
    return packed


def settle(scheme: Scheme, tolerance: float, rough: PeriodicSolution | None = None) -> PeriodicSolution:
    """Iterate until the annuity is known to within `tolerance` a year, starting from a `rough` solution."""
    wind, price, last = (
        scheme.chains.wind.distribution,
        scheme.chains.price.distribution,
        len(scheme.chains.wind.distribution) - 1,
    )
    values = _carry_over(rough, scheme) if rough else scheme.blank()
    if scheme.charges.size == 1:  # nothing but the queue is remembered, so filling it settles everything
        for t in reversed(range(scheme.day.delay)):
            run_periods(scheme, values, t % (last + 1), t % (last + 1))
    midnight = wind[0][:, None] * price[0]
    incomes = []

    def advance(values: np.ndarray) -> None:
        incomes.append(np.einsum("tx,txy,ty->", wind, run_periods(scheme, values, 0, last), price))

    weight = np.sqrt(np.abs(wind[0], dtype=np.float32))[:, None]
    for _, change in accelerated(advance, values, weight):
        gains = np.moveaxis(scheme.view(change), (1, 4), (3, 4)).copy().reshape(-1, *midnight.shape)
        half_gap = DAYS_PER_YEAR * float((np.abs(midnight) * np.ptp(gains, axis=0)).sum()) / 2
        annuity = DAYS_PER_YEAR * float(incomes[-1] + (midnight * gains.mean(axis=0)).sum())
        if not np.isfinite(annuity + half_gap):
            raise SolveError("the iteration diverged")
        if half_gap <= tolerance * (_WIDER_GAP if len(incomes) > _PATIENCE else 1):
            break
    return PeriodicSolution(scheme, annuity, half_gap, values, len(incomes))
