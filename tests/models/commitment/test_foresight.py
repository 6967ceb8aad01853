import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.foresight import best_income
from sweep.models.commitment.foresight import foresight
from sweep.models.commitment.model import MODEL
from sweep.models.commitment.problem import Problem

BATTERY = {"rated_power": 0, "commit_min": "-1 MW", "commit_max": "1 MW", "power": 1, "efficiency": 0.81}


def problem(**values):
    return Problem.build(MODEL.resolve(values))


@given(
    st.fixed_dictionaries(
        {
            "capacity": st.sampled_from([0, 0.05, 1, 30]),
            "charge_power": st.floats(0.05, 2),
            "discharge_power": st.floats(0.05, 2),
            "efficiency": st.floats(0.3, 1),
            "cycle_cost": st.sampled_from([0, 5]),
            "self_discharge": st.sampled_from([0, 0.02, 1]),
            "export_limit": st.sampled_from([0.5, "inf"]),
            "commit_min": st.sampled_from([-1, 0, 0.2]),
            "commit_max": st.sampled_from([0.6, 1, 2]),
        }
    ),
    st.integers(0, 99),
)
def test_the_optimum_is_that_of_highs(values, seed):
    random = np.random.default_rng(seed)
    output, price = random.uniform(-0.2, 1.2, 150).clip(0, 1), random.integers(0, 100, 150) * 1.0
    site = problem(**values)
    assert sum(foresight(site, output, price, 0.5)) == pytest.approx(best_income(site, output, price, 0.5))


def test_a_flat_price_yields_no_arbitrage():
    assert foresight(problem(**BATTERY), np.zeros(50), np.full(50, 40.0), 1.0) == pytest.approx(
        (0, 0), abs=1e-9
    )


def test_a_negative_price_is_not_earned_by_charging_and_discharging_at_once():
    # A store of next to no size can only share the hour: half in at 1 MW, half out.
    added = foresight(
        problem(**BATTERY | {"power": 0.9}, capacity=1e-9, taper="inf"), np.zeros(1), -np.ones(1), 1.0
    )[1]
    assert added == pytest.approx(0.5 * 0.9 * (1 / 0.9 - 0.9))


def test_a_farm_that_curtails_loses_nothing_at_a_negative_price():
    output, price = np.array([1.0, 0.5]), np.array([-10.0, 20.0])
    assert foresight(problem(capacity=0), output, price, 1.0) == (0, 0)
    assert foresight(problem(curtail=True, efficiency=1), output, price, 1.0) == pytest.approx(
        (10, 0.25 * 20)
    )
