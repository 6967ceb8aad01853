import numpy as np
import pandas as pd
import pytest

import sweep
from baselines.histories import (
    PAPER,
    WINDY_MARKET,
    daily,
    wind_and_price,
    write_series,
    write_site_files,
)
from baselines.real_sites import DESIGNS, markets, off, sites
from sweep.errors import InputError
from sweep.history import backtest, calibrate
from sweep.models.commitment.model import MODEL
from sweep.models.commitment.problem import Problem


def fit(folder, wind, price, step=1, **options):
    options["wind"] = write_series(folder / "wind.csv", step, wind_speed=wind)
    price = write_series(folder / "price.csv", step, price=price)
    return calibrate("commitment", price=price, check=False, **options)


def hourly(days, truth=PAPER):
    wind, price = wind_and_price(truth, days, per_hour=6)
    return wind[::6], price[3::6]


@pytest.mark.slow
@pytest.mark.parametrize("truth", [PAPER, WINDY_MARKET], ids=["paper", "additive, with a slope"])
def test_simulated_parameters_are_recovered_within_small_errors(tmp_path, truth):
    site = calibrate("commitment", check=False, **write_site_files(tmp_path, truth, 365, seed=3))
    found, errors = site["fixed"], site["site"]["standard_errors"]
    assert found["price_process"] == truth.get("price_process", "multiplicative")
    assert set(errors) == set(found) - {"price_process"}
    for name in set(truth) - {"price_process"}:
        miss = found[name] - truth[name]
        assert abs((miss + 12) % 24 - 12 if "phase" in name else miss) < 3 * errors[name], name
        assert errors[name] < (0.5 if "phase" in name or "slope" in name else 0.17 * truth[name]), name
    modelled, real = np.reshape(found["wind_map"], (-1, 2))[16:34].T
    assert real == pytest.approx(modelled, rel=0.08)


@pytest.mark.slow
def test_the_map_gives_the_solver_the_sites_own_output(tmp_path):
    wind, price = hourly(365, WINDY_MARKET)
    real = np.interp(wind, [0, 5, 8, 12, 40], [0, 2, 9, 13, 24])
    values = MODEL.resolve(fit(tmp_path, real, price)["fixed"] | {"capacity": 0, "penalty": 0})
    farm = Problem.build(MODEL.resolve({})).farm
    assert MODEL.solve(values, ())["annuity"] == pytest.approx(
        8760 * np.mean(farm.output(real) * price), rel=0.015
    )


@pytest.mark.slow
def test_price_noise_that_is_over_within_the_hour_is_not_taken_for_a_swing(tmp_path):
    wind, price = hourly(365, WINDY_MARKET | {"price_reversion": 0.05, "price_volatility": 0.08})
    noisy = price + np.random.default_rng(0).normal(0, 4, price.size)
    clean, found = (fit(tmp_path, wind, each)["fixed"] for each in (price, noisy))
    for name in ("price_reversion", "price_volatility"):
        assert found[name] == pytest.approx(clean[name], rel=0.1)


@pytest.mark.slow
def test_the_logging_step_does_not_move_the_winds_fit(tmp_path):
    wind, price = wind_and_price(PAPER, 200, per_hour=6)
    logged = np.abs(wind + np.random.default_rng(0).normal(0, 0.4, wind.size))
    fine, coarse = (fit(tmp_path, logged[::n], price[::n], step=n / 6)["fixed"] for n in (1, 6))
    assert fine["wind_volatility"] == pytest.approx(coarse["wind_volatility"], rel=0.04)


@pytest.mark.slow
def test_two_daily_peaks_stay_put_in_local_time_across_a_clock_change(tmp_path):
    wind, _ = hourly(180)
    hours = np.arange(wind.size) + 0.5
    local = hours + (hours > 86 * 24 + 1)  # British clocks went forward on 28 March 2021
    price = daily(local, 40, 0.2, 14) + 4 * np.sin(np.pi * (local + 7) / 6)
    found = fit(tmp_path, wind, price, price_timezone="Europe/London")["fixed"]
    assert (found["price_amplitude"], found["price_phase"]) == pytest.approx((0.2, 14), abs=1e-4)
    assert found["price_harmonics"][:2] == pytest.approx([0.1, 7], abs=1e-4)
    assert found["price_volatility"] < 1e-4


@pytest.mark.slow
def test_smooth_wind_is_pointed_out_and_a_longer_horizon_fits_it_as_faster(tmp_path):
    wind, price = hourly(120, WINDY_MARKET)
    smooth = np.convolve(wind, np.ones(8) / 8, "same")
    near, far = (fit(tmp_path, smooth, price, horizon=hours) for hours in (1, 4))
    assert any("times as much as the model's" in note for note in near["site"]["notes"])
    assert far["fixed"]["wind_reversion"] > 1.5 * near["fixed"]["wind_reversion"]


@pytest.mark.slow
def test_wind_that_repeats_each_day_is_deterministic(tmp_path):
    site = fit(tmp_path, daily(np.arange(480), 8, 0.3, 2), hourly(20)[1], report=tmp_path / "fit.svg")
    found = [site["fixed"][f"wind_{name}"] for name in ("mean", "amplitude", "phase", "volatility")]
    assert found == pytest.approx([8, 0.3, 2, 0], abs=1e-3)
    assert any("deterministic" in note for note in site["site"]["notes"])


@pytest.mark.slow
def test_a_fixed_tariff_has_no_volatility(tmp_path):
    found = fit(tmp_path, hourly(20)[0], np.full(480, 55.0))["fixed"]
    assert found["price_mean"] == 55
    assert found["price_volatility"] == found["price_amplitude"] == found["price_wind_slope"] == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda wind, price: (wind[:100], price), r"too little data to fit: 4\.\d+ days"),
        (lambda wind, price: (wind * 0 + 8, price), "hardly moves"),
        (lambda wind, price: (wind * 100, price), "which no site has"),
        (lambda wind, price: (wind - 6, price), "not wind speed"),
        (lambda wind, price: (wind, price - 100), "mean price is -"),
        (lambda wind, price: (np.where(np.arange(wind.size) % 24 < 16, wind, np.nan), price), "daily shape"),
    ],
)
def test_a_history_that_cannot_be_fitted_is_refused_with_the_reason(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        fit(tmp_path, *change(*hourly(30)))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["North Sea", "Turbine log"])
def test_real_sites_earn_what_is_predicted(real_data, tmp_path, name):
    calibrate("commitment", tmp_path / "site.toml", check=False, **sites(real_data)[name])
    # The first design adds so little that the solver's tolerance at "standard" is 7% of it.
    for design in (DESIGNS[0] | {"accuracy": "fine"}, DESIGNS[-1] | {"accuracy": "draft"}):
        result = backtest(tmp_path / "site.toml", **design)
        assert abs(off(result, "annuity_base")) < 0.05
        assert abs(off(result, "annuity_added")) < 0.1


def half_hours(prices):
    return pd.Series(prices, pd.date_range("2021-01-01", periods=len(prices), freq="30min", tz="UTC"))


@pytest.mark.slow
def test_a_battery_alone_is_fitted_to_prices_and_earns_what_arithmetic_says():
    site = calibrate("commitment", price=half_hours(np.tile(np.repeat([20.0, 80.0], 24), 30)), check=False)
    assert not any(name.startswith("wind") for name in site["fixed"])
    design = {"capacity": 2, "power": 1, "efficiency": 0.81, "taper": "inf"}
    one_cycle_a_day = 365 * 2 * (80 * 0.9 - 20 / 0.9)
    result = backtest(site, **design)
    assert result["annuity"] == result["annuity_added"] == pytest.approx(one_cycle_a_day, rel=0.01)
    assert result["predicted_annuity"] == pytest.approx(one_cycle_a_day, rel=0.05)
    solved = sweep.solve("commitment", **site["fixed"], **design)
    assert solved.annuity == pytest.approx(result["predicted_annuity"])
    with pytest.raises(InputError, match="no wind history"):
        backtest(site, rated_power=1)


@pytest.mark.parametrize("option", [{"wind_column": "speed"}, {"hub_height": 90}])
def test_an_option_about_wind_is_not_taken_for_a_battery_alone(option):
    with pytest.raises(InputError, match="but no wind history"):
        calibrate("commitment", price=half_hours(np.full(48 * 20, 40.0)), **option)


def test_a_narrow_evening_peak_survives_a_few_days_of_huge_spikes():
    random = np.random.default_rng(0)
    prices = random.normal(50, 3, (120, 48))
    prices[:, 36:38] += 60
    prices[[17, 18, 80], 36:38] += 4000
    fixed = calibrate("commitment", price=half_hours(prices.ravel()), check=False)["fixed"]
    level = Problem.build(MODEL.resolve(fixed)).price.level(np.arange(48) / 2 + 0.25)
    assert level == pytest.approx(prices.mean(axis=0), abs=5)


def test_noise_is_not_taken_for_harmonics():
    _, price = hourly(365)
    prices = half_hours(np.repeat(price, 2)).resample("h").mean()
    assert calibrate("commitment", price=prices, check=False)["fixed"]["price_harmonics"] == []


@pytest.mark.slow
def test_the_policy_fitted_to_a_spiky_year_beats_trading_by_the_clock(real_data):
    options = markets(real_data)["New South Wales 2021"]
    prices = sweep.read_series(options["price"], column="RRP", timezone="+10:00", stamps="end").tz_convert(
        "+10:00"
    )
    hourly_prices = prices.resample("h").mean()
    by_hour, one_way = hourly_prices.groupby(hourly_prices.index.hour).mean(), 0.85**0.5
    by_the_clock = 365 * (by_hour[[17, 18]].sum() * one_way - by_hour[[11, 12]].sum() / one_way)
    record = calibrate("commitment", **options)["site"]["backtest"]
    assert record["design"] == {"capacity": 2, "power": 1, "efficiency": 0.85}
    assert record["realised"]["annuity_added"] > 1.05 * by_the_clock > 100_000
