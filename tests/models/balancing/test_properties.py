"""Any input gets a finite answer with an honest error, or a clear refusal."""

import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sweep.errors import InputError, SolveError
from sweep.models.balancing import model, sampling, simulation
from sweep.models.balancing.solve import designs, extrapolated


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


WIDE = st.fixed_dictionaries(
    {"capacity": powers(-3, 6), "power": powers(-2, 5), "volatility": powers(0, 5)},
    optional={
        "charge_power": powers(-2, 5),
        "charge_taper": powers(-2, 3) | st.just(math.inf),
        "discharge_taper": powers(-2, 3) | st.just(math.inf),
        "reversion": powers(-8, 1),
        "dead_zone": powers(-3, 3),
        "discount_rate": powers(-3, 0),
    },
)
ANYTHING = st.one_of(
    powers(-320, 12),
    powers(-9, 9),
    st.sampled_from([0, 1, math.inf, "5 GW", "2 h", "", None, [1]]),
    st.floats(),
)


def anything_for(declared):
    names = [parameter.name for parameter in declared.parameters if parameter.name != "tolerance"]
    return st.dictionaries(st.sampled_from(names), ANYTHING, max_size=4)


def is_solved(declared, raw, extra):
    """Whether there is an answer. Either it or the refusal must be sound."""
    try:
        values = declared.resolve(raw)
    except InputError as error:
        assert any(name in str(error) for name in raw)
        return False
    try:
        result = declared.solve(values, (extra,))
    except SolveError as error:
        assert "units" in str(error) or "'balancing'" in str(error)
        return False
    for name, value in result.items():
        assert not np.isinf(value).any()
        assert name.startswith("peak") or not np.isnan(value).any()
    assert result["value"] >= 0
    assert result["annuity_error"] >= 0
    return True


def count_solved(declared, base, extra, examples):
    solved = []

    @settings(max_examples=examples)
    @given(anything_for(declared))
    def attempt(raw):
        solved.append(is_solved(declared, base | raw, extra))

    attempt()
    return sum(solved)


@pytest.mark.slow
@settings(max_examples=150)
@given(WIDE)
def test_a_valid_design_keeps_its_bounds_and_its_error_estimate(design):
    values = model.MODEL.resolve(design)
    result, rate = model.MODEL.solve(values, ()), values["discount_rate"]
    slack = 2 * result["annuity_error"] / rate + 1e-4 * result["value_full"] + 1e-9 * values["capacity"]
    assert result["value"] == pytest.approx(
        0.7 * extrapolated(designs(values, 1), 128, 94)[0][0, 0], abs=slack
    )
    assert -slack <= result["value_full"] - result["value"] <= 0.7 * values["capacity"] + slack
    assert result["annuity"] <= 0.7 * 8760 * min(values["charge_power"], values["power"]) / 2 + rate * slack


@pytest.mark.slow
def test_the_solver_answers_or_refuses_anything():
    assert count_solved(model.MODEL, {"accuracy": "draft"}, "surface", examples=250) >= 50


@pytest.mark.slow
def test_the_simulation_answers_or_refuses_anything():
    base = {"accuracy": "draft", "tolerance": 0.1, "discount_rate": 1}
    with mock.patch.multiple(sampling, MOST_STEPS=400_000, TRUSTED_STEPS=100_000, MOST_PATHS=300):
        assert count_solved(simulation.MODEL, base, "horizon", examples=150) >= 20
