"""Searching along one size: how much higher the curve through some points could rise, and where to look next.

A concave curve lies above each chord, and below the extensions of the two chords beside it. Those extensions
form a tent over the chord. The tent's top bounds what can still be gained there, and if the curve has a kink
between straight pieces, the top is exactly the kink. Only the two gaps beside the best point are examined.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

_DIGITS = 6  # to which sizes are rounded, so that they can be typed in again
# The constants below were chosen on the incomes of tests/search/shapes.py, which checks them on other draws.
_LOOK_AHEAD = 100.0  # the last chord is extended by this factor of size, to judge what lies beyond the points
_STEP_GROWTH = 2.5  # of the logarithm of each step beyond the points
_LONGEST_STEP = math.log(16)
_TWIN_SHARE, _TWIN_REACH = 0.1, 0.03  # a twin is within these shares of the next gap, and of the size
_WIDE_GAP = 3.0  # between sizes of a greater ratio, the search goes no further than their geometric mean
_LEAST_TURN = 0.04  # as a share of the turn at a gap's other end, since points may line up by chance
_PLAIN_SHARES = (0.4, 0.6, 0.2)  # of a gap, tried in turn where no tent says where to look


@dataclass(frozen=True)
class SizeLimits:
    """The values that one size may take. It is held if `low` equals `high`."""

    low: float
    high: float
    is_whole: bool = False

    @property
    def is_free(self) -> bool:
        return self.low < self.high

    def snap(self, size: float) -> float:
        """The nearest value that is allowed."""
        rounded = round(size) if self.is_whole else float(f"{size:.{_DIGITS}g}")
        return float(min(max(rounded, self.low), self.high))


class Peak(NamedTuple):
    """The best point so far along one size."""

    size: float
    merit: float
    doubt: float  # how much more merit there may be at another size
    next_size: float | None  # the one to solve, to lessen the doubt
    is_at_edge: bool = False  # whether a limit, or designs that failed, keep the search from going further


class _Hope(NamedTuple):
    """What one side of the best point offers."""

    gain: float
    size: float | None


_NO_HOPE = _Hope(0.0, None)


def find_peak(
    merits: Mapping[float, float], limits: SizeLimits, first_step: float, tolerance: Callable[[float], float]
) -> Peak | None:
    """The best of these sizes, or None if all failed, which a merit of NaN marks.

    `first_step` is the logarithm of the shortest step beyond the points. `tolerance` gives the merit that may
    be left unfound, from the best so far.
    """
    good = sorted(size for size, merit in merits.items() if math.isfinite(merit))
    if not good:
        return None
    best = max(good, key=merits.__getitem__)
    margin, place = tolerance(merits[best]), good.index(best)
    below = _without_twins(merits, best, good[:place][::-1], margin)
    above = _without_twins(merits, best, good[place + 1 :], margin)
    sides = [_Side(merits, limits, best, 1, above, below), _Side(merits, limits, best, -1, below, above)]
    sides.sort(key=lambda side: len(side.ahead))
    hopes = [side.within_gap() if side.ahead else side.beyond_points(first_step) for side in sides]
    hope = max(hopes, key=lambda one: one.gain)
    if not sides[0].ahead and hopes[0].gain > margin:  # enclose the peak before refining it
        hope = hopes[0]._replace(gain=hope.gain)
    is_at_edge = limits.is_free and any(side.is_blocked and not side.ahead for side in sides)
    return Peak(best, merits[best], hope.gain, hope.size, is_at_edge)


def _without_twins(
    merits: Mapping[float, float], best: float, side: list[float], margin: float
) -> list[float]:
    """The sizes on one side, less those so like the best that a slope between them is only the solver's noise."""
    distinct = [size for size in side if merits[best] - merits[size] > margin]
    reach = _TWIN_REACH * best
    if distinct:
        reach = min(reach, _TWIN_SHARE * abs(distinct[0] - best))
    return [size for size in side if abs(size - best) > reach or size in distinct]


@dataclass(frozen=True)
class _Side:
    """The view from the best size, upwards if `way` is 1. The sizes that did not fail are nearest first."""

    merits: Mapping[float, float]
    limits: SizeLimits
    best: float
    way: int
    ahead: list[float]
    behind: list[float]

    def _fall(self, start: float, end: float) -> float:
        """The slope down from one size to another."""
        return (self.merits[start] - self.merits[end]) / abs(end - start)

    @property
    def _rise(self) -> float:
        """The slope on which the curve reaches the best size from behind."""
        return self._fall(self.best, self.behind[0]) if self.behind else math.inf

    @property
    def _sizes_beyond(self) -> list[float]:
        beyond = (
            size
            for size, merit in self.merits.items()
            if self.way * (size - self.best) > 0 and not math.isfinite(merit)
        )
        return sorted(beyond, key=lambda size: self.way * size)

    @property
    def is_blocked(self) -> bool:
        return self.best == (self.limits.high if self.way > 0 else self.limits.low) or bool(
            self._sizes_beyond
        )

    def _first_new(self, gain: float, sizes: list[float]) -> _Hope:
        size = next((size for size in map(self.limits.snap, sizes) if size not in self.merits), None)
        return _NO_HOPE if size is None else _Hope(gain, size)

    def _part_way(self, end: float) -> list[float]:
        return [self.best * (end / self.best) ** share for share in _PLAIN_SHARES]

    def within_gap(self) -> _Hope:
        """The top of the tent between the best size and the next."""
        end = self.ahead[0]
        width, fall = abs(end - self.best), self._fall(self.best, end)
        near_turn = self._rise + fall
        # Taking the size of the turn keeps a gap open where the curve is convex, or rough.
        far_turn = abs(self._fall(end, self.ahead[1]) - fall) if self.ahead[1:] else math.inf
        if math.isinf(near_turn + far_turn):
            return self._first_new(width * min(self._rise, far_turn), self._part_way(end))
        if not near_turn:
            return _NO_HOPE
        share = max(far_turn / (near_turn + far_turn), _LEAST_TURN)
        gain = share * width * self._rise
        twins = [abs(size - self.best) for size in self.merits if 0 < self.way * (size - self.best) < width]
        if twins and share * width < 2 * max(twins):  # the top has as good as been solved
            return _NO_HOPE
        top = self.best + self.way * width * min(share, 1 - _LEAST_TURN)
        if max(end / self.best, self.best / end) > _WIDE_GAP:
            top = min(top, math.sqrt(end * self.best), key=lambda size: abs(size - self.best))
        return self._first_new(gain, [top, *self._part_way(end)])

    def beyond_points(self, first_step: float) -> _Hope:
        """A step past the last size that did not fail. One failure may be chance, and two are a wall."""
        failed = self._sizes_beyond
        if len(failed) > 1:
            return self._first_new(self._rise * abs(failed[0] - self.best), self._part_way(failed[0]))
        horizon = self.limits.snap(self.best * _LOOK_AHEAD**self.way)
        if horizon == self.best:
            return _NO_HOPE
        last_step = abs(math.log(self.best / self.behind[0])) if self.behind else 0.0
        step = min(max(_STEP_GROWTH * last_step, first_step), _LONGEST_STEP)
        start = failed[0] if failed else self.best
        sizes = [start * math.exp(self.way * step)]
        if self.limits.is_whole:
            sizes.append(start + self.way)
        if failed:  # at a limit
            sizes += self._part_way(start)
        return self._first_new(self._rise * abs(horizon - self.best), sizes)
