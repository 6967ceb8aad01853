"""The schedule keeps every physical limit, and settles to the annuity that is stated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import dispatch_audit as audit
from baselines.dispatch_markets import ONE_PRICE, TWO_PRICES, seeded_market

PARTS = ("added_day_ahead", "added_imbalance", "added_premium", "added_wear")
SERIES = [
    ONE_PRICE,
    TWO_PRICES,
    ("price",),
    ("price", "output"),
    ("surplus_price", "shortfall_price", "output"),
]
DESIGNS = st.fixed_dictionaries(
    {"control": st.sampled_from(["free", "reduce", "plan", "passive"])},
    optional={
        "capacity": st.sampled_from([0, 0.01, 5, 200, 20_000]),
        "charge_power": st.sampled_from([0, 3, 400]),
        "discharge_power": st.sampled_from([0, 3, 400]),
        "efficiency": st.sampled_from([0.3, 1]),
        "cycle_cost": st.sampled_from([4, 60]),
        "self_discharge": st.sampled_from([0.001, 0.5]),
        "export_limit": st.sampled_from([10, 70]),
        "import_limit": st.sampled_from([0, 8]),
        "curtail": st.booleans(),
        "premium": st.sampled_from([-20, 35]),
        "penalty": st.sampled_from([0.1, 2]),
        "sell_ahead": st.booleans(),
        "rated_power": st.just(0),
        "losses": st.just(0.1),
        "imbalance_delay": st.just(0),
        "accuracy": st.sampled_from(["draft", "fine"]),
    },
)


def rough_market(minutes, cheaper):
    """With gaps and, if it is `cheaper`, many negative prices."""
    market = seeded_market(33, minutes)
    market[[name for name in market if "price" in name]] -= cheaper
    for number, name in enumerate(market):
        market.iloc[(400 + 41 * number) * 60 // minutes + np.arange(7), market.columns.get_loc(name)] = np.nan
    return market


@pytest.mark.slow
@settings(max_examples=100)
@given(st.sampled_from(SERIES), DESIGNS, st.sampled_from([60, 15]), st.sampled_from([0, 50]))
def test_any_schedule_passes_the_audit(run, names, chosen, minutes, cheaper):
    market = rough_market(minutes, cheaper)
    outputs, schedule, design = run(market, names, **chosen)
    assert audit.broken_rules(schedule, design) == []
    money = pytest.approx(outputs["annuity"], rel=1e-9, abs=1e-4)
    assert audit.annuity(schedule, market[list(names)], design) == money
    assert schedule.income.sum() * 8760 / outputs["hours_tested"] == money
    assert outputs["annuity_base"] + sum(outputs[part] for part in PARTS) == money
    assert np.average(outputs["monthly_annuity"], weights=outputs["monthly_hours"]) == money
    if "output" in names and "rated_power" not in chosen:
        np.testing.assert_allclose(schedule.available, market.output * (1 - design["losses"]))


def test_the_energy_outputs_are_those_of_the_schedule(run, market):
    outputs, schedule, _ = run(market, TWO_PRICES, export_limit=70, efficiency=0.81, cycle_cost=3)
    yearly = schedule[schedule.income.notna()].assign(out=lambda rows: -rows.flow.clip(upper=0)).mean() * 8760
    assert outputs["cycles"] == pytest.approx(yearly.out / 60)
    assert outputs["energy_returned"] == pytest.approx(0.9 * yearly.out)
    assert outputs["added_wear"] == pytest.approx(-3 * yearly.out)
    assert outputs["energy_curtailed"] == pytest.approx(yearly.curtailed)
    assert outputs["value"] == pytest.approx(outputs["annuity"] / 0.05)
    assert outputs["annuity_added_low"] < outputs["annuity_added"] < outputs["annuity_added_high"]


@pytest.mark.parametrize(
    ("column", "rule"), [("flow", "energy balance"), ("charge", "full"), ("curtailed", "import limit")]
)
def test_the_audit_catches_a_schedule_that_was_tampered_with(run, market, column, rule):
    _, schedule, design = run(market, TWO_PRICES, export_limit=70)
    schedule.loc[pd.Timestamp("2023-03-20T12:00Z"), column] += 500
    assert rule in audit.broken_rules(schedule, design)
