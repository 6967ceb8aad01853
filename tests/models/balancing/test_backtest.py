import numpy as np
import pytest

from baselines.histories import ornstein_uhlenbeck, write_series
from sweep.errors import InputError
from sweep.models.balancing.backtest import MODEL, discharges
from sweep.models.balancing.inputs import read_inputs
from sweep.models.history.align import read_history
from sweep.models.history.request import Request


def solve(**values):
    return MODEL.solve(MODEL.resolve(values), ())


@pytest.mark.slow
def test_on_the_models_own_errors_the_prediction_lies_in_a_narrow_interval(tmp_path):
    errors = ornstein_uhlenbeck(np.random.default_rng(0), 8760 * 12, 0.25, 1200, 1 / 12)
    found = solve(
        error=write_series(tmp_path / "e.csv", 1 / 12, error=errors), volatility=1200, reversion=0.25
    )
    assert (
        0.85 * found["annuity_high"]
        < found["annuity_low"]
        < found["predicted_annuity"]
        < found["annuity_high"]
    )


@pytest.mark.parametrize(
    ("design", "daily"),
    [({}, 600), ({"capacity": 200}, 200), ({"discharge_power": 10}, 120), ({"dead_zone": 60}, 0)],
)
def test_a_square_wave_returns_what_arithmetic_says(tmp_path, design, daily):
    error = write_series(tmp_path / "e.csv", 0.5, error=np.resize(np.repeat([50.0, -50.0], 24), 480))
    found = solve(error=error, taper="inf", price=3, efficiency=0.8, **design)
    assert found["annuity"] == pytest.approx(365 * daily * 3 * 0.8)


def test_changing_the_future_changes_no_earlier_flow():
    errors, values = np.random.default_rng(0).normal(0, 900, 200), MODEL.complete({})
    one, other = (discharges(values, each, 1.0) for each in (errors, np.r_[errors[:100], -errors[100:]]))
    np.testing.assert_array_equal(one[:100], other[:100])
    assert one.sum() != other.sum()


def test_persistence_forecasts_with_the_output_of_one_lead_before(tmp_path):
    wind = write_series(tmp_path / "w.csv", 0.5, output=np.array([0, 1, 4, 9, np.nan, 25, 36, 49, 64]))
    series = (
        read_history(Request(MODEL.resolve({"wind": wind})), read_inputs).series["forecast error"].regular()
    )
    np.testing.assert_array_equal(series.values, [4, 8, np.nan, 16, np.nan, 24, 28])
    with pytest.raises(InputError, match="whole number of the history's steps of 30 min"):
        MODEL.resolve({"wind": wind, "forecast_lead": "45 min"})
    with pytest.raises(InputError, match="give either"):
        MODEL.resolve({"wind": wind, "error": wind})
