"""Fit `commitment` to a history of wind speed and price."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.models.commitment import fit_process
from sweep.models.commitment.farm import Farm
from sweep.models.commitment.fit_price import Price, fit_price
from sweep.models.commitment.fit_shape import DailySeries, count_waves
from sweep.models.commitment.fit_wind import Wind, fit_wind
from sweep.models.commitment.inputs import read_inputs, record
from sweep.models.commitment.model import MODEL
from sweep.models.fitting.estimate import PATHS, Comparison, Fit, notes_on_limits, require_days
from sweep.models.fitting.resampling import block_edges, jackknife
from sweep.models.history.align import History, hour_of_day, hours_since_1970, read_history
from sweep.models.history.request import Request
from sweep.readers.series import Regular

_RATES = ("wind_reversion", "wind_volatility", "price_reversion", "price_volatility")


@dataclass(frozen=True, eq=False)
class _Data:
    wind: DailySeries
    price: DailySeries  # timed at the middle of each interval
    speeds: np.ndarray  # at the price's times


def fit(request: Request) -> Fit:
    """The wind and price parameters, with their errors."""
    history, options = read_history(request, read_inputs), request.values
    data, farm = _samples(history), Farm.build(options["power_curve"], None, ())
    shared = data.price.times[~np.isnan(data.price.values)]
    days = require_days(shared.size * data.price.step, "wind and price together")
    edges, shortest = block_edges(shared), options["horizon"] or 1.0
    wind_waves, price_waves = count_waves(data.wind, edges), count_waves(data.price, edges)
    wind = fit_wind(data.wind, farm, wind_waves, shortest)
    price = fit_price(data.price, data.speeds, wind, price_waves, shortest)

    def again(block: int) -> dict[str, Any]:
        other = fit_wind(data.wind.without(edges, block), farm, wind_waves, shortest, wind)
        prices = data.price.without(edges, block)
        return other.values | fit_price(prices, data.speeds, other, price_waves, shortest, price).values

    values = wind.values | price.values
    notes = [*history.notes, *wind.notes, *notes_on_limits(MODEL, values, _RATES)]
    if currency := history.series["price"].currency:
        notes.append(
            f'The prices are in {currency}. Put currency = "{currency}" in the study, '
            "or costs in another currency will be taken at par."
        )
    return Fit(values, jackknife(again), days, lambda: _compare(data, wind, price), tuple(notes))


def _samples(history: History) -> _Data:
    """Wind at its own stamps, at most one in ten minutes; price by the half hour or the hour."""
    wind, price = history.series["wind"], history.series["price"]
    whole = [
        step
        for step in (1 / 6, 1 / 4, 1 / 3, 1 / 2)
        if abs(step / wind.step - round(step / wind.step)) < 1e-6
    ]
    winds = wind.regular(whole[0] if whole else np.ceil(wind.step), "instant")
    prices = price.regular(0.5 if price.step < 1 else np.ceil(price.step))
    series = _sample(history, "price", prices, prices.step / 2)
    speeds = record(wind).joined(series.times)
    # Wind and price are fitted to the same hours, which are those that a back-test scores.
    priced = ~np.isnan(record(price).held(hours_since_1970(winds.times)))
    return _Data(
        _sample(history, "wind", winds, 0.0).holding(np.where(priced, winds.values, np.nan)),
        series.holding(np.where(np.isnan(speeds), np.nan, series.values)),
        speeds,
    )


def _sample(history: History, name: str, series: Regular, offset: float) -> DailySeries:
    hours, slot = np.unique((hour_of_day(history.local(series.times)) + offset) % 24, return_inverse=True)
    return DailySeries(name, series.step, hours_since_1970(series.times) + offset, series.values, hours, slot)


def _compare(data: _Data, wind: Wind, price: Price) -> list[Comparison]:
    random = np.random.default_rng(0)

    def simulate(process: fit_process.Process, clock: np.ndarray, step: float) -> np.ndarray:
        levels, noise = process.level(clock), random.standard_normal((clock.size - 1, PATHS))
        return fit_process.walk(process, np.full(PATHS, levels[0]), levels, step, noise).T

    def hourly(series: DailySeries) -> tuple[slice, np.ndarray, float]:
        lag = series.lags(1.0)[0]
        return slice(None, None, lag), series.clock[::lag], lag * series.step

    every, clock, step = hourly(data.wind)
    speeds = data.wind.values[every]
    shocks = fit_process.residuals(wind.process, wind.farm.modelled(speeds), clock, step)
    winds = wind.farm.real(simulate(wind.process, clock, step))
    first = Comparison("Wind speed", "m/s", step, clock, speeds, winds, shocks)
    every, clock, step = hourly(data.price)
    gusts = simulate(wind.process, clock, step) - wind.process.level(clock)
    prices = simulate(price.process, clock, step) + price.slope * gusts
    shocks = fit_process.residuals(price.process, price.own[every], clock, step)
    return [first, Comparison("Price", "per MWh", step, clock, data.price.values[every], prices, shocks)]
