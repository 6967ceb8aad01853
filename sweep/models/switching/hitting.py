"""The chain whose hitting times are those of a history, with no process assumed (thesis, section 7.1).

A diffusion is fixed by the share of time that it spends at each level, and by how fast it moves there, its
mobility. The first is counted. The second is fitted, so that the chain takes as long to climb and to fall to each
level as the history did. Together they give the discounted hitting times at any rate. Both are smoothed by fixed
rules, most where visits are fewest, where the thesis adjusted by eye.
"""

import numpy as np

from kernels.switching.chain import DOWN, UP
from kernels.switching.simulation.passages import hat_sums, passage_sums
from kernels.switching.simulation.trades import trade_steps
from sweep.errors import SolveError

FEWEST_UPCROSSINGS = 5
_STIFFNESS = 1.0  # of the log density, in upcrossings, with demand in standard deviations
_BANDWIDTH = 0.7  # of the mobility, in standard deviations
_ROUNDS = 4  # of rescaling the mobility to the observed hitting times
_RAREST = -30.0  # log density, below its peak


def fit_chain(position: np.ndarray, count: int) -> np.ndarray:
    """Undiscounted rates per step, for a history in units of `count` even nodes, with NaN in gaps."""
    time = hat_sums(position, position, count)[1]
    share, nodes = time / time.sum(), np.arange(count)
    deviation = np.sqrt(share @ (nodes - share @ nodes) ** 2)
    log_share = _smooth_log(share * _upcrossings(position, share), _STIFFNESS * deviation**5)
    rise = np.diff(log_share)
    mobility = _mobility(position, log_share, _BANDWIDTH * deviation)
    rates = np.zeros((count, 3))
    rates[:-1, UP], rates[1:, DOWN] = mobility * np.exp(rise / 2), mobility * np.exp(-rise / 2)
    return rates


def _upcrossings(position: np.ndarray, share: np.ndarray) -> int:
    """The rises from the lowest quarter of the history to the highest: about its independent samples."""
    low, high = np.searchsorted(np.cumsum(share), [0.25, 0.75]).tolist()
    fill, empty = np.array([[-np.inf, low + 0.5]]), np.array([[max(high, low + 2) - 0.5, np.inf]])
    upcrossings = len(trade_steps(position, position, fill, empty, 1))
    if upcrossings < FEWEST_UPCROSSINGS:
        raise SolveError(
            f"The history swings from low to high demand too seldom to tell hitting times: it needs at least "
            f"{FEWEST_UPCROSSINGS} such swings with any twelfth of it left out. Give a longer one."
        )
    return upcrossings


def _smooth_log(visits: np.ndarray, stiffness: float) -> np.ndarray:
    """The log of the share of time, by Poisson likelihood with a penalty on its third differences."""
    third = np.diff(np.eye(len(visits)), 3, axis=0)
    penalty = stiffness * third.T @ third
    log = np.log(visits + visits.max() / 10)
    for _ in range(100):
        fitted = np.exp(log)
        change = np.linalg.solve(penalty + np.diag(fitted + 1e-9), visits - fitted - penalty @ log)
        log += change / max(change.max(), 1.0)
        if np.abs(change) @ fitted < 1e-7 * visits.sum():
            break
    log = np.maximum(log, log.max() + _RAREST)
    return log - np.log(np.exp(log).sum())


def _mobility(position: np.ndarray, log_share: np.ndarray, bandwidth: float) -> np.ndarray:
    """The geometric mean of the rates each way across each cell."""
    count, share = len(log_share), np.exp(log_share)
    crossing = np.exp((log_share[:-1] + log_share[1:]) / 2)
    (up_wait, up_gain), (down_wait, down_gain) = (
        passage_sums(position, count),
        passage_sums(count - 1 - position, count),
    )
    waited = up_wait + down_wait[::-1]
    # Levels are weighted by how often they are reached. The kernel's long tails let rare cells borrow from others.
    apart = (np.arange(count - 1)[:, None] + 0.5 - np.arange(count)) / bandwidth
    weight = share**2 * (waited > 0) / (1 + apart**2) ** 2
    weight /= weight.sum(axis=1, keepdims=True)
    mobility = np.ones(count - 1)
    for _ in range(_ROUNDS):
        round_trip = 1 / (mobility * crossing)
        up = np.r_[0, np.cumsum(round_trip * np.cumsum(share)[:-1])]
        down = np.r_[0, np.cumsum(round_trip[::-1] * np.cumsum(share[::-1])[:-1])]
        too_slow = weight @ ((up_gain @ up + (down_gain @ down)[::-1]) / np.maximum(waited, 1))
        if not (too_slow > 0).all():
            raise SolveError(
                "The history's hitting times fit no diffusion: between its gaps, demand runs one way. "
                "Widen hours and days."
            )
        mobility *= too_slow
    return mobility
