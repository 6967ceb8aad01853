import numpy as np
import pytest

from baselines.histories import ornstein_uhlenbeck, write_series
from sweep.errors import InputError
from sweep.history import calibrate


def fit(folder, errors, step=0.5):
    return calibrate(
        "balancing", error_column="error", error=write_series(folder / "e.csv", step, error=errors)
    )


@pytest.mark.parametrize("reversion", [0.02, 0.25, 1.5])
def test_simulated_parameters_are_recovered_across_gaps(tmp_path, reversion):
    errors = ornstein_uhlenbeck(np.random.default_rng(0), 35_040, reversion, 800, 0.5)
    errors[np.arange(errors.size) % 1000 > 900] = np.nan
    site = fit(tmp_path, errors)
    for name, value in {"reversion": reversion, "volatility": 800}.items():
        assert abs(site["fixed"][name] - value) < 3 * site["site"]["standard_errors"][name] < 0.6 * value


def test_output_against_persistence_has_the_spread_and_about_the_life_of_its_errors(tmp_path):
    output = 1e5 + np.random.default_rng(0).normal(0, 100 * 0.5**0.5, 17_520).cumsum()
    site = calibrate("balancing", wind=write_series(tmp_path / "w.csv", 0.5, output=output), forecast_lead=4)
    reversion, volatility = site["fixed"]["reversion"], site["fixed"]["volatility"]
    assert volatility / (2 * reversion) ** 0.5 == pytest.approx(100 * 4**0.5, rel=0.05)
    assert 1 / reversion == pytest.approx(4 * (1 - 1 / np.e), rel=0.1)  # where a triangle falls to 1/e


def test_a_bias_and_errors_with_no_memory_are_pointed_out(tmp_path):
    site = fit(tmp_path, np.random.default_rng(0).normal(50, 100, 4000))
    assert site["fixed"]["reversion"] == 4
    for words in ("bias", "one step"):
        assert words in " ".join(site["site"]["notes"])


@pytest.mark.parametrize(
    ("errors", "message"), [(np.arange(90.0), "too little"), (np.ones(900), "throughout")]
)
def test_a_history_that_cannot_be_fitted_is_refused_with_the_reason(tmp_path, errors, message):
    with pytest.raises(InputError, match=message):
        fit(tmp_path, errors)
