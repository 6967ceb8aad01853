import numpy as np
import pytest
from scipy import stats

import sweep
from baselines.commitment_cases import solve

EVERYTHING = {
    "curtail": True,
    "price_process": "additive",
    "price_volatility": 0.2,
    "self_discharge": 0.01,
    "cycle_cost": 3,
    "export_limit": 0.7,
    "commit_min": -0.3,
    "price_wind_slope": -1,
    "commit_levels": 7,
}
CERTAIN = {"wind_volatility": 0, "price_volatility": 0}


@pytest.fixture(scope="module")
def shown():
    return sweep.solve("commitment", commit_levels=11, extras=["policy", "surface", "statistics", "wind"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "given",
    [
        {},
        {"delay": 0},
        {"delay": 2, "commit_levels": 5},
        {"capacity": 0},
        {"period": 3, "delay": 3},
        EVERYTHING,
        CERTAIN,
    ],
    ids=["defaults", "no delay", "two periods", "no store", "long periods", "every feature", "no noise"],
)
def test_energy_and_money_balance(given):
    r = solve("statistics", **given)
    assert r.energy_delivered + r.energy_lost + r.energy_curtailed == pytest.approx(
        r.energy_generated, rel=1e-3
    )
    assert r.sales - r.penalties_paid - r.wear == pytest.approx(r.annuity, rel=1e-3)


def test_the_capacity_factor_is_the_paper_s(shown):
    assert float(shown.capacity_factor) == pytest.approx(0.295, abs=5e-4)
    np.testing.assert_allclose(
        shown.mean_output[1:], shown.capacity_factor_by_hour.rolling(hour=2).mean()[1:], atol=0.004
    )


def test_at_a_flat_price_a_store_earns_only_the_penalties_it_avoids_less_its_losses():
    r = solve("statistics", price_amplitude=0, price_volatility=0, commit_levels=11)
    assert r.added_otherwise == pytest.approx(-40 * r.energy_lost, rel=0.005)
    assert r.penalties_paid == pytest.approx(0.5 * 40 * (r.over_delivery + r.under_delivery), rel=1e-5)
    assert r.energy_lost == pytest.approx(0.3 * r.energy_charged / 0.7**0.5, rel=1e-3)


def test_the_store_fills_by_night_and_empties_in_the_evening(shown):
    assert 4 <= shown.time_full_by_hour.idxmax() <= 12
    assert shown.time_empty_by_hour.idxmax() >= 18


def test_the_policy_commits_more_with_more_wind_and_more_charge(shown):
    policy = shown.policy.sel(wind_speed=slice(4, 18))
    assert policy.notnull().all()
    np.testing.assert_allclose(policy * 10, np.round(policy * 10), atol=1e-9)
    assert (policy.diff("wind_speed") >= 0).mean() > 0.99
    assert (policy.diff("charge") >= 0).mean() > 0.99
    assert policy.sel(committed_now=1).mean() < policy.sel(committed_now=0).mean()


def test_with_certain_wind_and_no_store_the_policy_commits_the_output_to_come():
    ds = sweep.solve("commitment", capacity=0, delay=2, **CERTAIN, extras=["policy"])
    speed = 8 * (1 + 0.375 * np.sin(np.pi * (ds.time_of_day + 2.5 + 2) / 12))
    assert abs(ds.policy - stats.norm.cdf(speed, 10, 8**0.5)[:, None, None, None, None, None]).max() < 0.03


def test_the_surface_is_linear_in_a_price_that_decays_to_its_shape():
    ds = sweep.solve(
        "commitment",
        capacity=0,
        penalty=0,
        commit_levels=2,
        wind_mean=10,
        wind_amplitude=0,
        wind_volatility=0,
        extras=["surface"],
    )
    at = ds.sel(time_of_day=7, wind_speed=10, charge=0)
    np.testing.assert_allclose(
        at.surface.diff("price_deviation") / at.surface_price.diff("price_deviation"), 0.5 / 0.04, rtol=0.01
    )
    assert float(at.surface.mean()) == pytest.approx(float(ds.value), rel=1e-4)


def test_the_value_of_stored_energy_is_the_surface_s_slope(shown):
    inner = shown.sel(wind_speed=slice(4, 20))
    rise = inner.surface.sel(charge=1) - inner.surface.sel(charge=0)
    np.testing.assert_allclose(inner.stored_value.integrate("charge"), rise, rtol=0.05)


def test_the_wind_s_law_is_inverse_gamma_when_its_shape_is_flat():
    ds = sweep.solve("commitment", capacity=0, wind_amplitude=0, extras=["wind"])
    law = stats.invgamma(6, scale=40)
    np.testing.assert_allclose(ds.wind_quantile.sel(hour=9), law.ppf(ds.wind_chance), rtol=0.005)
    np.testing.assert_allclose(
        ds.wind_density, law.cdf(ds.wind_speed + 0.5) - law.cdf(ds.wind_speed - 0.5), atol=1e-3
    )
