"""Simulated histories in small Euler steps, which share no code with the fits, and files that hold them."""

import numpy as np
from scipy.signal import lfilter

START = np.datetime64("2021-01-01T00:00")


def write_series(path, step, start=START, **columns):
    """A file with a row every `step` hours, stamped in UTC. NaN rows are left out."""
    rows = np.column_stack(list(columns.values()))
    times = start + np.round(np.arange(len(rows)) * step * 60).astype("timedelta64[m]")
    lines = [
        f"{time}Z,{','.join(f'{value:.8g}' for value in row)}"
        for time, row in zip(times.astype(str), rows.tolist(), strict=True)
        if not np.isnan(row[0])
    ]
    path.write_text("\n".join([",".join(["time", *columns]), *lines]) + "\n")
    return str(path)


def daily(hours, mean, amplitude, phase):
    return mean * (1 + amplitude * np.sin(np.pi * (hours + phase) / 12))


def reverting(random, levels, reversion, volatility, step):
    """dZ = [reversion (m - Z) + m'] dt + volatility Z dW, reflected at zero."""
    shocks = random.normal(0, volatility * step**0.5, len(levels)).tolist()
    path, deviation = [], 0.0
    for level, shock in zip(levels.tolist(), shocks, strict=True):
        path.append(abs(level + deviation))
        deviation = (path[-1] - level) * (1 - reversion * step) + path[-1] * shock
    return np.array(path)


def ornstein_uhlenbeck(random, count, reversion, volatility, step):
    kept = np.exp(-reversion * step)
    shocks = random.normal(0, volatility * np.sqrt((1 - kept**2) / (2 * reversion)), count)
    return lfilter([1], [1, -kept], shocks)


def feller(random, count, mean, reversion, volatility, step):
    """Exact draws. `volatility` is the local one at the mean."""
    variance, kept = volatility**2 / mean, np.exp(-reversion * step)
    scale, path = variance * (1 - kept) / (4 * reversion), [mean]
    for _ in range(count - 1):
        path.append(
            scale * random.noncentral_chisquare(4 * reversion * mean / variance, path[-1] * kept / scale)
        )
    return np.array(path)


def wind_and_price(values, days, seed=0, per_hour=12):
    """Wind at instants and the price in the middle of each step, from the `commitment` model's parameters."""
    random, step = np.random.default_rng(seed), 0.5 / per_hour
    hours = np.arange(days * 48 * per_hour) * step

    def process(name):
        levels = daily(hours, *(values[f"{name}_{key}"] for key in ("mean", "amplitude", "phase")))
        rates = values[f"{name}_reversion"], values[f"{name}_volatility"]
        if values.get(f"{name}_process") == "additive":
            noise = ornstein_uhlenbeck(random, hours.size, *rates, step)
            return levels, levels + values[f"{name}_mean"] * noise
        return levels, reverting(random, levels, *rates, step)

    (levels, wind), (_, price) = process("wind"), process("price")
    return wind[::2], (price + values.get("price_wind_slope", 0) * (wind - levels))[1::2]


def write_site_files(folder, values, days, seed=0):
    """Ten-minute wind and half-hourly prices, as the options `wind` and `price`."""
    wind, price = wind_and_price(values, days, seed, per_hour=6)
    return {
        "wind": write_series(folder / "wind.csv", 1 / 6, wind_speed=wind),
        "price": write_series(folder / "price.csv", 0.5, price=price[1::3]),
    }


PAPER = {
    **{
        "wind_mean": 8,
        "wind_reversion": 0.1,
        "wind_volatility": 0.2,
        "wind_amplitude": 0.375,
        "wind_phase": 2,
    },
    **{"price_mean": 40, "price_reversion": 0.04, "price_volatility": 0.075, "price_amplitude": 0.375},
    **{"price_phase": 14, "price_wind_slope": 0},
}
WINDY_MARKET = PAPER | {
    **{"wind_reversion": 0.04, "wind_volatility": 0.1, "wind_amplitude": 0.1, "wind_phase": 23.9},
    **{"price_process": "additive", "price_reversion": 0.15, "price_volatility": 0.2, "price_wind_slope": -2},
}
