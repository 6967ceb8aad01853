"""What is said of the design that a search has chosen, and the last solves that this takes."""

import math
from typing import Any

import numpy as np

from sweep.analysis.best import NEAR, YEARLY_PREFIX
from sweep.analysis.designs import Designs
from sweep.analysis.results import spread
from sweep.analysis.terms import Terms
from sweep.search.strategy import Search, SizeRange, Steps
from sweep.search.valuation import VALUE, Candidate

MOST_AGED = 24  # capacities solved for a fading design. Life has up to 32 periods, or one for each year
_FIRST_PROBE = 0.3  # the logarithm of the factor by which a size is first moved, to find its near range
_LONGEST_PROBE = 3.0  # times the step that the estimate rests on
_GOOD_PROBE = (
    1.15  # an end of a near range is settled once a solved size is within this factor of its distance
)
_LEAST_LOSS = (
    0.1  # of the allowed loss; a smaller one is mostly noise, and says nothing of where the range ends
)
_USUAL_ORDER = 1.5  # a loss grows as the distance from a kink, and as its square from a smooth peak


def solve_aged(search: Search, design: Candidate) -> Steps[None]:
    """Solve the capacity that a design has in each period of its life."""
    if search.valuation.fades:
        left = np.unique(search.valuation.capacity_left)
        yield from search.solve(
            search.valuation.aged(design, share) for share in left[spread(len(left), MOST_AGED)]
        )


def on_its_line(terms: Terms, search: Search, design: Candidate) -> tuple[Designs, list[np.ndarray]]:
    """The solved designs of the same power as a grid, and the query for this one."""
    line, valuation = search.lines[design.power], search.valuation
    sizes = {
        name: np.reshape(size, 1) for name, size in valuation.sizes(np.array(np.nan), design.power).items()
    }
    designs = Designs(
        axes={"capacity": line.capacities},
        axis_of=dict.fromkeys(terms.sizes) | {"capacity": "capacity"},
        periods=terms.periods,
        grids={name: line.figure(name)[None] for name in search.solved[design]},
        columns={**valuation.accounts.costs, **sizes},
    )
    return designs, [np.array([[design.capacity]])]


def measures(terms: Terms, search: Search, design: Candidate) -> dict[str, Any]:
    """A design's sizes, what an investor asks of it, and its cash flows by year."""
    designs, at = on_its_line(terms, search, design)
    made: dict[str, Any] = {
        name: one.item() for name, one in (designs.measures(at) | dict(designs.sizes(at))).items()
    }
    return made | {
        YEARLY_PREFIX + name: one.ravel() for name, one in designs.by_year(at, terms.years).items()
    }


class _RangeEnd:
    """One end of the range within which a size, with the other held, loses under `NEAR` of the best value."""

    def __init__(self, design: Candidate, size: str, allowed: SizeRange, way: int) -> None:
        self.design, self.size, self.way, self.limits = design, size, way, allowed.limits
        self.centre: float = getattr(design, size)
        self.losses: dict[float, float] = {}  # as shares of the allowed loss, by the logarithm of the factor

    def add(self, size: float, loss: float) -> None:
        """A design that failed counts as a total loss."""
        if (distance := self.way * math.log(size / self.centre)) > 0:
            self.losses[distance] = loss if math.isfinite(loss) else 1 / NEAR

    def _distance(self) -> float:
        """Where the loss reaches the allowed one, if it goes as a power of the distance."""
        outside = min(((far, loss) for far, loss in self.losses.items() if loss > 1), default=None)
        inside = max(
            ((far, loss) for far, loss in self.losses.items() if not outside or far < outside[0]),
            default=None,
        )
        if inside and outside and inside[1] > _LEAST_LOSS:
            share = math.log(inside[1]) / math.log(inside[1] / outside[1])
            return inside[0] * (outside[0] / inside[0]) ** share
        if outside:
            return max(outside[0] * outside[1] ** (-1 / _USUAL_ORDER), inside[0] if inside else 0)
        return (
            inside[0] * min(max(inside[1], _LEAST_LOSS) ** (-1 / _USUAL_ORDER), _LONGEST_PROBE)
            if inside
            else 0.0
        )

    def _size_at(self, distance: float) -> float:
        return self.limits.snap(self.centre * math.exp(self.way * distance))

    @property
    def estimate(self) -> float:
        """It is never beyond the sizes that were solved."""
        return self._size_at(min(self._distance(), max(self.losses, default=0)))

    @property
    def doubt(self) -> float:
        """The factor between the estimated distance and the nearest that was solved."""
        if not (distance := self._distance()):
            return math.inf
        nearest = min(max(far / distance, distance / far) for far in self.losses)
        return nearest if distance < max(self.losses) else max(nearest, _GOOD_PROBE) * nearest

    def probe(self) -> Candidate:
        """The design to solve next: a little beyond the estimate, so that it encloses the end."""
        distance = math.sqrt(_GOOD_PROBE) * self._distance() or _FIRST_PROBE
        return self.design._replace(**{self.size: self._size_at(distance)})


def near_ranges(search: Search, design: Candidate, budget: int) -> Steps[dict[str, list[float]]]:
    """For capacity and power, the least and the most that lose under `NEAR` of the value, from so many solves."""
    valuation, most_asked = search.valuation, search.asked + budget
    ends = [
        _RangeEnd(design, size, allowed, way)
        for size, allowed in (("power", search.power), ("capacity", search.capacity))
        for way in (-1, 1)
    ]
    merits = search.lines[design.power].merits(VALUE)
    allowed_loss = NEAR * merits[design.capacity]
    for end in ends:
        for capacity, merit in merits.items() if end.size == "capacity" else ():
            end.add(capacity, (merits[design.capacity] - merit) / allowed_loss)
    unsettled, tried = list(ends), {design}
    while unsettled:
        end = max(unsettled, key=lambda end: end.doubt)
        probe = end.probe()
        needed = {*valuation.stand_ins(probe), *valuation.stand_ins(design)}
        cost = len(needed - search.solved.keys())
        if end.doubt <= _GOOD_PROBE or probe in tried or search.asked + cost > most_asked:
            unsettled.remove(end)
            continue
        tried.add(probe)
        yield from search.solve(sorted(needed))
        best, other = valuation.quick_values([design, probe], search.solved).npv
        end.add(getattr(probe, end.size), (best - other) / allowed_loss)
    return {size: [end.estimate for end in ends if end.size == size] for size in design._fields}
