"""Values that are more likely a fault of the meter than a fact. They are reported and never changed."""

import numpy as np

from sweep.readers.zones import SECONDS_PER_HOUR

_LONGEST_SPIKE = 6 * SECONDS_PER_HOUR
_MOST_ROWS = 2000
_ZEROS = 3


def find_spikes(seconds: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Which values leap far from the series and within hours leap back.

    A leap is over eight times the usual large change (the 90th percentile), and over half the range in
    which nine values in ten lie.
    """
    spikes = np.zeros(len(values), dtype=bool)
    if len(values) < 10:
        return spikes
    # The ends are padded, so that a first or last value can leap too.
    padded = np.r_[np.median(values[:5]), values, np.median(values[-5:])]
    change = np.abs(np.diff(padded))
    low, middle, high = np.percentile(values, [5, 50, 95], method="nearest")
    moves = change[change > 0] if np.count_nonzero(change) >= 20 else change
    leap = max(8 * np.percentile(moves, 90, method="lower"), (high - low) / 2)
    leaps = change > leap  # leaps[i]: into values[i]
    resume = 0
    for first in np.flatnonzero(leaps[:-1]).tolist():
        level = padded[first]
        if first < resume or abs(values[first] - middle) <= abs(level - middle):
            continue
        last = min(int(np.searchsorted(seconds, seconds[first] + _LONGEST_SPIKE)), first + _MOST_ROWS)
        away = np.abs(padded[first + 1 : last + 2] - level)
        back = np.flatnonzero(leaps[first : last + 1] & (away < np.maximum(leap, away[0] / 3)))
        if len(back):
            resume = first + back[0] + 1
            spikes[first : resume - 1] = True
    return spikes


def zero_runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of exact zeros starts and stops. Some publishers put them for missing values."""
    starts, stops = np.flatnonzero(np.diff(np.r_[False, values == 0, False])).reshape(-1, 2).T
    long = stops - starts >= _ZEROS
    return starts[long], stops[long]
