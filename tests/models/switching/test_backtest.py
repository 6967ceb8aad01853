import numpy as np
import pytest

from baselines.histories import ornstein_uhlenbeck, write_series
from sweep.errors import InputError
from sweep.models.switching.backtest import MODEL

PROCESS = {"demand_mean": 35_000, "reversion": 0.1, "volatility": 3000, "efficiency": 0.85}
NIGHT = {"night_mean": 20_000, "night_reversion": 0.2, "night_volatility": 1000}


def solve(**values):
    return MODEL.solve(MODEL.resolve(PROCESS | values), ())


def square_wave(folder, low_hours, **more):
    """20 GW, at 40.73, in these hours of the day, and 55 GW, at 58, in the rest."""
    demand = np.where(np.isin(np.arange(24 * 20) % 24, low_hours), 20_000.0, 55_000.0)
    return write_series(folder / "d.csv", 1, demand=demand, **more)


@pytest.mark.slow
def test_on_the_models_own_demand_the_prediction_lies_in_a_narrow_interval(tmp_path):
    demand = 35_000 + ornstein_uhlenbeck(np.random.default_rng(0), 8760 * 12, 0.1, 3000, 1 / 6)
    found = solve(demand=write_series(tmp_path / "d.csv", 1 / 6, demand=demand))
    assert (
        0.7 * found["annuity_high"]
        < found["annuity_low"]
        < found["predicted_annuity"]
        < found["annuity_high"]
    )
    assert found["cycles_per_year"] == pytest.approx(found["predicted_cycles_per_year"], rel=0.15)


def test_a_daily_swing_earns_what_arithmetic_says(tmp_path):
    found = solve(demand=square_wave(tmp_path, range(12)), spikes="keep")
    assert found["cycles_per_year"] == pytest.approx(365)
    assert found["annuity"] == pytest.approx(365 * 580 * (0.85 * 58 - 40.73))


def test_wind_is_taken_off_demand(tmp_path):
    demand = square_wave(tmp_path, [], wind=np.resize(np.repeat([35_000.0, 0.0], 12), 480))
    assert solve(demand=demand, demand_column="demand")["annuity"] == 0
    found = solve(demand=demand, demand_column="demand", wind_column="wind")
    assert found["annuity"] == pytest.approx(365 * 580 * (0.85 * 58 - 40.73))
    with pytest.raises(InputError, match="both column 'demand'"):
        solve(demand=demand, demand_column="demand", wind_column="demand")


@pytest.mark.parametrize(("low_hours", "cycles"), [(range(8), 365), (range(10, 20), 0)])
def test_a_day_and_night_policy_fills_only_at_night(tmp_path, low_hours, cycles):
    found = solve(
        demand=square_wave(tmp_path, low_hours), spikes="keep", efficiency=0.75, demand_mean=52_000, **NIGHT
    )
    assert found["cycles_per_year"] == pytest.approx(cycles)


def test_only_the_hours_chosen_are_scored(tmp_path):
    assert solve(demand=square_wave(tmp_path, range(12)), hours="day", spikes="keep")["hours_tested"] == 240
