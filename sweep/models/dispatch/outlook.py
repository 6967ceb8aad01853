"""Tomorrow's day-ahead prices, as they are expected when the auction closes."""

import numpy as np

from kernels.dispatch.records import Outlook
from sweep.models.dispatch.timing import Timing, as_known, daily_mean, fading, filled, lagged

PROFILE_MEMORY = 6.0  # days
WEEKDAY_SHARE = 0.3


def price_outlook(timing: Timing) -> Outlook:
    """The forecast that was given, or else one from past prices."""
    market = timing.market
    table = market.by_day(market.price)
    today = np.arange(len(table)) - 1 if "price" in market.series else timing.last_settled_day
    recent = as_known(fading(table, PROFILE_MEMORY), today)
    recent = filled(recent, daily_mean(recent), 0.0)
    weekday = filled((lagged(table, 7) + lagged(table, 14)) / 2, lagged(table, 7), recent)
    forecast = market.by_period(recent + WEEKDAY_SHARE * (weekday - recent))
    later = forecast
    if "price_forecast" in market.series:
        later = forecast = filled(market.series["price_forecast"], forecast)
    published = filled(market.series["price"], forecast) if "price" in market.series else forecast
    return Outlook(forecast, later, published)
