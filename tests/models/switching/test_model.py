"""`switching` on diffusions: the reference values, the theory, and what users are told."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

import sweep
from baselines import switching as plain
from baselines.switching import NIGHT, WIDE
from sweep.errors import InputError, SolveError
from sweep.models.switching.demand import diffusions
from sweep.models.switching.model import MODEL
from sweep.models.switching.prices import staircase
from sweep.models.switching.problem import discretise
from sweep.models.switching.solve import rewards, solve

ROOT = Path(__file__).parents[3]
REFERENCE = list(csv.DictReader((ROOT / "baselines/reference/switching.csv").read_text().splitlines()))
DESIGNS = [{}, NIGHT, {"process": "gbm"}, WIDE | {"process": "feller"}]


def result(extras=(), **given):
    return MODEL.solve(MODEL.resolve(given), extras)


def steps_file(folder, rows, name="steps.csv"):
    (folder / name).write_text("demand_from_mw,price\n" + "".join(f"{a},{b}\n" for a, b in rows))
    return str(folder / name)


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: row["parameters"])
def test_every_reference_row_is_met(row):
    values = MODEL.resolve(dict(pair.split("=") for pair in row["parameters"].split()))
    got, deviation = MODEL.solve(values, ()), diffusions(values)[1].deviation
    for name, text in list(row.items())[1:]:
        tolerance = {"rel": 1e-3, "abs": 1} if "value" in name else {"abs": 0.02 * deviation}
        assert got[name] == pytest.approx(float(text or "nan"), nan_ok=True, **tolerance), name
    assert abs(got["annuity"] - 0.05 * float(row["value"])) <= got["annuity_error"] <= 1e-3 * got["annuity"]


def test_day_and_night_in_winter():
    got = result(**NIGHT)
    assert got["value"] == pytest.approx(16_290_900, rel=1e-3)
    assert got["fill_threshold"] == pytest.approx(27_940, abs=0.02 * 223 / math.sqrt(0.506))
    assert got["empty_threshold"] == (25067 + 42748) / 2


def test_a_round_trip_that_pays_at_the_midpoint_fails_with_that_reason():
    shoulder = {"demand_mean": 35405, "reversion": 0.08, "volatility": 461}
    shoulder |= {"night_mean": 24930, "night_reversion": 0.176, "night_volatility": 256}
    assert result(**shoulder, efficiency=0.976)["value"] > 0
    with pytest.raises(SolveError, match=r"unbounded.*midpoint.*below 0\.97[67]"):
        result(**shoulder, efficiency=0.978)


def test_a_negative_cost_fails_but_a_zero_one_does_not(tmp_path):
    with pytest.raises(SolveError, match=r"unbounded.*negative"):
        result(merit_order=steps_file(tmp_path, [(0, -5), (42_000, 50)]))
    free, cheap = (
        result(merit_order=steps_file(tmp_path, [(0, p), (42_000, 50)], f"{p}.csv")) for p in (0, 1e-3)
    )
    assert free["value"] == pytest.approx(cheap["value"], rel=1e-3)
    assert free["cycles_per_year"] == pytest.approx(cheap["cycles_per_year"], rel=0.01)


def test_a_night_merit_order_sets_only_the_cost_of_filling(tmp_path):
    got = result(("regions",), **NIGHT, night_merit_order=steps_file(tmp_path, [(0, 46)]))
    usual = result(**NIGHT)
    assert got["fill_cost"] == pytest.approx(580 * 46)
    assert got["exit_value"] == pytest.approx(usual["exit_value"], rel=1e-5)
    assert got["once_value"] == pytest.approx(got["exit_value"] - 580 * 46, rel=1e-3)


@pytest.mark.parametrize("process", ["ou", "feller", "gbm"])
def test_a_flat_price_earns_nothing(tmp_path, process):
    got = result(process=process, merit_order=steps_file(tmp_path, [(0, 50)]))
    assert (got["value"], got["fill_pieces"], got["empty_pieces"]) == (0, 0, 1)
    assert got["exit_value"] == pytest.approx(0.99 * 580 * 50)


def test_plants_give_the_steps_that_they_imply_at_each_carbon_price(tmp_path):
    plants = tmp_path / "plants.csv"
    plants.write_text(
        "capacity_mw,fuel_price,thermal_efficiency,carbon_intensity,variable_cost\n"
        "1500,20,0.5,0.4,2\n42000,12,0.4,0.9,3\n"
    )
    for carbon, rows in ((0, [(42_000, 42), (0, 33)]), (40, [(0, 58), (1500, 69)])):
        market = {"demand_mean": rows[0][0] or 1500}
        expected = result(merit_order=steps_file(tmp_path, rows, f"{carbon}.csv"), **market)["value"]
        assert result(merit_order=str(plants), carbon_price=carbon, **market)["value"] == expected > 0


@pytest.mark.parametrize("given", [{}, WIDE, {"reversion": 2, "volatility": 2000}, {"power": 5}])
def test_the_cost_of_filling_is_the_integral_of_normal_distributions(given):
    values = MODEL.resolve(given)
    problem = discretise(values, 1)[1]
    near = np.abs(problem.demand - values["demand_mean"]) < 5 * diffusions(values)[1].deviation
    process = [values[name] for name in ("demand_mean", "reversion", "volatility")]
    exact = plain.ou_fill_cost(problem.demand[near], *process, staircase("reference"), 580 / values["power"])
    np.testing.assert_allclose(problem.price[0, near], exact, rtol=5e-5)


@pytest.mark.parametrize("given", DESIGNS)
def test_the_variational_inequalities_hold_and_one_of_them_is_tight(given):
    values = MODEL.resolve(given)
    solution = solve(values)
    problem, decisions = solution.problem, solution.decisions
    reward = rewards(problem, values["efficiency"])
    for name, state, payoff in (
        ("fill", 0, decisions["empty"].value + reward[0]),
        ("empty", 1, decisions["fill"].value + reward[1]),
        ("exit", 1, values["efficiency"] * problem.price[1]),
        ("once", 0, decisions["exit"].value - problem.price[0]),
    ):
        value = decisions[name].value
        best = np.maximum(plain.one_move(problem.rates[state]) @ value, payoff)
        np.testing.assert_allclose(best, value, rtol=0, atol=1e-11 * value.max())


@pytest.mark.parametrize("given", DESIGNS)
def test_sparse_policy_iteration_gives_the_same_values(given):
    values = MODEL.resolve(given)
    grids = [problem for fineness in (1 / 4, 1) for problem in discretise(values, fineness)]
    for_ever, leave, once = plain.coarse_to_fine(grids, values["efficiency"])
    ours = [decision.value for decision in solve(values).decisions.values()]
    np.testing.assert_allclose(ours, [*for_ever, leave, once], rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize(("process", "basis"), [("ou", plain.ou_phi_psi), ("feller", plain.feller_phi_psi)])
def test_each_waiting_region_holds_a_sum_of_the_thesis_phi_and_psi(process, basis):
    values = MODEL.resolve(WIDE | {"process": process, "discount_rate": 1, "accuracy": "fine"})
    solution, checked = solve(values), 0
    x = solution.problem.demand
    for decision in solution.decisions.values():
        waiting = np.flatnonzero(~decision.acts & (x > 6_000) & (x < 60_000))
        for run in np.split(waiting, np.flatnonzero(np.diff(waiting) > 1) + 1):
            functions = np.transpose(basis(x[run], 33000, 0.05, 2200, 1 / 8760))
            value = decision.value[run]
            fitted = functions @ np.linalg.lstsq(functions, value)[0]
            assert np.abs(fitted - value).max() < 1e-4 * np.ptp(value)
            checked += 1
    assert checked >= 5


def test_geometric_brownian_demand_never_cycles_on_a_ramp_of_small_steps(tmp_path):
    edges = np.geomspace(100, 2e7, 4000)
    got = result(process="gbm", merit_order=steps_file(tmp_path, zip(edges, edges / 1000, strict=True)))
    assert (got["value"], got["cycles_per_year"], got["fill_pieces"]) == (0, 0, 0)


def test_regions_hold_every_piece_and_agree_with_the_thresholds():
    got = sweep.solve("switching", extras=["regions"])
    for name, end in (("fill", "to"), ("once", "to"), ("empty", "from"), ("exit", "from")):
        ends = got[f"{name}_{end}"].dropna("piece")
        assert len(ends) == got[f"{name}_pieces"] > 1
        assert ends[-1 if end == "to" else 0] == got[f"{name}_threshold"]
    fills = ((got.level_demand > got.fill_from + 30) & (got.level_demand < got.fill_to - 30)).any("piece")
    gap = got.value_if_full - got.value_if_empty
    np.testing.assert_allclose(gap[fills], got.fill_cost[fills])
    assert (gap <= got.fill_cost + 0.1).all() and (gap >= got.empty_income - 0.1).all()


def test_cycles_are_the_slope_of_the_value_in_efficiency():
    got, better, worse = result(("regions",)), result(efficiency=0.9901), result(efficiency=0.9899)
    sale = np.interp(got["empty_threshold"], got["level_demand"], got["fill_cost"])
    assert got["cycles_per_year"] == pytest.approx(
        (better["annuity"] - worse["annuity"]) / 2e-4 / sale, rel=5e-3
    )


def test_marginal_returns_fall_with_no_bump_from_the_grid():
    value = [result(**WIDE, capacity=capacity)["value"] for capacity in np.arange(400, 1000, 10)]
    assert (np.diff(value, 2) < 0).all()


def test_the_error_falls_with_each_accuracy():
    draft, standard, fine = (result(accuracy=name)["annuity_error"] for name in ("draft", "standard", "fine"))
    assert draft > 2 * standard > 8 * fine > 0


@pytest.mark.parametrize("size", ["capacity", "power"])
def test_no_store_is_worth_nothing(size):
    got = sweep.solve("switching", extras=["regions"], **{size: 0})
    assert got.value == got.exit_value == got.fill_pieces == 0 and got.fill_threshold.isnull()


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"efficiency": 1}, "below 1"),
        ({"capacity": "1 kWh"}, "from a minute to a year"),
        ({"carbon_price": 30}, "would change nothing"),
        ({"night_mean": 25000}, "night_reversion and night_volatility too"),
        ({"night_merit_order": "reference"}, "need night_mean"),
        (NIGHT | {"night_mean": 50_000}, "below demand_mean"),
        (NIGHT | {"process": "gbm"}, '"ou" or "feller"'),
        ({"process": "feller", "volatility": 20_000}, "would reach zero"),
        ({"process": "gbm", "demand_mean": -1}, "above 0"),
        ({"process": "empirical"}, "history is needed"),
    ],
)
def test_bad_combinations_are_refused_with_the_mend(given, words):
    with pytest.raises(InputError, match=words):
        MODEL.resolve(given)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"drift": 0.1}, "drift"),
        ({"process": "gbm", "reversion": 1}, "reversion"),
        ({"demand": "simulated"}, "history"),
    ],
)
def test_a_parameter_that_does_nothing_is_pointed_out(given, words):
    (notice,) = sweep.Study("switching", fixed=given).notices
    assert words in notice


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/switching_*.toml")), ids=lambda path: path.stem)
def test_every_point_of_each_study_solves(path):
    study = sweep.Study.from_file(path)
    annuities = [study.model.solve(study.points.at(i), ())["annuity"] for i in range(study.points.size)]
    assert np.isfinite(annuities).all() and max(annuities) > 0
