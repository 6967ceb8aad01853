"""`switching_mc` against the solver."""

import pytest

from baselines.switching import NIGHT, WIDE
from sweep.errors import SolveError
from sweep.models.common import Z_95
from sweep.models.switching import simulation
from sweep.models.switching.model import MODEL as SOLVER


def simulated(**given):
    return simulation.MODEL.solve(simulation.MODEL.resolve(given), ())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "problem", "paths", "output"),
    [
        ({}, "switch", 40, "value"),
        (WIDE | {"process": "feller", "discount_rate": 0.5}, "switch", 200, "value"),
        ({"process": "gbm", "drift": 0.3, "discount_rate": 1}, "switch", 600, "value"),
        (NIGHT | {"discount_rate": 1}, "switch", 100, "value"),
        (WIDE, "once", 1000, "once_value"),
        (NIGHT, "once", 1000, "once_value"),
        ({}, "exit", 2000, "exit_value"),
    ],
)
def test_simulation_agrees_with_the_solver_within_four_standard_errors(design, problem, paths, output):
    got, solved = simulated(**design, problem=problem, paths=paths), SOLVER.solve(SOLVER.resolve(design), ())
    rate, standard_error = design.get("discount_rate", 0.05), got["annuity_error"] / Z_95
    assert got["annuity_solver"] == pytest.approx(rate * solved[output])
    assert abs(got["annuity"] - got["annuity_solver"]) < 4 * standard_error < 0.15 * got["annuity"]
    if problem == "switch":
        assert got["cycles_per_year"] == pytest.approx(
            solved["cycles_per_year"], rel=5 * standard_error / got["annuity"]
        )


def test_a_point_gives_the_same_sample_until_its_seed_changes():
    first, again, other = (simulated(problem="exit", seed=seed)["value"] for seed in (0, 0, 1))
    assert first == again != other


@pytest.mark.slow
def test_too_much_work_fails_at_once():
    with pytest.raises(SolveError, match="Lower paths"):
        simulated(paths=1_000_000)
