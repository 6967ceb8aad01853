"""Imbalance prices as they can be expected, a day ahead and as each period starts."""

import numpy as np

from kernels.dispatch.records import SPREAD_BINS, Imbalance, Outlook
from sweep.models.dispatch.chains import bin_means, bins_of, chances, count_moves
from sweep.models.dispatch.timing import Timing, as_known, daily_mean, fading, filled, lagged

_LOWER_QUANTILES = np.array([0.004, 0.015, 0.04, 0.09, 0.17, 0.27, 0.38])
QUANTILES = np.concatenate([_LOWER_QUANTILES, [0.5], 1 - _LOWER_QUANTILES[::-1]])
SCALE_MEMORY = 14.0
USUAL_MEMORY = 28.0
CLIP = 4.0
TARGET_CLIP = 10.0
RIDGE = 100.0
POOL = 0.1
DRIFT_HOURS = 3.0
DRIFT = 0.7
BLOCKS = 6
CHAIN_POOL = 30.0
PRICE_SCALE = 0.0
WIND = 1
BY_POSITION = 0


def imbalance_outlook(timing: Timing, outlook: Outlook) -> Imbalance:
    market, price = timing.market, outlook.published
    count = len(price)
    if not market.has_imbalance_prices:
        zeros, spreads = np.zeros(count, np.float32), np.zeros((1, SPREAD_BINS), np.float32)
        stay = np.eye(SPREAD_BINS, dtype=np.float32)[None]
        return Imbalance(
            price, price, zeros, zeros, price, price, zeros, np.zeros(count, np.int32), spreads, spreads, stay
        )
    scale = _scale(timing, price)
    sides = (market.surplus_price, market.shortfall_price) if market.two_prices else (market.mid_price,)
    spreads = np.column_stack([(side - price) / scale for side in sides])
    ahead = _day_ahead_features(timing, outlook, spreads, scale)
    features = np.column_stack(
        [
            np.nan_to_num(column).astype(np.float32)
            for column in (*ahead, *_latest_features(timing, price, spreads, scale))
        ]
    )
    now, centre = np.zeros(spreads.shape), np.zeros(spreads.shape)
    position, drift, chain_of = (
        np.zeros(count, np.float32),
        np.zeros(count, np.float32),
        np.zeros(count, np.int32),
    )
    nodes, transitions = [], []
    per_hour = market.per_hour
    for week in timing.weeks():
        rows = slice(week.window_start, week.periods.stop)
        learned = max(week.known - timing.delay - week.window_start, 0)
        used = slice(week.periods.start - week.window_start, None)
        x, y, slot = features[rows], spreads[rows], market.slot[rows]
        target = np.clip(y[:learned], -TARGET_CLIP, TARGET_CLIP)
        centres = _predict(x[:, : len(ahead)], target, slot % per_hour, per_hour)
        expected = _predict(x, target, slot % per_hour, per_hour) if timing.delay else y
        residual = expected - centres
        state = residual.mean(axis=1)
        bins, means = bins_of(np.where(np.isnan(y[:learned, 0]), np.nan, state[:learned]), QUANTILES)
        state = np.nan_to_num(state)
        span = max(round(DRIFT_HOURS * per_hour), 1)
        surprise = np.nan_to_num((target - centres[:learned]).mean(axis=1))
        totals = np.cumsum(surprise)
        coming = (totals[span:] - totals[:-span]) / span
        coming[bins[:-span] < 0] = np.nan
        future = _predict(x, coming[:, None], slot * 0, 1)[:, 0]
        implied = bin_means(bins, future[:learned], np.zeros(SPREAD_BINS))
        place = np.interp(state[used], means, np.arange(SPREAD_BINS))
        block = slot * BLOCKS // (24 * per_hour)
        groups = BLOCKS
        if BY_POSITION:
            block, groups = block * per_hour + slot % per_hour, BLOCKS * per_hour
        counts = count_moves(bins, SPREAD_BINS, block[:learned], groups)
        pooled = chances(counts.sum(axis=0))
        if BY_POSITION:
            pooled = np.tile(
                chances(counts.reshape(BLOCKS, per_hour, 16, 16).sum(axis=0) + CHAIN_POOL * pooled),
                (BLOCKS, 1, 1),
            )
        chain_of[week.periods] = len(transitions) * groups + block[used]
        transitions.append(chances(counts + CHAIN_POOL * pooled).transpose(0, 2, 1))
        nodes.append(
            np.repeat([[bin_means(bins, side[:learned], means) for side in residual.T]], groups, axis=0)
        )
        now[week.periods], centre[week.periods], position[week.periods] = (
            np.nan_to_num(expected[used]),
            centres[used],
            place,
        )
        drift[week.periods] = DRIFT * (future[used] - np.interp(place, np.arange(SPREAD_BINS), implied))
    now, centre = (price[:, None] + scale[:, None] * part for part in (now, centre))
    table = np.concatenate(nodes).astype(np.float32)
    middle, centre_middle = now.mean(axis=1), centre.mean(axis=1)
    return Imbalance(
        np.minimum(now[:, 0], middle),
        np.maximum(now[:, -1], middle),
        position,
        (drift * scale).astype(np.float32),
        np.minimum(centre[:, 0], centre_middle),
        np.maximum(centre[:, -1], centre_middle),
        scale.astype(np.float32),
        chain_of,
        table[:, 0].copy(),
        table[:, -1].copy(),
        np.ascontiguousarray(np.concatenate(transitions), np.float32),
    )


def _predict(features: np.ndarray, targets: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """Ridge regression on the first rows, which have targets, with its own coefficients for each group."""
    known = ~np.isnan(targets).any(axis=1)
    members = [np.flatnonzero(groups == group) for group in range(count)]
    grams, moments = [], []
    for rows in members:
        rows = rows[rows < len(targets)]
        rows = rows[known[rows]]
        x = features[rows].astype(float)
        grams.append(x.T @ x)
        moments.append(x.T @ targets[rows])
    predictions = np.empty((len(features), targets.shape[1]))
    for rows, gram, moment in zip(members, grams, moments, strict=True):
        gram = gram + POOL * sum(grams) + RIDGE * np.eye(len(gram))
        predictions[rows] = features[rows] @ np.linalg.solve(gram, moment + POOL * sum(moments))
    return predictions


def _scale(timing: Timing, price: np.ndarray) -> np.ndarray:
    market = timing.market
    size = (np.abs(market.surplus_price - price) + np.abs(market.shortfall_price - price)) / 2
    usual = as_known(fading(daily_mean(market.by_day(size)), SCALE_MEMORY), timing.last_settled_day)[:, 0]
    level = fading(daily_mean(market.by_day(np.abs(price))), SCALE_MEMORY)[:, 0]
    scale = np.maximum(filled(usual, level), 1e-3 * level + 1e-9)[market.day]
    return scale * (1 - PRICE_SCALE + PRICE_SCALE * np.abs(price) / (level[market.day] + 1e-9))


def _clipped(values: np.ndarray) -> np.ndarray:
    return np.clip(values, -CLIP, CLIP)


def _day_ahead_features(
    timing: Timing, outlook: Outlook, spreads: np.ndarray, scale: np.ndarray
) -> list[np.ndarray]:
    market, price = timing.market, outlook.published
    columns = [np.ones(len(price))]
    for side in spreads.T:
        usual = as_known(fading(market.by_day(_clipped(side)), USUAL_MEMORY), timing.last_settled_day)
        columns.append(market.by_period(usual))
    now = np.arange(len(price))
    day_end = market.day_start[market.day + 1] - 1
    others = [price[np.maximum(now - market.per_hour, 0)], price[np.minimum(now + market.per_hour, day_end)]]
    others += [daily_mean(market.by_day(price))[market.day, 0], outlook.later]
    columns += [_clipped((other - price) / scale) for other in others]
    return columns


def _latest_features(
    timing: Timing, price: np.ndarray, spreads: np.ndarray, scale: np.ndarray
) -> list[np.ndarray]:
    market, delay = timing.market, timing.delay
    spread = spreads.mean(axis=1)
    last = lagged(spread, delay)
    columns = [_clipped(lagged(side, delay)) for side in spreads.T]
    columns += [
        np.clip(last, -TARGET_CLIP, TARGET_CLIP),
        np.clip(last, -1, 1),
        np.sign(last),
        np.abs(_clipped(last)),
    ]
    columns += [_clipped(lagged(spread, delay + more)) for more in (1, 2, 3)]
    columns += [_clipped((lagged(price, delay) - price) / scale)]
    for hours in (1, 4, 24):
        columns.append(lagged(fading(_clipped(spread), hours * market.per_hour), delay))
    columns.append(lagged(fading(np.sign(spread), 2 * market.per_hour), delay))
    if WIND and "output" in market.series:
        output = np.maximum(market.series["output"], 0)
        changes = [output - fading(output, hours * market.per_hour) for hours in (1, 6)]
        if "forecast" in market.series:
            error = output - market.series["forecast"]
            changes += [error, error - lagged(error, max(delay, 1))]
        for change in changes:
            size = fading(np.abs(change), 28 * 24 * market.per_hour)
            columns.append(_clipped(change / np.where(size > 0, size, np.nan)))
    return columns
