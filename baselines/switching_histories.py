"""Histories whose truth is known, and the thesis's two winters."""

from itertools import product

import numpy as np
from scipy.signal import lfilter

from sweep.models.switching import thresholds
from sweep.models.switching.model import MODEL
from sweep.models.switching.solve import solve

WINTERS = {
    "2013-14": {"first_day": "2013-11-01", "last_day": "2014-02-28"},
    "2014-15": {"first_day": "2014-11-01", "last_day": "2015-02-28"},
}


def ou_history(values, step, years, seed):
    kept = np.exp(-values["reversion"] * step)
    spread = values["volatility"] * np.sqrt((1 - kept**2) / (2 * values["reversion"]))
    shocks = np.random.default_rng(seed).standard_normal(round(years * 8760 / step))
    return values["demand_mean"] + lfilter([spread], [1, -kept], shocks)


def write_history(path, demand, step=1.0, start="2001-01-01"):
    """Rows in a gap are left out."""
    times = np.datetime64(start, "m") + np.arange(len(demand)) * round(60 * step)
    known = ~np.isnan(demand)
    rows = map("{}Z,{:.1f}\n".format, times[known].astype(str).tolist(), np.asarray(demand)[known].tolist())
    path.write_text("time,demand_mw\n" + "".join(rows))
    return str(path)


def gridwatch(data, efficiency=0.9):
    files = [str(data / "demand" / f"gridwatch_{year}.csv") for year in (2013, 2014, 2015)]
    return {"demand": files, "demand_timezone": "UTC", "demand_duplicates": "mean", "efficiency": efficiency}


def best_pair(values):
    """The thresholds, in steps of 500 MW, with the highest net present value."""

    def worth(pair):
        return pair_result(values, pair)["net_present_value"]

    return max(product(range(20_000, 36_001, 500), range(36_500, 54_001, 500)), key=worth)


def pair_result(values, pair):
    return thresholds.MODEL.solve(values | {"fill_threshold": pair[0], "empty_threshold": pair[1]}, ())


def fit_and_score(given, fit, score):
    """Annuities: the empirical model's own, then what its policy and the best pair earn on each winter."""
    values = MODEL.resolve(given | WINTERS[fit] | {"process": "empirical"})
    policy = [solve(values).region(name) for name in ("fill", "empty")]
    winters = [thresholds.MODEL.resolve(given | WINTERS[name]) for name in (fit, score)]
    pair = best_pair(winters[0])
    return {
        "predicted": MODEL.solve(values, ())["annuity"],
        "policy": [thresholds.backtest(winter, *policy).annuity for winter in winters],
        "pair": pair,
        "pair_earns": [pair_result(winter, pair)["annuity"] for winter in winters],
    }
