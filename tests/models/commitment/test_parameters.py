import numpy as np
import pytest

from baselines.commitment_cases import problem, solve
from sweep.errors import InputError
from sweep.models.commitment.model import MODEL


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"delay": 0.5}, "whole periods"),
        ({"delay": 3}, "0, 1 or 2"),
        ({"period": 5, "delay": 0}, "does not divide"),
        ({"commit_levels": 1}, "no choice"),
        ({"commit_min": 0.8, "commit_max": 0.2}, "above the highest"),
        ({"commit_min": 0.8, "export_limit": 0.5}, "export_limit"),
        ({"rated_power": 0, "commit_min": -1}, "bounds in MW"),
        ({"price_shape": [1] * 23}, "24 or 48"),
        ({"price_shape": [40] * 24}, "must average 1"),
        ({"price_shape": [1] * 24, "price_harmonics": [0.1, 0]}, "Keep one"),
        ({"wind_harmonics": [0.1]}, "pairs"),
        ({"wind_amplitude": 1.2}, "below 0 m/s"),
        ({"wind_volatility": 0.001}, "deterministic wind"),
        ({"wind_map": [5, 5, 4, 6]}, "must rise"),
        ({"power_curve": "missing.csv"}, "no file"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(given, words):
    with pytest.raises(InputError, match=words):
        MODEL.resolve(given)


def test_the_specific_name_wins_over_its_shorthand():
    store = problem(power=2, L_D="500 kW", taper=3, charge_taper="inf").storage
    assert (store.charge_power, store.discharge_power) == (2, 0.5)
    assert (store.charge_taper, store.discharge_taper) == (np.inf, 3)


def test_commitment_bounds_are_shares_of_rated_power_unless_given_as_powers():
    market = problem(rated_power=4, commit_min="-500 kW", commit_max="150 %").market
    assert (market.lowest, market.highest) == (-0.5, 6)


def test_a_table_of_a_sine_wave_gives_that_wave_s_annuity():
    table = tuple(1 + 0.375 * np.sin(np.pi * (np.arange(48) / 2 + 2) / 12))
    tabled = solve(commit_levels=11, wind_shape=table, wind_amplitude=0)
    assert tabled.annuity == pytest.approx(solve(commit_levels=11).annuity, rel=1e-3)


def test_a_wind_map_that_scales_the_wind_is_a_windier_site():
    mapped = solve(commit_levels=11, wind_map=(4, 5, 8, 10))
    assert mapped.annuity == pytest.approx(solve(commit_levels=11, wind_mean=10).annuity, rel=1e-4)
