import math

import numpy as np
import pytest

from sweep import InputError, analysis
from tests.analysis.toys import COSTS, curve, plant, plants, solved


def root(drift, volatility, rate=0.05):
    return np.roots([volatility**2 / 2, drift - volatility**2 / 2, -rate]).max()


def test_at_a_rate_of_four_per_cent_and_a_volatility_of_twenty_the_trigger_is_twice_the_cost():
    dataset = solved(plant, fixed={"price": 120, "discount_rate": 0.04})  # worth 3,000, as it costs
    found = analysis.option_to_wait(dataset, COSTS, volatility=0.2, life=1000)
    assert (found.build_level, found.option_value) == pytest.approx((2, 750))


@pytest.mark.parametrize(("drift", "volatility"), [(0, 0.1), (0.02, 0.3), (-0.03, 0.2)])
def test_level_and_value_match_the_closed_form(drift, volatility):
    dataset = solved(plant, grid={"price": [100, 5000]})
    found = analysis.option_to_wait(dataset, COSTS, volatility=volatility, drift=drift, upkeep=0.02)
    b, cost = root(drift, volatility), 3000 * (1 + 0.02 * -math.expm1(-1) / 0.05)
    worth = np.array([100, 5000]) * -math.expm1(-20 * (0.05 - drift)) / (0.05 - drift)
    level = b / (b - 1) * cost / worth
    np.testing.assert_allclose(found.build_level, level)
    np.testing.assert_allclose(found.option_value, [cost / (b - 1) / level[0] ** b, worth[1] - cost])


def test_no_stopping_rule_on_a_lattice_beats_the_option():
    found = analysis.option_to_wait(solved(plant, fixed={"price": 200}), COSTS, volatility=0.25, drift=0.01)
    step, worth = 0.02, 200 * -math.expm1(-0.8) / 0.04
    levels = np.exp(0.25 * math.sqrt(step) * np.arange(-300, 101))
    jump = levels[1] / levels[0]
    up = (math.exp(0.01 * step) - 1 / jump) / (jump - 1 / jump)
    value = np.maximum(levels * worth - 3000, 0)
    for _ in range(10_000):
        waiting = math.exp(-0.05 * step) * (up * value[2:] + (1 - up) * value[:-2])
        value[1:-1] = np.maximum(waiting, levels[1:-1] * worth - 3000)
    assert found.option_value == pytest.approx(value[300], rel=2e-3)


def test_the_design_built_after_waiting_has_the_closed_form_size():
    dataset = curve(lambda c: 100 * c**0.3, [0, 1, 2, 4, 6, 9])
    found = analysis.option_to_wait(dataset, COSTS, volatility=0.2, fixed=2000)
    b = root(0, 0.2)
    assert found.capacity == pytest.approx(2 * 0.3 * b / (b - 1 - 0.3 * b), rel=0.02)


@pytest.mark.filterwarnings("ignore:.*edge of the grid")
def test_drift_enters_the_headline_and_there_is_one_recommendation():
    dataset = solved(plant, grid={"price": [100, 300, 1000]})
    with pytest.warns(UserWarning, match="Only one size"):
        best = analysis.size(dataset, COSTS, volatility=0.2, drift=-0.02)
    worth = dataset.price.values * -math.expm1(-20 * 0.07) / 0.07
    np.testing.assert_allclose(best.npv, np.maximum(worth - 3000, 0))
    assert best.recommendation.values.tolist() == ["wait", "wait", "build"]
    assert best.npv[2] == pytest.approx(best.option_value[2].item())

    summary = analysis.size(plants(), COSTS, volatility=0.2, drift=-0.01).summary
    assert summary.startswith("Wait until prices are") and "Building today is worth less" in summary


def test_a_store_that_earns_nothing_is_never_built():
    found = analysis.option_to_wait(curve(lambda c: -c, [0, 1, 2]), COSTS, volatility=0.2)
    assert found.option_value == 0 and found.build_level.isnull()


def test_a_drift_as_high_as_the_discount_rate_is_refused():
    with pytest.raises(InputError, match="always better to wait"):
        analysis.option_to_wait(solved(plant), COSTS, volatility=0.2, drift="5 %")
