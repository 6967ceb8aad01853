"""Cash flows, discounted continuously: capital now, a net income in each stretch of life, a last payment."""

from dataclasses import dataclass

import numpy as np

from sweep.analysis.between import crossing

_LOSING_RATES = (-3.0, -1.0, -0.3, -0.1, -0.03, 0.0)


def annuity_factor(rate: np.ndarray, years: np.ndarray) -> np.ndarray:
    """The present value of 1 a year for so many years. The rate may be zero."""
    return np.where(rate == 0, years, -np.expm1(-rate * years) / np.where(rate == 0, 1, rate))


def years_for(rate: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """The years that have this annuity factor."""
    return np.where(rate == 0, factor, -np.log1p(-rate * factor) / rate)


def discounted(flow: np.ndarray, rate: np.ndarray, life: np.ndarray) -> np.ndarray:
    """The present value of each of the equal stretches of life, which lie along the last axis of `flow`."""
    rate, length = rate[..., None], life[..., None] / flow.shape[-1]
    return flow * (annuity_factor(rate, length) * np.exp(-rate * length * np.arange(flow.shape[-1])))


@dataclass(frozen=True)
class CashFlows:
    """Arrays that broadcast together. `net` has one more axis, as in `discounted`."""

    capital: np.ndarray
    net: np.ndarray
    end_cost: np.ndarray
    life: np.ndarray

    def npv(self, rate: np.ndarray) -> np.ndarray:
        last = np.where(self.end_cost == 0, 0, self.end_cost * np.exp(-rate * self.life))
        return discounted(self.net, rate, self.life).sum(axis=-1) - self.capital - last

    def irr(self, known: np.ndarray) -> np.ndarray:
        """The highest rate at which the net present value is zero, or NaN. `known` is a rate worth trying."""
        low = np.full(self.net.shape[:-1], np.nan)
        for rate in (*map(np.array, _LOSING_RATES), known):
            low = np.where(self.npv(rate) > 0, np.fmax(low, rate), low)
        high = (self.net.max(axis=-1).clip(0) + abs(self.end_cost) / self.life) / self.capital + 1
        high = np.where(np.isfinite(high), high, np.nan)  # what costs nothing has no rate of return
        return crossing(lambda rate: self.npv(rate) > 0, np.minimum(low, high), high, halvings=44)

    def payback(self, rate: np.ndarray) -> np.ndarray:
        """The years until the discounted net income has repaid the capital; NaN if life ends first."""
        gains = discounted(self.net, rate, self.life)
        owed = self.capital[..., None] - (np.cumsum(gains, axis=-1) - gains)
        repaid = gains >= owed
        stretch, length = repaid.argmax(axis=-1), self.life / self.net.shape[-1]
        left = np.take_along_axis(owed / self.net, stretch[..., None], -1)[..., 0] * np.exp(
            rate * length * stretch
        )
        return np.where(repaid.any(axis=-1), stretch * length + years_for(rate, left), np.nan)
