"""The thesis's ways to cut demand's yearly, weekly and daily cycles out of a history (its section 5.1.3)."""

import numpy as np

SEASONS = {
    "all": tuple(range(1, 13)),
    "winter": (11, 12, 1, 2),
    "shoulder": (3, 4, 9, 10),
    "summer": (5, 6, 7, 8),
}
DAYS = {"all": tuple(range(7)), "weekdays": (0, 1, 2, 3, 4), "weekends": (5, 6)}
HOURS = {"all": tuple(range(24)), "day": tuple(range(9, 21)), "night": (22, 23, 0, 1, 2, 3, 4, 5)}


def selected(local: np.ndarray, season: str = "all", days: str = "all", hours: str = "all") -> np.ndarray:
    """Which of these local times lie in the season, on the days and in the hours."""
    month = local.astype("datetime64[M]").astype(np.int64) % 12 + 1
    weekday = (local.astype("datetime64[D]").astype(np.int64) + 3) % 7  # 1970 began on a Thursday
    hour = local.astype("datetime64[h]").astype(np.int64) % 24
    return np.isin(month, SEASONS[season]) & np.isin(weekday, DAYS[days]) & np.isin(hour, HOURS[hours])
