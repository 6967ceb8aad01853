"""Clock changes, leap years, gaps, and steps of unlike lengths."""

import numpy as np
import pandas as pd
import pytest

from baselines import dispatch_audit as audit
from baselines.dispatch_markets import ONE_PRICE, seeded_market


@pytest.mark.parametrize("minutes", [60, 30])
@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/London", "2023-03-26", 23),
        ("Europe/London", "2023-10-29", 25),
        ("America/Santiago", "2023-04-01", 25),  # the clocks go back at midnight
        ("Asia/Kolkata", "2024-02-29", 24),
    ],
)
def test_a_daily_peak_keeps_its_local_hour(run, zone, day, hours, minutes):
    market = seeded_market(35, minutes, start=str(pd.Timestamp(day) - pd.Timedelta(days=25)), zone=zone)
    market["price"] = np.select([market.index.hour == 18, market.index.hour == 5], [200.0, 10.0], 50.0)
    battery = {"capacity": 1, "power": 1, "efficiency": 0.81, "control": "plan"}
    schedule = run(market, ("price",), **battery).schedule.dropna()
    np.testing.assert_allclose(
        schedule.committed, 0.9 * (schedule.index.hour == 18) - (schedule.index.hour == 5) / 0.9, atol=1e-6
    )
    one_day = run(market, ("price",), first_day=day, last_day=day, **battery).outputs
    assert one_day["hours_tested"] == hours
    assert one_day["annuity"] == pytest.approx((0.9 * 200 - 10 / 0.9) * 8760 / hours)


def test_a_leap_year_is_scored_whole_and_an_annuity_is_for_8760_hours(run):
    market = seeded_market(380, start="2023-12-18").assign(price=50.0, output=2.0)
    outputs = run(market, ("price", "output"), capacity=0).outputs
    assert outputs["hours_tested"] == 8784
    assert list(outputs["monthly_hours"][:3]) == [31 * 24, 29 * 24, 31 * 24 - 1]
    assert outputs["annuity"] == pytest.approx(100 * 8760)


def test_the_first_14_days_are_never_scored(run, market):
    income = run(market, ("price",), first_day="2023-03-02").schedule.income
    assert income.first_valid_index() == pd.Timestamp("2023-03-15", tz="Europe/Berlin")
    assert income.last_valid_index() == market.index[-1]


@pytest.mark.parametrize("name", ONE_PRICE)
@pytest.mark.parametrize("rows_left_out", [False, True])
def test_in_a_gap_the_storage_rests_and_nothing_is_scored(run, name, rows_left_out):
    market = seeded_market(40, zone="UTC")
    gap = (market.index >= "2023-03-20 05:00Z") & (market.index < "2023-03-23 09:00Z")
    series = market[name][~gap] if rows_left_out else market[name].mask(gap)
    outputs, schedule, design = run(market, ONE_PRICE, self_discharge=0.01, **{name: series})
    assert outputs["hours_tested"] == 26 * 24 - 76
    assert schedule.income[gap].isna().all()
    assert audit.broken_rules(schedule, design) == []
    assert (
        outputs["annuity_added"] > 0.7 * run(market, ONE_PRICE, self_discharge=0.01).outputs["annuity_added"]
    )


def test_a_gap_longer_than_all_that_is_remembered_is_survived(run):
    market = seeded_market(260, zone="UTC")
    market.iloc[24 * 20 : 24 * 230] = np.nan
    outputs, schedule, design = run(market, ONE_PRICE, export_limit=70)
    assert audit.broken_rules(schedule, design) == []
    assert outputs["annuity_added"] > 0.5 * outputs["foresight_added"]


def test_a_step_that_changes_in_mid_file_gives_the_result_of_the_finer_step_throughout(run):
    fine = seeded_market(40, 15, zone="UTC")
    early = fine.index < "2023-03-22"
    fine.loc[early] = fine.resample("h").transform("first")[early]
    changing = fine[~early | (fine.index.minute == 0)]
    np.testing.assert_equal(run(changing, ONE_PRICE).outputs, run(fine, ONE_PRICE).outputs)


@pytest.mark.parametrize("zone", ["UTC", "Asia/Kolkata"])
def test_coarser_series_hold_and_finer_ones_are_averaged(run, zone):
    fine = seeded_market(30, 10, zone=zone)
    half_hours, hours = fine.resample("30min").mean(), fine.resample("h").mean()
    schedule = run(half_hours, ONE_PRICE, price=hours.price, output=fine.output).schedule
    np.testing.assert_allclose(schedule.available, half_hours.output)
    np.testing.assert_allclose(schedule.day_ahead, hours.price.repeat(2))
    np.testing.assert_allclose(run(fine, ONE_PRICE, period=1).schedule.surplus_paid, hours.imbalance_price)


def test_a_shorter_period_on_the_same_hourly_prices_gives_the_same_money(run, market):
    hourly, finer = (
        run(market, ("price",), control="plan", period=period).outputs for period in ("1 h", "5 min")
    )
    assert finer["annuity"] == pytest.approx(hourly["annuity"], rel=0.01)
    assert finer["foresight_added"] == pytest.approx(hourly["foresight_added"], rel=0.001)
