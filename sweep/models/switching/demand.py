"""The diffusions that demand may follow, each in a coordinate y in which its noise is constant.

"ou"      dX = reversion (mean - X) dt + volatility dW                   (thesis, section 5.1.1)
"feller"  dX = reversion (mean - X) dt + volatility sqrt(X / mean) dW    (section 5.1.2)
"gbm"     dX = drift X dt + volatility (X / mean) dW                     (section 4.5)
"""

import math
from dataclasses import dataclass

import numpy as np

from sweep.models.interface import Values
from sweep.units import HOURS_PER_YEAR

REACH = 12.0  # stationary standard deviations
GBM_REACH = 100.0  # a factor
_NEAR_ZERO = 1e-6  # of the mean, where the Feller process is cut off


@dataclass(frozen=True)
class Diffusion:
    """Demand X, whose local volatility at `mean` is `volatility`. Time is in hours.

    "ou" has y = X, "feller" has y = sqrt(X), and "gbm" has y = log(X).
    """

    process: str
    mean: float
    reversion: float  # 0 for "gbm"
    volatility: float
    drift: float = 0.0  # of "gbm"

    def to_y(self, x: np.ndarray) -> np.ndarray:
        """The coordinate of a demand. One that the process cannot reach is below all others."""
        if self.process == "ou":
            return x
        positive = np.maximum(x, 1e-300)
        return np.sqrt(positive) if self.process == "feller" else np.log(positive)

    def to_demand(self, y: np.ndarray) -> np.ndarray:
        """The demand at a coordinate."""
        return y if self.process == "ou" else y * y if self.process == "feller" else np.exp(y)

    @property
    def noise(self) -> float:
        """The volatility of y."""
        if self.process == "feller":
            return self.volatility / (2 * math.sqrt(self.mean))
        return self.volatility / self.mean if self.process == "gbm" else self.volatility

    @property
    def deviation(self) -> float:
        """The stationary standard deviation of a demand that reverts."""
        return self.volatility / math.sqrt(2 * self.reversion)

    @property
    def reach(self) -> tuple[float, float]:
        """The demands between which thresholds are sought."""
        if self.process == "gbm":
            return self.mean / GBM_REACH, self.mean * GBM_REACH
        floor = _NEAR_ZERO * self.mean if self.process == "feller" else -math.inf
        return max(self.mean - REACH * self.deviation, floor), self.mean + REACH * self.deviation

    def spread(self, hours: float) -> float:
        """Roughly the standard deviation of y after so long."""
        if self.process == "gbm":
            return self.noise * math.sqrt(hours)
        return self.noise * math.sqrt(-math.expm1(-2 * self.reversion * hours) / (2 * self.reversion))

    def log_density(self, y: np.ndarray) -> np.ndarray:
        """The logarithm of the speed density of y, but for a constant."""
        if self.process == "gbm":
            return (2 * self.drift / self.noise**2 - 1) * y
        if self.process == "ou":
            return (y - self.mean) ** 2 * (-0.5 / self.deviation**2)
        shape, excess = (self.mean / self.deviation) ** 2, y / math.sqrt(self.mean) - 1
        return (2 * shape - 1) * np.log1p(excess) - shape * excess * (2 + excess)


def diffusions(values: Values) -> tuple[Diffusion, Diffusion]:
    """What empty storage sees, and what a full one does: night and day, or the same process twice."""
    process = values["process"]
    if process == "gbm":
        day = Diffusion(
            process, values["demand_mean"], 0.0, values["volatility"], values["drift"] / HOURS_PER_YEAR
        )
    else:
        day = Diffusion(process, values["demand_mean"], values["reversion"], values["volatility"])
    if values["night_mean"] is None:
        return day, day
    return Diffusion(
        process, values["night_mean"], values["night_reversion"], values["night_volatility"]
    ), day
