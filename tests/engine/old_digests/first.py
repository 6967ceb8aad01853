"""The models behind the stores here, which release 0.1.0 began with `--part 0/2`. They must never change."""

import lib.market
from scipy.stats import norm

import sweep


@sweep.model(outputs={"y": "1"})
def chance(x=1.0):
    return {"y": norm.cdf(x / 10)}


@sweep.model(outputs={"y": "1"})
def trade(x=1.0):
    return {"y": lib.market.price(x)}
