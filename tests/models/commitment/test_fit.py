import numpy as np
import pytest

from baselines.histories import (
    PAPER,
    WINDY_MARKET,
    daily,
    wind_and_price,
    write_series,
    write_site_files,
)
from baselines.real_sites import DESIGNS, off, sites
from sweep.errors import InputError
from sweep.history import backtest, calibrate
from sweep.models.commitment.model import MODEL
from sweep.models.commitment.problem import Problem


def fit(folder, wind, price, step=1, **options):
    options["wind"] = write_series(folder / "wind.csv", step, wind_speed=wind)
    return calibrate("commitment", price=write_series(folder / "price.csv", step, price=price), **options)


def hourly(days, truth=PAPER):
    wind, price = wind_and_price(truth, days, per_hour=6)
    return wind[::6], price[3::6]


@pytest.mark.parametrize("truth", [PAPER, WINDY_MARKET], ids=["paper", "additive, with a slope"])
def test_simulated_parameters_are_recovered_within_small_errors(tmp_path, truth):
    site = calibrate("commitment", **write_site_files(tmp_path, truth, 365, seed=3))
    found, errors = site["fixed"], site["site"]["standard_errors"]
    assert found["price_process"] == truth.get("price_process", "multiplicative")
    assert set(errors) == set(found) - {"price_process"}
    for name in set(truth) - {"price_process"}:
        miss = found[name] - truth[name]
        assert abs((miss + 12) % 24 - 12 if "phase" in name else miss) < 3 * errors[name], name
        assert errors[name] < (0.5 if "phase" in name or "slope" in name else 0.17 * truth[name]), name
    modelled, real = np.reshape(found["wind_map"], (-1, 2))[16:34].T
    assert real == pytest.approx(modelled, rel=0.08)


def test_the_map_gives_the_solver_the_sites_own_output(tmp_path):
    wind, price = hourly(365, WINDY_MARKET)
    real = np.interp(wind, [0, 5, 8, 12, 40], [0, 2, 9, 13, 24])
    values = MODEL.resolve(fit(tmp_path, real, price)["fixed"] | {"capacity": 0, "penalty": 0})
    farm = Problem.build(MODEL.resolve({})).farm
    assert MODEL.solve(values, ())["annuity"] == pytest.approx(
        8760 * np.mean(farm.output(real) * price), rel=0.015
    )


def test_price_noise_that_is_over_within_the_hour_is_not_taken_for_a_swing(tmp_path):
    wind, price = hourly(365, WINDY_MARKET | {"price_reversion": 0.05, "price_volatility": 0.08})
    noisy = price + np.random.default_rng(0).normal(0, 4, price.size)
    clean, found = (fit(tmp_path, wind, each)["fixed"] for each in (price, noisy))
    for name in ("price_reversion", "price_volatility"):
        assert found[name] == pytest.approx(clean[name], rel=0.1)


def test_the_logging_step_does_not_move_the_winds_fit(tmp_path):
    wind, price = wind_and_price(PAPER, 200, per_hour=6)
    logged = np.abs(wind + np.random.default_rng(0).normal(0, 0.4, wind.size))
    fine, coarse = (fit(tmp_path, logged[::n], price[::n], step=n / 6)["fixed"] for n in (1, 6))
    assert fine["wind_volatility"] == pytest.approx(coarse["wind_volatility"], rel=0.04)


def test_two_daily_peaks_stay_put_in_local_time_across_a_clock_change(tmp_path):
    wind, _ = hourly(180)
    hours = np.arange(wind.size) + 0.5
    local = hours + (hours > 86 * 24 + 1)  # British clocks went forward on 28 March 2021
    price = daily(local, 40, 0.2, 14) + 4 * np.sin(np.pi * (local + 7) / 6)
    found = fit(tmp_path, wind, price, price_timezone="Europe/London")["fixed"]
    assert (found["price_amplitude"], found["price_phase"]) == pytest.approx((0.2, 14), abs=1e-4)
    assert found["price_harmonics"][:2] == pytest.approx([0.1, 7], abs=1e-4)
    assert found["price_volatility"] < 1e-4


def test_smooth_wind_is_pointed_out_and_a_longer_horizon_fits_it_as_faster(tmp_path):
    wind, price = hourly(120, WINDY_MARKET)
    smooth = np.convolve(wind, np.ones(8) / 8, "same")
    near, far = (fit(tmp_path, smooth, price, horizon=hours) for hours in (1, 4))
    assert any("times as much as the model's" in note for note in near["site"]["notes"])
    assert far["fixed"]["wind_reversion"] > 1.5 * near["fixed"]["wind_reversion"]


def test_wind_that_repeats_each_day_is_certain(tmp_path):
    site = fit(tmp_path, daily(np.arange(480), 8, 0.3, 2), hourly(20)[1], report=tmp_path / "fit.svg")
    found = [site["fixed"][f"wind_{name}"] for name in ("mean", "amplitude", "phase", "volatility")]
    assert found == pytest.approx([8, 0.3, 2, 0], abs=1e-3)
    assert any("certain" in note for note in site["site"]["notes"])


def test_a_fixed_tariff_has_no_volatility(tmp_path):
    found = fit(tmp_path, hourly(20)[0], np.full(480, 55.0))["fixed"]
    assert found["price_mean"] == 55
    assert found["price_volatility"] == found["price_amplitude"] == found["price_wind_slope"] == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda wind, price: (wind[:100], price), r"too little data to fit: 4\.\d+ days"),
        (lambda wind, price: (wind * 0 + 8, price), "hardly moves"),
        (lambda wind, price: (wind * 100, price), "not wind speed"),
        (lambda wind, price: (wind, price - 100), "mean price is -"),
        (lambda wind, price: (np.where(np.arange(wind.size) % 24 < 16, wind, np.nan), price), "daily shape"),
    ],
)
def test_a_history_that_cannot_be_fitted_is_refused_with_the_reason(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        fit(tmp_path, *change(*hourly(30)))


@pytest.mark.parametrize("name", ["North Sea", "Turbine log"])
def test_real_sites_earn_what_is_predicted(real_data, tmp_path, name):
    calibrate("commitment", tmp_path / "site.toml", **sites(real_data)[name])
    for design in (DESIGNS[0], DESIGNS[-1] | {"accuracy": "draft"}):  # the first adds least, and is hardest
        result = backtest(tmp_path / "site.toml", **design)
        assert abs(off(result, "annuity_base")) < 0.05
        assert abs(off(result, "annuity_added")) < 0.1
