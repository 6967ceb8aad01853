"""The surface, and the far-field forms of the appendix of Howell et al. (2006)."""

import math

import numpy as np
import pytest

RATE = 0.04 / 8760
DECAY = math.sqrt(2 * RATE) / 1207.33


@pytest.fixture(scope="module")
def default(solve):
    result = solve("surface")
    return result["surface_error"], result["surface_charge"], result["surface"]


def drain(charge):
    """The terms of equations 18 and 19 that do not depend on X, at the defaults."""
    beyond_knee = np.exp(RATE - RATE * charge / 1000) * (1000 / (1 + RATE) - 1000 / RATE) + 1000 / RATE
    return 0.7 * np.where(charge < 1000, charge / (1 + RATE), beyond_knee)


def test_far_into_deficit_the_value_is_one_discharge_and_one_exponential(default):
    error, charge, value = default
    far = error < -30_000
    amplitude = (value[far] - drain(charge)) / np.exp(DECAY * error[far, None])
    assert amplitude == pytest.approx(np.full_like(amplitude, amplitude[-1, 0]), rel=2e-4)


def test_far_into_surplus_the_value_is_one_exponential_whatever_the_charge(default):
    error, _, value = default
    far = error > 30_000
    amplitude = value[far] / np.exp(-DECAY * error[far, None])
    assert amplitude == pytest.approx(np.full_like(amplitude, amplitude[0, 0]), rel=2e-4)


def test_a_full_charge_is_worth_its_energy_in_deficit_and_nothing_in_surplus(default):
    gain = default[2][:, -1] - default[2][:, 0]
    assert gain[0] == pytest.approx(0.7 * 5000, rel=1e-4)
    assert gain[-1] == pytest.approx(0, abs=0.01)
    assert (np.diff(gain) < 0.01).all()


@pytest.mark.parametrize(
    "given", [{}, {"reversion": 0.25, "price": 50}, {"charge_power": 200, "dead_zone": 500, "taper": "inf"}]
)
def test_the_surface_passes_through_the_other_outputs_in_mw_and_mwh(solve, given):
    result = solve("surface", **given)
    error, value = result["surface_error"], result["surface"]
    assert result["surface_charge"][[0, -1]].tolist() == [0, 5000]
    assert value[error == 0][0, [0, -1]] == pytest.approx([result["value"], result["value_full"]], rel=3e-4)
    for column, name in ((0, "peak_empty"), (-1, "peak_full")):
        top = value[:, column].argmax()
        assert error[top - 1] < result[f"{name}_at"] < error[top + 1]
        assert value[top, column] == pytest.approx(result[name], rel=3e-4)
