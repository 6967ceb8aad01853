"""What solved designs are worth in one market, and what a search is to make greatest."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweep.analysis.accounts import Accounts
from sweep.analysis.between import interpolate, interpolation_error
from sweep.analysis.waiting import option_on
from sweep.search.bracket import SizeLimits

PRECISION = 0.002  # the share of the best value that a search may leave unfound
_RATIO_PRECISION = 0.01  # the same for the ratio of benefits to costs, while no design nearly pays
_BREAK_EVEN_PRECISION = 1e-4  # and where one does


class Candidate(NamedTuple):
    """A design, in MWh and MW. Every rating that is searched takes the one power."""

    capacity: float
    power: float


Figures = Mapping[str, float]
"""A solved design's yearly figures, as `Terms.figures` names them. The income of one that failed is NaN."""


class PresentValues(NamedTuple):
    """After tax: of the model's income, of other income, and of all costs."""

    modelled: np.ndarray
    other: np.ndarray
    outlay: np.ndarray

    @property
    def npv(self) -> np.ndarray:
        return self.modelled + self.other - self.outlay


class Goal(NamedTuple):
    """What a search makes greatest, and how much of it may be left unfound, given the best so far."""

    merit: Callable[[PresentValues], np.ndarray]
    tolerance: Callable[[float], float]


def _ratio_tolerance(best: float) -> float:
    """Tighter near 1, where a little more would change the verdict."""
    return max(min((1 - best) / 4, _RATIO_PRECISION * abs(best)), _BREAK_EVEN_PRECISION * abs(best))


VALUE = Goal(lambda values: values.npv, lambda best: PRECISION * abs(best))
CLOSEST_TO_PAYING = Goal(lambda values: (values.modelled + values.other) / values.outlay, _ratio_tolerance)


@dataclass(frozen=True)
class Valuation:
    """One market's costs, as arrays of one value."""

    accounts: Accounts
    ratings: tuple[str, ...]  # those that take a design's power
    held: Mapping[str, float]  # the other ratings
    is_capacity_whole: bool = False  # whether the model takes only whole numbers

    @cached_property
    def fades(self) -> bool:
        return bool(self.accounts.costs["fade"].any())

    @cached_property
    def capacity_left(self) -> np.ndarray:
        """In each period of life, as a share of the new capacity."""
        return self.accounts.capacity_left.ravel()

    @cached_property
    def typical_capacity_left(self) -> np.ndarray:
        """One or two shares of the new capacity, whose mean income stands for that of the whole life."""
        if not self.fades:
            return np.ones(1)
        weights = self.accounts.income_weights(self.accounts.life(None)).ravel()
        logs = np.log(self.capacity_left)
        mean = np.average(logs, weights=weights)
        deviation = np.sqrt(np.average((logs - mean) ** 2, weights=weights))
        return np.exp([mean + deviation, mean - deviation])

    def sizes(self, capacity: np.ndarray, power: np.ndarray | float) -> dict[str, np.ndarray]:
        ratings = dict(self.held) | dict.fromkeys(self.ratings, power)
        return {"capacity": capacity} | {name: np.asarray(value) for name, value in ratings.items()}

    def life(self, capacity: np.ndarray, figures: list[Figures]) -> np.ndarray:
        """Of the designs that have these capacities and figures."""
        if "throughput" not in figures[0]:
            return self.accounts.life(None)
        return self.accounts.life(np.array([one["throughput"] for one in figures]) / capacity)

    def present_values(
        self, capacity: np.ndarray, power: np.ndarray | float, income: np.ndarray, life: np.ndarray
    ) -> PresentValues:
        """Of some designs, whose income in each period of life lies along a last axis."""
        accounts, sizes = self.accounts, self.sizes(capacity, power)
        modelled = (income * accounts.income_weights(life)).sum(axis=-1)
        return PresentValues(modelled, accounts.other_worth(sizes, life), accounts.outlay(sizes, life))

    def stand_ins(self, design: Candidate) -> list[Candidate]:
        """The design itself or, if it fades, the two aged ones whose mean income stands for that of its life."""
        return [self.aged(design, left) for left in self.typical_capacity_left]

    def aged(self, design: Candidate, left: float) -> Candidate:
        """A design when this share of its capacity is left."""
        if left == 1:
            return design
        return design._replace(capacity=self.aged_limits.snap(design.capacity * left))

    @property
    def aged_limits(self) -> SizeLimits:
        return SizeLimits(float(self.is_capacity_whole), math.inf, self.is_capacity_whole)

    def quick_values(self, designs: list[Candidate], solved: Mapping[Candidate, Figures]) -> PresentValues:
        """The present values of some designs, from the figures of their `stand_ins`. Without fade they are exact."""
        figures = [[solved[one] for one in self.stand_ins(design)] for design in designs]
        income = np.array([[one["income"] for one in aged] for aged in figures]).mean(axis=1, keepdims=True)
        capacity, power = np.array(designs).T
        return self.present_values(
            capacity, power, income, self.life(capacity, [aged[0] for aged in figures])
        )

    def waiting(self, volatility: float) -> Goal:
        """The goal of the most valuable option to build later."""

        def log_value(values: PresentValues) -> np.ndarray:
            return option_on(
                self.accounts, volatility, values.modelled, values.outlay - values.other
            ).log_value

        return Goal(log_value, lambda best: PRECISION)


@dataclass(frozen=True)
class Line:
    """The designs of one power that have been solved. They hold the aged capacities of each other."""

    valuation: Valuation
    power: float
    solved: Mapping[float, Figures]  # by capacity

    @cached_property
    def capacities(self) -> np.ndarray:
        """Those that did not fail, in order."""
        return np.array(
            sorted(size for size, figures in self.solved.items() if np.isfinite(figures["income"]))
        )

    def figure(self, name: str) -> np.ndarray:
        """One figure at each of the capacities."""
        return np.array([self.solved[capacity][name] for capacity in self.capacities])

    def _aged(self, capacities: np.ndarray, read: Callable[..., np.ndarray]) -> np.ndarray:
        """For each of these new capacities, what `read` gives for the income in each period of life."""
        aged = capacities[:, None] * self.valuation.capacity_left
        nodes, incomes = np.append(0, self.capacities), np.append(0, self.figure("income"))
        return read(incomes[None], [nodes], [aged.reshape(1, -1)]).reshape(aged.shape)

    def _present_values(self, capacities: np.ndarray, income: np.ndarray) -> PresentValues:
        life = self.valuation.life(capacities, [self.solved[capacity] for capacity in capacities])
        return self.valuation.present_values(capacities, self.power, income, life)

    @cached_property
    def _incomes(self) -> np.ndarray:
        return (
            self._aged(self.capacities, interpolate)
            if self.valuation.fades
            else self.figure("income")[:, None]
        )

    def present_values_of(self, capacity: float) -> PresentValues:
        """Of one of the designs."""
        is_it = self.capacities == capacity
        return self._present_values(self.capacities[is_it], self._incomes[is_it])

    def merits(self, goal: Goal) -> dict[float, float]:
        """The merit of each capacity, which is NaN if it failed."""
        merits = dict.fromkeys(self.solved, np.nan)
        if len(self.capacities):
            found = goal.merit(self._present_values(self.capacities, self._incomes))
            merits |= dict(zip(self.capacities.tolist(), found.tolist(), strict=True))
        return merits

    def doubt_from_ageing(self, capacity: float, goal: Goal) -> tuple[float, float]:
        """The error in a design's merit from aged capacities that were not solved, and the best one to solve."""
        design = np.array([capacity])
        income, error = self._aged(design, interpolate), self._aged(design, interpolation_error)
        # Below the smallest capacity that was solved, the income may fall in a straight line to nothing.
        shares = design[:, None] * self.valuation.capacity_left / self.capacities[0]
        error = np.where(shares < 1, np.fmax(error, income - shares * self.figure("income")[0]), error)
        hoped, found = (goal.merit(self._present_values(design, one)) for one in (income + error, income))
        life = self.valuation.life(design, [self.solved[capacity]])
        weighted = (error * self.valuation.accounts.income_weights(life)).ravel()
        aged = capacity * self.valuation.capacity_left
        gaps = np.searchsorted(self.capacities, aged)
        is_in_worst_gap = gaps == np.bincount(gaps, weighted).argmax()
        return (hoped - found).item(), float(aged[np.where(is_in_worst_gap, error.ravel(), -1).argmax()])
