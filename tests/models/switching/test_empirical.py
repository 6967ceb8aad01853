"""`process = "empirical"`, on histories whose truth is known and on real ones."""

import numpy as np
import pytest

import sweep
from baselines.switching import WIDE
from baselines.switching_histories import fit_and_score, gridwatch, ou_history, write_history
from kernels.switching.simulation.passages import passage_sums
from sweep.errors import InputError, SolveError
from sweep.models.common import Z_95
from sweep.models.switching import empirical
from sweep.models.switching.demand import diffusions
from sweep.models.switching.model import MODEL


def from_history(demand, **given):
    return MODEL.solve(MODEL.resolve({"process": "empirical", "demand": demand} | given), ("regions",))


@pytest.mark.slow
@pytest.mark.parametrize(("design", "broken"), [({}, False), (WIDE, False), (WIDE, True)])
def test_a_long_simulated_history_recovers_the_ou_answer(tmp_path, design, broken):
    values = MODEL.resolve(design)
    demand = ou_history(values, step=1, years=30, seed=1)
    if broken:  # days in a random order, so that a path run across a gap would meet a jump
        demand = np.random.default_rng(0).permutation(demand.reshape(-1, 24))
        demand[:, 18:] = np.nan
    got = from_history(write_history(tmp_path / "ou.csv", demand.ravel()), efficiency=values["efficiency"])
    truth, deviation = MODEL.solve(values, ()), diffusions(values)[1].deviation
    assert abs(got["annuity"] - truth["annuity"]) < 3 * got["annuity_error"] / Z_95 < 0.2 * truth["annuity"]
    assert got["exit_value"] == pytest.approx(truth["exit_value"], rel=2e-3)
    for name in ("fill_threshold", "exit_threshold"):
        assert got[name] == pytest.approx(truth[name], abs=0.1 * deviation)
    # Chance can add a piece in a tail that is seldom visited, so the edge that matters need not be the lowest.
    assert np.nanmin(np.abs(got["empty_from"] - truth["empty_threshold"])) < 0.1 * deviation


def test_paths_end_at_a_level_or_at_a_gap():
    random, count = np.random.default_rng(0), 6
    position, u = random.uniform(0, count - 1, 300), random.random(count)
    position[random.random(300) < 0.1] = np.nan
    waited, gained = np.zeros(count), np.zeros(count)
    for level in range(count):
        for start in np.flatnonzero(position < level):
            end = start
            while position[end] < level and end + 1 < len(position) and not np.isnan(position[end + 1]):
                end += 1
            waited[level] += end - start
            gained[level] += np.diff(np.interp(position[[start, end]], range(count), u))[0]
    steps, gain = passage_sums(position, count)
    np.testing.assert_allclose([steps, gain @ u], [waited, gained], atol=1e-10)


def test_a_history_is_reduced_once_for_all_its_points(tmp_path, monkeypatch):
    demand = write_history(tmp_path / "ou.csv", ou_history(MODEL.resolve(WIDE), 1, 0.5, 0))
    first = from_history(demand, efficiency=0.8)
    monkeypatch.setattr(empirical, "fit_chain", None)
    assert from_history(demand, efficiency=0.9, capacity=900, discount_rate=0.1)["annuity"] > first["annuity"]


def test_a_fault_that_is_kept_does_not_pass_for_fast_demand(tmp_path):
    demand = ou_history(MODEL.resolve(WIDE), 0.5, 2, 0)
    clean = from_history(write_history(tmp_path / "clean.csv", demand, 0.5), efficiency=0.8)
    demand[[500, 9000, 20_000]] = [255_000, 0, 200_000]
    faulty = from_history(write_history(tmp_path / "faulty.csv", demand, 0.5), efficiency=0.8, spikes="keep")
    assert faulty["annuity"] == pytest.approx(clean["annuity"], abs=clean["annuity_error"])


@pytest.mark.parametrize(
    ("demand", "given", "words"),
    [
        (np.full(500, 40_000.0), {}, "throughout"),
        (np.linspace(30_000, 50_000, 500), {}, "too seldom"),
        (None, {"power": 2000}, "finer history"),
        (None, {"power": 20, "hours": "day"}, "without a gap"),
    ],
)
def test_a_history_that_cannot_tell_fails_with_the_reason(tmp_path, demand, given, words):
    demand = ou_history(MODEL.resolve(WIDE), 1, 1, 0) if demand is None else demand
    with pytest.raises(SolveError, match=words):
        from_history(write_history(tmp_path / "demand.csv", demand), **given)


@pytest.mark.parametrize(
    ("given", "words"), [({"season": "summer"}, "Widen"), ({"last_day": "1/2/03"}, "not a date")]
)
def test_a_bad_cut_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        from_history("simulated", **given)


def test_users_are_told_when_a_history_is_simulated_or_no_diffusion(tmp_path):
    def notices(demand):
        return " ".join(sweep.Study("switching", fixed={"process": "empirical", "demand": demand}).notices)

    assert "SIMULATED" in notices("simulated") and "smooth swings" in notices("simulated")
    assert "smooth swings" not in notices(
        write_history(tmp_path / "ou.csv", ou_history(MODEL.resolve({}), 1, 1, 0))
    )


@pytest.mark.slow
@pytest.mark.parametrize(("fit", "score"), [("2013-14", "2014-15"), ("2014-15", "2013-14")])
def test_real_winters_show_the_thesis_pattern(real_data, fit, score):
    got = fit_and_score(gridwatch(real_data), fit, score)
    fill, empty = got["pair"]
    assert 22_000 < fill < 35_000 and 39_000 < empty < 52_000  # inside the grid
    assert got["pair_earns"][0] > got["policy"][0] > 0  # hindsight wins on its own winter
    assert got["policy"][1] > got["pair_earns"][1] / 3 > 0
