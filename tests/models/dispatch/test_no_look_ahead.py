"""Whatever becomes known after an instant may be changed, and no decision up to that instant moves."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines.dispatch_markets import ONE_PRICE, TWO_PRICES, seeded_market

HOUR = pd.Timedelta(hours=1)
SERIES = [
    ONE_PRICE,
    TWO_PRICES,
    (*TWO_PRICES, "price_forecast"),
    ("price",),
    ("price", "output", "forecast"),
    ("price", "imbalance_price"),
    ("imbalance_price",),
    ("surplus_price", "shortfall_price", "output", "forecast"),
]
DESIGNS = st.fixed_dictionaries(
    {
        "control": st.sampled_from(["free", "free", "reduce", "plan", "passive"]),
        "capacity": st.sampled_from([60, 600]),
        "export_limit": st.sampled_from([np.inf, 70]),
        "penalty": st.sampled_from([0, 0.2]),
        "sell_ahead": st.sampled_from([True, True, False]),
        "gate_closure": st.sampled_from([12, 0, 9.5, 23]),
        "imbalance_delay": st.sampled_from([1.5, 0, 1, 30]),
    }
)


def auctions(times, gate_closure):
    """When the auction closes for the day of each time."""
    wall_clock = times.tz_localize(None).normalize() + (gate_closure - 24) * HOUR
    return wall_clock.tz_localize(times.tz)


def moments_known(times, design):
    """For each series, when each of its values becomes known."""
    closing = auctions(times, design["gate_closure"])
    settled = times + design["imbalance_delay"] * HOUR
    return {
        "output": times + pd.Timedelta(seconds=1),
        "price": closing + HOUR,
        **dict.fromkeys(("forecast", "price_forecast"), closing),
        **dict.fromkeys(("imbalance_price", "surplus_price", "shortfall_price"), settled),
    }


def with_another_future(market, design, now, seed, *, cut_short=False):
    """Values that are not known by `now` come from another market, of another scale and with gaps."""
    generator, changed = np.random.default_rng(seed), market.copy()
    for name, known in moments_known(market.index, design).items():
        other = generator.permutation(market[name].to_numpy()) * generator.choice([0.1, 7])
        other[(generator.random(len(other)) < 0.02) & (market.index > now + 48 * HOUR)] = np.nan
        changed[name] = np.where(known <= now, market[name], other)
    return changed[changed.index < now + 72 * HOUR] if cut_short else changed


def decided_by(now, schedule, gate_closure):
    flows = schedule.loc[schedule.index < now, ["flow", "curtailed", "charge"]]
    return np.append(flows, schedule.committed[auctions(schedule.index, gate_closure) <= now])


@pytest.mark.slow
@settings(max_examples=100)
@given(
    names=st.sampled_from(SERIES),
    design=DESIGNS,
    minutes=st.sampled_from([60, 30, 15]),
    day=st.integers(26, 36),
    hours_after_gate=st.sampled_from([0, 0.5, 1, -0.5]) | st.integers(0, 95).map(lambda quarter: quarter / 4),
    period_has_begun=st.booleans(),
    cut_short=st.booleans(),
    seed=st.integers(0, 3),
)
def test_no_decision_sees_the_future(
    run, names, design, minutes, day, hours_after_gate, period_has_begun, cut_short, seed
):
    market = seeded_market(42, minutes, start="2023-02-24", seed=seed)
    now = market.index[0] + (24 * day + design["gate_closure"] + hours_after_gate) * HOUR
    now = market.index[market.index <= now][-1] + pd.Timedelta(seconds=int(period_has_begun))
    changed = with_another_future(market, design, now, seed, cut_short=cut_short)
    before, after = (run(each, names, **design).schedule for each in (market, changed))
    np.testing.assert_array_equal(
        *(decided_by(now, each, design["gate_closure"]) for each in (before, after))
    )


@pytest.mark.parametrize(
    ("cheating", "series"),
    [({"imbalance_delay": 0}, ONE_PRICE), ({"gate_closure": 14}, ("price", "price_forecast"))],
)
def test_that_check_catches_a_policy_that_knows_too_much(run, market, cheating, series):
    honest = {"gate_closure": 12, "imbalance_delay": 30}
    now = market.index[24 * 20 + 15]
    changed = with_another_future(market, honest | {"gate_closure": 16}, now, seed=1)
    before, after = (run(each, series, **honest | cheating).schedule for each in (market, changed))
    assert not np.array_equal(decided_by(now, before, 12), decided_by(now, after, 12))


def test_a_made_up_forecast_depends_on_no_later_output(run, market):
    tomorrow_ends = market.index[24 * 22]
    changed = market.assign(output=market.output.where(market.index < tomorrow_ends, 500.0))
    before, after = (run(each, TWO_PRICES[:-1], export_limit=70).schedule for each in (market, changed))
    now = tomorrow_ends - 13 * HOUR
    np.testing.assert_array_equal(decided_by(now, before, 12), decided_by(now, after, 12))
