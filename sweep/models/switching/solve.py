"""Exit, fill-then-empty and switching for ever, for one design."""

from dataclasses import dataclass

import numpy as np

from sweep.errors import SolveError
from sweep.models.interface import Values
from sweep.models.switching import solver
from sweep.models.switching.problem import FINENESS, Problem, discretise
from sweep.models.switching.solver import Decision

# Where the price is zero a round trip is free, and the policy is a tie. A fee of this share of the highest
# price, charged only there, settles it.
_LEAST_LOSS = 1e-9


@dataclass(frozen=True, eq=False)
class Solution:
    """The three problems solved. Money is per MWh of capacity; rows are the empty store, then the full."""

    problem: Problem
    decisions: dict[str, Decision]  # "fill" and "empty" for ever, "exit", and "once" to fill before it
    values: np.ndarray
    exit_value: np.ndarray
    once_value: np.ndarray
    error: float  # of `values[0]` at mean demand

    def pieces(self, decision: str) -> np.ndarray:
        """The lowest and highest demand of each piece of a region, as far as the grid goes."""
        return self.decisions[decision].pieces(self.problem.demand)

    def region(self, decision: str) -> np.ndarray:
        """The same, for running the policy: a piece that reaches an end of the grid goes on for ever."""
        pieces = self.pieces(decision)
        if self.decisions[decision].acts[0]:
            pieces[0, 0] = -np.inf
        if self.decisions[decision].acts[-1]:
            pieces[-1, 1] = np.inf
        return pieces

    def cycles(self) -> float:
        """The expected number of cycles from mean demand, each discounted like money."""
        counts = solver.discounted_cycles(
            self.problem.rates, (self.decisions["fill"], self.decisions["empty"])
        )
        return max(float(counts[self.problem.start]), 0.0)


def solve(values: Values, fineness: float | None = None) -> Solution:
    """Solve a design whose capacity and power are above zero."""
    efficiency = values["efficiency"]
    if values["process"] == "empirical":
        from sweep.models.switching.empirical import estimate

        problem, replicates = estimate(values)
        decisions, value = _for_ever(problem, efficiency, smooth=False)
        guess = np.array([decision.acts for decision in decisions])
        others = [_for_ever(one, efficiency, guess, smooth=False)[1][0, one.start] for one in replicates]
        error = np.std(others) * np.sqrt(len(others) - 1)  # the jackknife's standard error
        return _complete(problem, efficiency, decisions, value, error, smooth=False)
    coarse, problem = discretise(values, fineness or FINENESS[values["accuracy"]])
    rough_decisions, rough = _for_ever(coarse, efficiency)
    guess = np.zeros(problem.price.shape, bool)
    guess[:, ::2] = [decision.acts for decision in rough_decisions]
    decisions, value = _for_ever(problem, efficiency, guess)
    error = abs(value[0, problem.start] - rough[0, coarse.start])
    return _complete(problem, efficiency, decisions, value, error, smooth=True)


def rewards(problem: Problem, efficiency: float) -> np.ndarray:
    """-F for filling and efficiency x F for emptying, or -inf where the repeated problem bars them."""
    reward = problem.price * np.array([[-1.0], [efficiency]])
    if problem.midpoint is not None:
        reward[0, problem.midpoint + 1 :] = reward[1, : problem.midpoint] = -np.inf
    round_trip = reward[0] + reward[1]
    if problem.midpoint is not None and round_trip[problem.midpoint] >= 0:
        night, day = problem.price[:, problem.midpoint]
        mend = (
            f"Keep the efficiency below {night / day:.4f}."
            if min(night, day) > 0
            else "Raise the night's prices."
        )
        raise SolveError(
            f"The value is unbounded: an instant round trip pays at the midpoint of the two means. {mend}"
        )
    if round_trip.max() > 0:
        raise SolveError(
            "The value is unbounded: where the cost of filling is negative, an instant round trip pays. "
            "Raise the merit order's negative prices to zero."
        )
    reward[1] -= np.maximum(round_trip + _LEAST_LOSS * np.abs(problem.price).max(), 0.0)
    return reward


def _for_ever(
    problem: Problem, efficiency: float, guess: np.ndarray | None = None, smooth: bool = True
) -> tuple[tuple[Decision, ...], np.ndarray]:
    reward = rewards(problem, efficiency)
    decisions = solver.switch(problem.rates, reward, guess)
    if smooth:
        return decisions, solver.switching_values(problem.rates, reward, decisions)
    return decisions, np.array([decision.value for decision in decisions])


def _complete(
    problem: Problem,
    efficiency: float,
    decisions: tuple[Decision, ...],
    values: np.ndarray,
    error: float,
    smooth: bool,
) -> Solution:
    """Add the two problems that end."""
    (empty, full), cost, income = problem.rates, problem.price[0], efficiency * problem.price[1]
    leave = solver.stop(full, income)
    once = solver.stop(empty, leave.value - cost)
    exit_value = solver.stopping_value(full, income, leave) if smooth else leave.value
    once_value = solver.stopping_value(empty, exit_value - cost, once) if smooth else once.value
    named = {"fill": decisions[0], "empty": decisions[1], "exit": leave, "once": once}
    return Solution(problem, named, values, exit_value, once_value, float(error))
