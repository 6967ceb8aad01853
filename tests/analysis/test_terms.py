import math
from dataclasses import replace
from pathlib import Path

import pytest

import sweep
from sweep import InputError, analysis
from tests.analysis.toys import COSTS, best_plant, plant, plants, solved

EXAMPLES = Path(__file__).parents[2] / "configs" / "costs"
KINDS = {"technology": {"lithium": {"efficiency": 0.85}, "air": {"efficiency": 0.52}}}


def stand_in(model, **tables):
    """A built-in model's dataset, with an income of 1,000 in place of a solve."""
    study = sweep.Study(model, **tables)
    outputs = dict.fromkeys((output.name for output in study.outputs), 1000.0)
    study.model = replace(study.model, solve=lambda *_: outputs)
    return solved(study)


def test_costs_come_from_the_study_unless_others_are_given(tmp_path):
    dataset = plants(costs=COSTS | {"fixed": 100})
    assert analysis.size(dataset).npv == pytest.approx(best_plant()[2] - 100, rel=1e-3)
    (tmp_path / "costs.toml").write_text('per_mwh = "1 /kWh"\r\nper_mw = 2e3\r\nlife = "240 month"', "utf-16")
    assert analysis.size(dataset, tmp_path / "costs.toml").npv == pytest.approx(best_plant()[2], rel=1e-3)


def test_costs_may_differ_by_case():
    dataset = plants(cases=KINDS, costs=COSTS | {"technology": {"air": {"per_mwh": 700, "per_mw": 3000}}})
    best = analysis.size(dataset)
    expected = [best_plant()[2], best_plant(400, 700, 3000)[2]]
    assert best.npv.values == pytest.approx(expected, rel=2e-3)
    for label, npv in zip(("lithium", "air"), expected, strict=True):
        assert analysis.size(dataset.sel(technology=label)).npv == pytest.approx(npv, rel=2e-3)
    assert analysis.size(dataset, per_mwh=1000, per_mw=2000).npv.values == pytest.approx(
        expected[0], rel=2e-3
    )


@pytest.mark.parametrize(
    ("model", "fixed", "share"),
    [("commitment", {}, 0.8), ("balancing", {"price": 50, "reversion": 0.2}, 0.64), ("switching", {}, 0.64)],
)
def test_delivered_sizes_take_each_models_own_loss_on_discharge(model, fixed, share):
    dataset = stand_in(model, fixed=fixed | {"capacity": 3, "power": 2, "efficiency": 0.64})
    assert analysis.appraise(dataset, COSTS).capital == 7000
    assert analysis.appraise(dataset, COSTS, basis="delivered").capital == pytest.approx(7000 * share)


@pytest.mark.parametrize("model", ["balancing", "switching"])
def test_a_backtest_is_costed_as_its_model_is(model):
    fixed = {"capacity": 3, "power": 2, "efficiency": 0.64} | ({"price": 50} if model == "balancing" else {})
    dataset = stand_in(model, fixed=fixed).assign_attrs(model=f"{model}_backtest")
    found = analysis.appraise(dataset, COSTS, basis="delivered")
    assert found.capital == pytest.approx(7000 * 0.64) and not found.notes


def test_a_users_model_is_not_taken_for_the_built_in_one_of_its_name():
    @sweep.model(outputs={"annuity": "GBP/year"})
    def balancing(capacity=1.0, power=1.0, discount_rate=0.0):
        return 500

    assert analysis.appraise(solved(balancing), COSTS).npv == 20 * 500 - 3000


def test_a_rating_given_in_some_cases_follows_power_in_the_others():
    tables = {"grid": {"power": [1, 2]}, "cases": {"kind": {"even": {}, "fast": {"charge_power": 1.5}}}}
    capital = analysis.appraise(stand_in("commitment", **tables), COSTS).capital
    assert capital.values.tolist() == [[3000, 4000], [5000, 5000]]


def test_a_power_that_no_rating_follows_costs_nothing():
    dataset = stand_in("commitment", fixed={"charge_power": 0.1, "discharge_power": 0.05})
    assert analysis.appraise(dataset, COSTS).capital == 1200


def test_balancing_needs_a_price_and_warns_without_reversion():
    for model in ("balancing", "balancing_mc", "balancing_backtest"):
        with pytest.raises(InputError, match="price was never set"):
            analysis.size(stand_in("balancing").assign_attrs(model=model), COSTS)
    with pytest.warns(UserWarning, match="assumes level income"):
        found = analysis.appraise(stand_in("balancing", fixed={"price": 1, "capacity": 1, "power": 1}), COSTS)
    assert found.levelised_cost == pytest.approx(3000 * 0.04 / -math.expm1(-0.8) / 1000)


@pytest.mark.parametrize(
    ("name", "efficiency", "capital", "upkeep", "life"),
    [("lithium_ion", 0.85, 1_551_000, 38_775, 15), ("compressed_air", 0.52, 1_085_440, 9830, 60)],
)
def test_the_example_files_give_the_published_cost_of_four_delivered_hours(
    name, efficiency, capital, upkeep, life
):
    sizes = {"capacity": 4 / math.sqrt(efficiency), "power": 1 / math.sqrt(efficiency)}
    dataset = stand_in("commitment", fixed=sizes | {"efficiency": efficiency}, currency="GBP")
    with pytest.raises(InputError, match="costs are in USD and the study is in GBP"):
        analysis.appraise(dataset, EXAMPLES / f"{name}.toml")
    found = analysis.appraise(dataset, EXAMPLES / f"{name}.toml", exchange_rate=0.8)
    assert found.npv.units == "GBP" and not found.notes
    assert found.npv == pytest.approx(
        (1000 - 0.8 * upkeep) * -math.expm1(-0.05 * life) / 0.05 - 0.8 * capital
    )


def test_a_shipped_cost_set_is_named_from_any_folder_and_a_file_of_that_name_wins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dataset = stand_in("commitment", fixed={"efficiency": 0.85}, currency="USD")
    expected = analysis.appraise(dataset, EXAMPLES / "lithium_ion.toml").capital
    assert analysis.appraise(dataset, "lithium_ion").capital == expected
    with pytest.raises(InputError, match="Did you mean 'lithium_ion'"):
        analysis.appraise(dataset, "lithium-ion")
    Path("lithium_ion").write_text("per_mwh = 7\nper_mw = 0\nlife = 1")
    assert analysis.appraise(dataset, "lithium_ion").capital == 7


@pytest.mark.filterwarnings("ignore:.*edge of the grid")
def test_costs_far_below_any_storage_are_doubted_for_a_built_in_model():
    dataset = stand_in("commitment", grid={"capacity": [1, 2], "power": [1, 2]})
    with pytest.warns(UserWarning, match='write it as "310 /kWh"'):
        analysis.size(dataset, per_mwh=310, per_mw="311 /kW", life=15)


def test_balancing_over_weighted_seasons_keeps_its_warning():
    seasons = {"season": {"winter": {"price": 70, "reversion": 0.2}, "summer": {"price": 30}}}
    mean = analysis.weighted_mean(stand_in("balancing", cases=seasons), "season")
    with pytest.warns(UserWarning, match="assumes level income"):
        analysis.appraise(mean, COSTS)


def test_another_efficiency_and_an_unstated_currency_are_pointed_out():
    with pytest.warns(UserWarning) as caught:
        analysis.appraise(stand_in("commitment"), EXAMPLES / "lithium_ion.toml")
    currency, efficiency = (str(warning.message) for warning in caught)
    assert "taken to be in USD" in currency and "0.85, and the study has 0.7" in efficiency


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        (None, "there are no costs"),
        ({"per_mwh": 1, "life": 5}, "per_mw is missing"),
        (COSTS | {"per_kwh": 1}, "Did you mean 'per_mwh'"),
        (COSTS | {"per_mwh": "310 /kW"}, "wrong kind of unit"),
        (COSTS | {"per_mwh": "310 USD/kWh"}, "leave the currency out"),
        (COSTS | {"per_mw": -1}, "out of range"),
        (COSTS | {"upkeep": 2.5}, "For a percentage"),
        (COSTS | {"life": 0}, "out of range"),
        (COSTS | {"basis": "deliverd"}, "Did you mean 'delivered'"),
        (COSTS | {"currency": "gbp", "exchange_rate": 0.8}, "Remove exchange_rate"),
        (COSTS | {"fade": 0.02}, r"Put capacity in \[grid\]"),
        (COSTS | {"technology": {"litium": {"life": 5}}}, "Did you mean 'lithium'"),
        (COSTS | {"technolgy": {"air": {"life": 5}}}, "Did you mean 'technology'"),
        (COSTS | {"air": {"life": 5}}, r"\[costs.AXIS.CASE\]"),
        ({"per_mwh": 1, "per_mw": 1, "technology": {"air": {"life": 5}}}, "missing for technology = lithium"),
    ],
)
def test_a_mistake_in_the_costs_is_named_and_refused_before_a_run(costs, message, tmp_path):
    tables = {"cases": KINDS, "currency": "GBP"}
    with pytest.raises(InputError, match=message):
        analysis.size(solved(plant, **tables), costs)
    if costs:
        with pytest.raises(InputError, match=message):
            sweep.run(sweep.Study(plant, costs=costs, **tables), tmp_path / "never.zarr")
        assert not (tmp_path / "never.zarr").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[costs]\nper_mwh = 310 /kWh", "not valid TOML"),
        ("upkeep = 0.02\n[costs]\nper_mwh = 1\nper_mw = 1\nlife = 1", "upkeep is outside"),
        ('model = "commitment"', "holds no costs"),
        ('currency = "EUR"\n[costs]\nper_mwh = 1\nper_mw = 1\nlife = 1', "costs are in EUR"),
    ],
)
def test_a_mistake_in_a_cost_file_names_the_file(text, message, tmp_path):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        analysis.size(solved(plant, currency="GBP"), tmp_path / "mine.toml")


@pytest.mark.parametrize("units", [{"discount_rate": "%"}, {"discount_rate": "1/h"}, {"efficiency": "%"}])
def test_a_users_rate_or_efficiency_in_another_unit_is_refused(units):
    model = sweep.model(outputs={"annuity": "GBP/year"}, parameters=units)(
        lambda capacity=1.0, power=1.0, discount_rate=5.0, efficiency=85.0: 1.0
    )
    with pytest.raises(InputError, match=f"sizing needs {next(iter(units))}"):
        analysis.size(solved(model), COSTS, basis="delivered")


@pytest.mark.parametrize(
    ("outputs", "units", "message"),
    [
        ({"revenue": "GBP/year"}, {}, "output called annuity"),
        ({"annuity": "GBP/day"}, {}, "money a year"),
        ({"annuity": "MWh/year"}, {}, "money a year"),
        ({"annuity": "GBP/year"}, {"capacity": "kWh"}, "capacity in MWh"),
        ({"annuity": "GBP/year"}, {}, "no discount_rate"),
        ({"annuity": "EUR/year"}, {}, "the study is in EUR"),
    ],
)
def test_a_users_model_that_cannot_be_sized_is_told_why(outputs, units, message):
    model = sweep.model(outputs=outputs, parameters=units)(lambda capacity=1.0, power=1.0: 1.0)
    with pytest.raises(InputError, match=message):
        analysis.size(solved(model), COSTS, currency="GBP")
