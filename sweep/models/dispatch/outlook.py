"""Tomorrow's day-ahead prices, as they are expected when the auction closes.

A plan earns from the shape of the day, so the forecast is a level, plus the recent shape, plus the usual departure
from it on that kind of day. Its few constants were judged by the income of plans on eleven years of prices from
seven markets, and the income is flat around them. Regressions that learn these weights earned no more.
"""

import numpy as np

from kernels.dispatch.records import Outlook
from sweep.models.dispatch.timing import Timing, as_known, daily_mean, fading, filled, lagged, typical_size

_LEVEL_MEMORY = 3.0  # days
_SHAPE_MEMORY = 7.0
_SWING_MEMORY = 14.0
_KIND_MEMORY = 70.0  # for how a weekday, a Saturday or a Sunday departs from the recent shape
_KIND_WEIGHT = 0.7  # shrinks that departure, which is estimated from few days
_EVENING_OUT = 0.3  # a day's shape is divided by its swing to this power, so that no one day dominates
_SPIKE = 8.0  # typical swings; beyond this a price tells nothing more about tomorrow's
_LASTING_SHARE = 0.5  # of what is unusual in a given forecast, taken to last into the days after it
_THURSDAY, _FRIDAY = 3, 4  # counted from Monday; NumPy's dates start on a Thursday


def price_outlook(timing: Timing) -> Outlook:
    """The forecast that was given, or else one from past prices.

    With no auction, the forecast is of the imbalance price, and is all that is known the day before.
    """
    market = timing.market
    has_auction = "price" in market.series
    latest = np.arange(len(market.dates)) - 1 if has_auction else timing.last_settled_day
    usual, departure = _forecast_days(market.by_day(market.price), market.dates, latest)
    later, forecast = market.by_period(usual), market.by_period(usual + departure)
    if "price_forecast" in market.series:
        given = market.series["price_forecast"]
        forecast, later = filled(given, forecast), filled(later + _LASTING_SHARE * (given - later), later)
    return Outlook(forecast, later, filled(market.price, forecast) if has_auction else forecast)


def _forecast_days(
    prices: np.ndarray, dates: np.ndarray, latest: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`[day, slot]`: an ordinary day's prices, and that kind of day's departure, from the days up to `latest`."""
    middle = _daily_median(prices)
    typical = typical_size(daily_mean(np.abs(prices - middle)), _SWING_MEMORY)
    prices = np.clip(prices, middle - _SPIKE * typical, middle + _SPIKE * typical)
    level = daily_mean(prices)
    swing = daily_mean(np.abs(prices - level))
    shape = (prices - level) * (typical / np.maximum(swing, typical / _SPIKE)) ** _EVENING_OUT
    surprise = (shape - lagged(fading(shape, _SHAPE_MEMORY), 1)) / typical
    kinds = np.maximum((dates.astype(np.int64) + _THURSDAY) % 7 - _FRIDAY, 0)
    departure = np.zeros_like(prices)
    for kind in np.unique(kinds):
        alike = kinds == kind
        memory = _KIND_MEMORY * (5 if kind == 0 else 1) / 7
        departure[alike] = as_known(fading(np.where(alike[:, None], surprise, np.nan), memory), latest[alike])
    departure = filled(_KIND_WEIGHT * departure * as_known(typical, latest), 0.0)
    usual_shape = as_known(fading(shape - departure, _SHAPE_MEMORY), latest)
    return filled(as_known(fading(level, _LEVEL_MEMORY), latest), 0.0) + filled(usual_shape, 0.0), departure


def _daily_median(prices: np.ndarray) -> np.ndarray:
    medians = np.full((len(prices), 1), np.nan)
    has_prices = ~np.isnan(prices).all(axis=1)
    medians[has_prices, 0] = np.nanmedian(prices[has_prices], axis=1)
    return medians
