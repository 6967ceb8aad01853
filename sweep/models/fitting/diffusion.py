"""Ornstein-Uhlenbeck and Feller processes: maximum likelihood (thesis, 5.1.4 and 5.1.5), and paths."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from sweep.errors import InputError

_ASYMPTOTIC = 50.0  # beyond this size of order and argument, Debye's expansion is exact to four figures


@dataclass(frozen=True)
class RevertingProcess:
    """dX = reversion (mean - X) dt + volatility dW; for Feller's, the noise is scaled by sqrt(X / mean)."""

    mean: float
    reversion: float
    volatility: float
    feller: bool = False

    def moments(self, now: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation `step` hours on."""
        kept = np.exp(-self.reversion * step)
        if self.feller:
            hours = step * special.exprel(-self.reversion * step)
            hours = hours * (kept * np.maximum(now, 0) / self.mean + (1 - kept) / 2)
        else:
            hours = step * special.exprel(-2 * self.reversion * step)
        return self.mean + (now - self.mean) * kept, self.volatility * np.sqrt(hours)

    def residuals(self, now: np.ndarray, later: np.ndarray, step: float) -> np.ndarray:
        """Each change's surprise, in standard deviations."""
        mean, deviation = self.moments(now, step)
        return (later - mean) / deviation

    def paths(self, count: int, length: int, step: float) -> np.ndarray:
        """`[path, time]` from the mean, in normal steps with the exact moments."""
        paths = np.random.default_rng(0).standard_normal((length, count))
        paths[0] = self.mean
        for t in range(1, length):
            mean, deviation = self.moments(paths[t - 1], step)
            paths[t] = mean + deviation * paths[t]
        return paths.T


def _from_regression(centre: float, drift: float, kept: float, noise: float, step: float) -> RevertingProcess:
    """The process in which later = centre + drift + kept (now - centre) + noise times a normal draw."""
    reversion = -np.log(kept) / step
    volatility = noise / np.sqrt(step * special.exprel(-2 * reversion * step))
    return RevertingProcess(float(centre + drift / (1 - kept)), float(reversion), float(volatility))


def most_likely(now: np.ndarray, later: np.ndarray, step: float, feller: bool) -> RevertingProcess:
    """The process under which these changes over `step` hours are likeliest."""
    centre, width = now.mean(), now.std()
    kept = np.mean((now - centre) * (later - later.mean())) / width**2 if width > 1e-9 * abs(centre) else 1
    if not 0 < kept < 1:
        cause = "do not revert to a mean" if kept >= 1 else "keep no memory from one step to the next"
        raise InputError(
            f"the values chosen {cause}, so no process fits. Choose another column or other hours."
        )
    drift, noise = later.mean() - centre, np.std(later - kept * now)
    normal = _from_regression(centre, drift, kept, noise, step)
    if not feller:
        return normal
    if min(now.min(), later.min(), normal.mean) <= 0:
        raise InputError('a Feller process stays above 0, and this demand does not. Use the process "ou".')

    def moved(errors: np.ndarray) -> RevertingProcess:
        """The regression's estimates moved by so many of their standard errors, which suits the optimiser."""
        a, b, c = errors / np.sqrt(now.size)
        rate = -np.log(kept) * np.exp(b * noise / width / (1 - kept))
        near = _from_regression(centre, drift + a * noise, np.exp(-rate), noise * np.exp(c), step)
        mean = max(near.mean, 1e-6 * centre)
        return RevertingProcess(
            mean, near.reversion, near.volatility * float(np.sqrt(mean / centre)), feller=True
        )

    def misfit(errors: np.ndarray) -> float:
        return -float(feller_log_density(moved(errors), now, later, step).sum())

    return moved(optimize.minimize(misfit, np.zeros(3), method="BFGS", options={"eps": 1e-3, "gtol": 1e-2}).x)


def feller_log_density(
    process: RevertingProcess, now: np.ndarray, later: np.ndarray, step: float
) -> np.ndarray:
    """The logarithm of the density of `later`, given `now`: a scaled noncentral chi-square."""
    variance = process.volatility**2 / process.mean
    c = 2 * process.reversion / (variance * -np.expm1(-process.reversion * step))
    u, v = c * now * np.exp(-process.reversion * step), c * later
    q = 2 * process.reversion * process.mean / variance - 1
    return (
        np.log(c)
        - (np.sqrt(u) - np.sqrt(v)) ** 2
        + q / 2 * np.log(v / u)
        + _log_bessel(q, 2 * np.sqrt(u * v))
    )


def _log_bessel(order: float, z: np.ndarray) -> np.ndarray:
    """log(exp(-z) I(z)). At the orders that demand gives, SciPy's function would underflow."""
    r = np.hypot(order, z)
    result = order**2 / (r + z) - order * np.arcsinh(order / z) - np.log(2 * np.pi * r) / 2
    result += (3 - 5 * (order / r) ** 2) / (24 * r)
    small = r < _ASYMPTOTIC
    result[small] = np.log(special.ive(order, z[small]))
    return result
