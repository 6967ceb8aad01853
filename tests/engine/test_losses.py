"""Passive storage can lose money, and the user is told why."""

import pytest

import sweep

WORN = {"cycle_cost": 40, "accuracy": "draft"}


@pytest.mark.parametrize(("penalty", "loses"), [(0.3, True), (2, False)])
def test_solve_explains_a_loss_and_nothing_else(capsys, penalty, loses):
    result = sweep.solve("commitment", penalty=penalty, **WORN)
    told = capsys.readouterr().err
    assert (result.annuity_added < 0) == loses
    assert ("passive" in told and "dispatch" in told) == loses


@pytest.mark.slow
def test_a_run_explains_a_loss_at_any_of_its_points(capsys):
    sweep.run(sweep.Study("commitment", fixed=WORN, grid={"penalty": [0.3, 2]}), workers=1)
    assert capsys.readouterr().err.count("annuity_added is negative at some points") == 1
