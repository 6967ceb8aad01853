"""The solver's annuities are what its policy earns."""

import pytest

from baselines.commitment_agreement import FEATURES, REFERENCE, compare, settings
from baselines.commitment_cases import FITTED_SITES

pytestmark = pytest.mark.slow
CASES = REFERENCE | FEATURES


@pytest.mark.parametrize("name", CASES)
def test_solver_and_simulation_agree_within_four_standard_errors_plus_tolerance(name):
    given = settings(CASES[name])
    if given is None:
        pytest.skip("the third-party data are not in ../shared/data")
    annuity, added = compare(given, years=20, seed=list(CASES).index(name))
    assert annuity.margin < 0.012 * annuity.simulated, "the simulation is too noisy to be evidence"
    assert annuity.solved == pytest.approx(annuity.simulated, abs=annuity.allowed)
    assert added.solved == pytest.approx(added.simulated, abs=added.allowed)


@pytest.mark.parametrize("market", ["delay=1", "delay=2", "period=0.5 delay=1"])
def test_a_battery_that_commits_ahead_earns_its_annuity(market):
    given = settings(FEATURES["Battery, no delay"]) | settings(market)
    annuity, _ = compare(given, years=20, seed=0)
    assert annuity.simulated == pytest.approx(annuity.solved, rel=0.003)


@pytest.mark.parametrize("name", ["North Sea, Britain 2019", "Turbine log, Germany 2024"])
def test_they_agree_on_a_fitted_site(name):
    design = {"capacity": 2, "power": 0.5, "efficiency": 0.85, "export_limit": 0.8}
    annuity, added = compare(FITTED_SITES[name] | design, years=20, seed=0)
    assert added.margin < 0.02 * added.simulated, "the simulation is too noisy to be evidence"
    assert annuity.agrees and added.agrees
