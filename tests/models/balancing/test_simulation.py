import math

import numpy as np
import pytest
from scipy.stats import invgauss, kstest, levy

from kernels.balancing.simulation.paths import first_passage_time
from sweep.errors import InputError, SolveError
from sweep.models.balancing import sampling
from sweep.models.balancing.simulation import MODEL


def simulate(*extras, **given):
    return MODEL.solve(MODEL.resolve(given), extras)


@pytest.mark.slow
def test_the_default_design_is_valued_to_one_per_cent():
    result = simulate()
    assert result["value_low"] < 183_689.6 < result["value_high"]
    assert result["value_high"] - result["value"] <= 0.01 * result["value"]


@pytest.mark.slow
def test_solver_and_simulation_agree_across_starting_errors(solve):
    solved = solve("surface")
    for at in (0, 12, 45, 85, 100, 130, 180, 200):
        result = simulate(start_error=solved["surface_error"][at], start_charge=5000, tolerance=0.02)
        assert abs(result["value"] - solved["surface"][at, -1]) < 4 * result["value_standard_error"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "given",
    [
        {"reversion": 0.25},
        {"reversion": 0.002, "capacity": 20_000},
        {"reversion": 0.1, "dead_zone": 1500, "charge_power": 400},
        {"dead_zone": 5000},
        {"capacity": 0.01, "power": 0.002, "taper": "inf"},
        {"charge_power": 200, "discharge_taper": 0.1, "price": 40},
    ],
    ids=str,
)
def test_solver_and_simulation_agree_on_every_feature(solve, given):
    result = simulate(discount_rate=1, tolerance=0.02, **given)
    expected = solve(discount_rate=1, **given)["value"]
    assert abs(result["value"] - expected) < 4 * result["value_standard_error"]


@pytest.mark.slow
def test_the_interval_covers_the_truth_nineteen_times_in_twenty(solve):
    design = {"capacity": 1e5, "power": 2000, "discount_rate": 1}
    truth = solve(**design)["value"]
    results = [simulate(seed=seed, tolerance=0.2, **design) for seed in range(100)]
    assert sum(result["value_low"] < truth < result["value_high"] for result in results) >= 89
    spread = np.std([result["value"] for result in results])
    assert spread == pytest.approx(np.mean([result["value_standard_error"] for result in results]), rel=0.25)


@pytest.mark.slow
def test_value_grows_with_the_horizon_as_discounted_time_near_zero_error_does():
    result = simulate("horizon")
    curve, error = result["value_by_horizon"], result["value_by_horizon_error"]
    assert curve[0] == 0
    assert (np.diff(curve) >= 0).all()
    for year in (2, 10, 25, 75, 200):  # the density at zero falls as 1 / sqrt(t)
        assert abs(curve[year] - 183_689.6 * math.erf(math.sqrt(0.04 * year))) < 2 * error[year] + 875


def test_a_slow_discharge_is_booked_in_the_years_in_which_it_happens():
    result = simulate("horizon", start_error=-1e12, start_charge=5000, power=0.1, taper="inf")
    years = np.minimum(np.arange(201), 5000 / 876)
    assert result["value_by_horizon"] == pytest.approx(0.7 * 876 * -np.expm1(-0.04 * years) / 0.04)


@pytest.mark.parametrize(("drift", "distribution"), [(0.0, levy(scale=4)), (0.5, invgauss(1, scale=4))])
def test_leaps_follow_the_first_passage_distribution(drift, distribution):
    random = np.random.default_rng(1)
    assert (
        kstest([first_passage_time(random, 2.0, drift) for _ in range(5000)], distribution.cdf).pvalue > 0.01
    )


def test_a_result_depends_on_the_point_and_its_seed_alone():
    quick = {"discount_rate": 1, "tolerance": 0.2, "accuracy": "draft"}
    assert (
        simulate(**quick)["value"]
        == simulate("horizon", **quick)["value"]
        != simulate(seed=1, **quick)["value"]
    )


def test_more_charge_than_capacity_is_refused():
    with pytest.raises(InputError, match=r"start_charge, 6000 MWh, is more than the capacity"):
        simulate(start_charge="6 GWh")


def test_a_path_too_long_to_finish_is_a_failure_and_not_a_number(monkeypatch):
    monkeypatch.setattr(sampling, "MOST_STEPS", 80_000)
    with pytest.raises(SolveError, match="more than 10,000 steps"):
        simulate(reversion=1)
