"""From the income of each step of a history to an annuity with its interval."""

from functools import lru_cache

import numpy as np

from sweep.models.history.request import TooLittleData
from sweep.models.interface import Output
from sweep.units import HOURS_PER_DAY, HOURS_PER_YEAR

MONEY = "currency/year"
COMMON_OUTPUTS = (
    Output("value", "currency", "Realised annuity over the discount rate"),
    Output("hours_tested", "h", "Time in the history that was scored; gaps are not"),
)
_BLOCK = 14  # days; longer than a spell of weather
_LEAST_BLOCKS = 8
_RESAMPLES = 2000
INTERVAL = (0.025, 0.975)


def realised_outputs(name: str, meaning: str) -> tuple[Output, ...]:
    """The declarations of what `realised` returns."""
    return (
        Output(name, MONEY, meaning),
        Output(f"{name}_low", MONEY, f"Lower end of the 95% block-bootstrap interval of {name}"),
        Output(f"{name}_high", MONEY, f"Upper end of the 95% block-bootstrap interval of {name}"),
    )


def hours_tested(income: np.ndarray, step: float) -> float:
    """The time that is scored, given the income in each step of so many hours, with NaN where it is not."""
    if np.isnan(income).all():
        raise TooLittleData(
            "the history has no stretch without gaps that is long enough to score. Give more."
        )
    return float(np.count_nonzero(~np.isnan(income)) * step)


def yearly(income: np.ndarray, step: float) -> float:
    """The income in 8,760 hours like those that are scored."""
    return float(np.nansum(income)) / hours_tested(income, step) * HOURS_PER_YEAR


def summary(income: np.ndarray, step: float, discount_rate: float) -> dict[str, float]:
    """The outputs that every back-test has."""
    return {"value": yearly(income, step) / discount_rate, "hours_tested": hours_tested(income, step)}


@lru_cache(maxsize=4)
def bootstrap_blocks(days: int) -> tuple[int, np.ndarray]:
    """The days in a block, or 0 if there are too few, and `[resample, block]` the day on which each starts."""
    length = min(_BLOCK, days // _LEAST_BLOCKS)
    blocks = round(days / length) if length else 0
    return length, np.random.default_rng(0).integers(days, size=(_RESAMPLES, blocks))


def realised(name: str, income: np.ndarray, step: float) -> dict[str, float]:
    """The annuity, and its interval by the circular block bootstrap, which is NaN for under eight days.

    Every design draws the same blocks, so the intervals of a sweep are as smooth as its annuities.
    """
    annuity, low, high = yearly(income, step), np.nan, np.nan
    scored = np.flatnonzero(~np.isnan(income))
    day = np.unique((scored * step + 1e-6) // HOURS_PER_DAY, return_inverse=True)[1]
    days = day[-1] + 1
    length, drawn = bootstrap_blocks(int(days))
    if length:
        block = (np.arange(days)[:, None] + np.arange(length)) % days
        money, steps = (np.bincount(day, weights)[block].sum(axis=1) for weights in (income[scored], None))
        resampled = money[drawn].sum(axis=1) / steps[drawn].sum(axis=1) / step * HOURS_PER_YEAR
        low, high = np.quantile(resampled, INTERVAL)
    return {name: annuity, f"{name}_low": float(low), f"{name}_high": float(high)}
