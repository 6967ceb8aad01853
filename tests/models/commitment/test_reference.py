import pytest

from baselines.commitment_cases import REFERENCE, settings, solve, tolerances


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: row["parameters"] or "defaults")
def test_standard_accuracy_matches_the_converged_values(row, request):
    given = settings(row["parameters"])
    if "power_curve" in given:
        given["power_curve"] = request.getfixturevalue("real_data").parent / given["power_curve"]
    annuity, base, added = (float(row[name]) for name in ("annuity", "annuity_base", "annuity_added"))
    share, amount = tolerances(annuity, added, continuous="commit_levels" not in given)
    result = solve(**given)
    assert result.annuity == pytest.approx(annuity, rel=share)
    assert result.annuity_base == pytest.approx(base, rel=share)
    assert result.annuity_added == pytest.approx(added, abs=amount)
    assert result.value == pytest.approx(result.annuity / 0.05)


def test_a_store_can_lose_money_and_that_is_not_clipped():
    result = solve(price_amplitude=0, price_volatility=0, penalty=0.1)
    assert result.annuity_added < -10 * result.annuity_added_error


@pytest.mark.parametrize("name", ["DOE_GE_1.5MW_77", "IEA_Reference_15MW_240", "NREL_Reference_5MW_126"])
def test_published_power_curves_solve_as_they_are(real_data, name):
    curve = real_data / "power_curves" / f"{name}.csv"
    result = solve(power_curve=curve, rated_power=1, commit_levels=11, accuracy="draft")
    assert 0.8 < result.annuity_base / 71250 < 1.6
    assert 0 < result.annuity_added < 0.25 * result.annuity_base
