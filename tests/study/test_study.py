"""What a study file means, and how a wrong one is refused."""

import json
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

import sweep
from sweep.cli.main import main
from sweep.models.interface import Coordinate, Extra, Model, Output
from sweep.models.parameter import Parameter
from sweep.study import record
from sweep.study.checks import peak_memory

HEAD = 'model = "commitment"\n'


@pytest.fixture
def load(tmp_path):
    def loaded(text, settings=(), **others):
        for name, content in others.items():
            (tmp_path / f"{name}.toml").write_text(content)
        (tmp_path / "study.toml").write_text(text)
        return sweep.Study.from_file(tmp_path / "study.toml", settings)

    return loaded


def labels(study):
    return {axis.name: axis.labels.tolist() for axis in study.axes}


def values(study, name):
    return [point[name] for point in study.points.each(np.arange(study.points.size))]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ('[2, "250 kWh", 1]', [0.25, 1, 2]),
        ("{ start = 0, stop = 0.5, step = 0.1 }", [0, 0.1, 0.2, 0.3, 0.4, 0.5]),
        ("{ start = 0, stop = 1, step = 0.3 }", [0, 0.3, 0.6, 0.9]),
        ('{ start = "0.7 MWh", stop = 0.1, step = "-300 kWh" }', [0.1, 0.4, 0.7]),
        ("{ start = 0.1, stop = 0.7, num = 4 }", [0.1, 0.3, 0.5, 0.7]),
        ("{ start = 0.001, stop = 10, num = 5, log = true }", [0.001, 0.01, 0.1, 1, 10]),
        ("{ start = 2, stop = 2, num = 1 }", [2]),
    ],
)
def test_an_axis_is_sorted_and_holds_the_very_numbers_one_would_type(load, line, expected):
    assert labels(load(f"{HEAD}[grid]\nQ_max = {line}")) == {"capacity": expected}


def test_the_papers_seven_parameters_cross(load):
    grid = "Q_max=[1,2]\nL_C=[1,2]\nL_D=[1,2]\nsigma=[0.1,0.2]\nzeta=[0,1]\n"
    grid += "efficiency=['85 %',1]\ndelay=[0,'60 min']"
    study = load(f"{HEAD}[grid]\n{grid}")
    assert study.points.shape == (2,) * 7
    last = study.points.at(127)
    assert (last["charge_power"], last["shortfall_penalty"], last["delay"]) == (2, 1, 1)


def test_text_axes_keep_their_order_and_paths_are_relative_to_their_file(load, tmp_path):
    (tmp_path / "c.csv").write_text("speed (m/s),power (MW)\n0,0\n5,0.2\n12,2\n25,2\n")
    study = load(f'{HEAD}[grid]\naccuracy = ["standard", "draft"]\npower_curve = ["reference", "c.csv"]')
    assert labels(study) == {"accuracy": ["standard", "draft"], "power_curve": ["reference", "c.csv"]}
    assert study.points.at(1)["power_curve"] == str(tmp_path / "c.csv")


def test_a_case_falls_back_on_the_fixed_value_the_leader_or_the_default(load):
    cases = "a = { efficiency = 0.9, charge_power = 9, capacity = 3 }\nb = {}"
    study = load(f"{HEAD}[fixed]\nefficiency = 0.5\n[grid]\npower = [1, 2]\n[cases.c]\n{cases}")
    assert values(study, "efficiency") == [0.9, 0.5] * 2
    assert values(study, "capacity") == [3, 1] * 2
    assert values(study, "charge_power") == [9, 1, 9, 2]
    assert values(study, "discharge_power") == [1, 1, 2, 2]
    np.testing.assert_array_equal(record.coordinates(study)["charge_power"].values, [9, np.nan])


@pytest.mark.parametrize("method", ["sobol", "lhs"])
def test_a_sample_is_seeded_and_has_one_point_in_each_stratum(load, method):
    def drawn(seed):
        ranges = "{ sigma = [0.1, 0.3], capacity = { start = 0.1, stop = 10, log = true } }"
        study = load(f'{HEAD}[sample]\nmethod = "{method}"\ncount = 16\nseed = {seed}\nranges = {ranges}')
        return np.array([values(study, "wind_volatility"), values(study, "capacity")])

    sigma, capacity = drawn(1)
    for share in ((sigma - 0.1) / 0.2, (np.log10(capacity) + 1) / 2):
        assert sorted((16 * share).astype(int)) == list(range(16))
    assert (drawn(1) == [sigma, capacity]).all() and (drawn(2) != drawn(1)).all()


def test_a_files_own_values_win_over_what_it_includes(load):
    site = f"{HEAD}[fixed]\nwind_mean = 9\ncapacity = 7\ncharge_power = 3\nefficiency = 0.6\n"
    site += "commit_min_power = 0.1\n"
    site += "[cases.season]\nw = { price_mean = 50, zeta = 0.1 }\ns = { price_mean = 30 }\n"
    site += "[weights.season]\nw = 1\ns = 2"
    own = "[fixed]\npower = 2\npenalty = 0.3\ncommit_min = 0\n[grid]\ncapacity = [1]\n"
    own += "[cases.kind]\na = { efficiency = 0.9 }\nb = {}"
    study = load(f'include = ["site.toml"]\n{own}', site=site)
    first = study.points.at(0)
    names = ("wind_mean", "capacity", "charge_power", "penalty", "commit_min_power")
    assert [first[name] for name in names] == [9, 1, 2, 0.3, None]
    assert values(study, "efficiency") == [0.9, 0.6] * 2 and values(study, "price_mean") == [50, 50, 30, 30]
    attributes = record.attributes(study)
    assert json.loads(attributes["weights"]) == {"season": {"w": 1, "s": 2}}
    assert "# wind_mean = 9" in attributes["study"]


def test_set_replaces_an_axis_or_makes_one_and_leaves_specific_names(load):
    text = f"{HEAD}[fixed]\ncharge_power = 3\npenalty = 0.1\n[grid]\npower = [1, 2]"
    study = load(text, [("power", "500 kW"), ("zeta", "[0.4, 0.2]")])
    assert labels(study) == {"penalty": [0.2, 0.4]}
    assert (study.points.fixed["charge_power"], study.points.fixed["discharge_power"]) == (3, 0.5)


def test_a_shorthand_with_no_effect_is_pointed_out(load):
    assert (
        "power has no effect" in load(f"{HEAD}[fixed]\nL_C = 1\nL_D = 1\n[grid]\npower = [1, 2]").notices[0]
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_and_crlf_are_fine(tmp_path, encoding):
    (tmp_path / "s.toml").write_text(
        f'{HEAD}title = "Ørsted"\n[grid]\npower = [1]\n', encoding, newline="\r\n"
    )
    study = sweep.Study.from_file(tmp_path / "s.toml")
    assert labels(study) == {"power": [1]} and study.notes["title"] == "Ørsted"


def test_a_study_built_in_python_is_recorded_as_the_file_that_says_the_same(load):
    study = sweep.Study(
        "commitment",
        title="Twin",
        fixed={"taper": float("inf"), "penalty": np.float32(0.5)},
        grid={"Q_max": np.arange(3.0), "power": (p for p in (1, "2 MW")), "delay": range(2)},
        cases={"kind": {"a": {"efficiency": 0.8}, "b": {}}},
        sample={"count": 2, "ranges": {"sigma": (0.1, 0.2)}},
    )
    made = record.attributes(study)
    twin = record.attributes(load(made["study"]))
    assert tomllib.loads(made["study"])["grid"]["Q_max"] == [0, 1, 2]
    assert {key for key in made if made[key] != twin[key]} <= {"created", "updated"}


WIDE = [
    "capacity",
    "L_C",
    "L_D",
    "efficiency",
    "charge_taper",
    "discharge_taper",
    "surplus_penalty",
    "discount_rate",
]
WIDE += [
    f"{kind}_{what}"
    for kind in ("wind", "price")
    for what in ("mean", "reversion", "volatility", "amplitude", "phase")
]
BAD = [
    ("[grid\n", "not valid TOML", "line 2"),
    ("[fixed]\npower = 250 kW", "need quotes", "power = 250 kW"),
    ("[fixed]\ncapacty = 1", "capacty", "Did you mean 'capacity'"),
    ("[gird]\ncapacity = [1]", "gird", "Did you mean 'grid'"),
    ("capacity = 1", "capacity", "[fixed]"),
    ("[fixed]\nefficiency = 70", "efficiency", "'70 %'"),
    ("[fixed]\ncapacity = '2 MW'", "capacity", "MWh"),
    ("[fixed]\ncapacity = nan", "capacity", "NaN"),
    ("[fixed]\ncapacity = [1, 2]", "capacity", "[grid]"),
    ("[grid]\ncapacity = 1", "capacity", "[fixed]"),
    ("[grid]\ncapacity = []", "capacity", "empty"),
    ("[grid]\npower = [0.25, '250 kW']", "power", "twice"),
    ("[grid]\naccuracy = ['fine', 'fine']", "accuracy", "twice"),
    ("[grid]\ncapacity = [1]\ncapacity = [2]", "capacity", "twice"),
    ("[grid]\ncapacity = [1]\nQ_max = [2]", "Q_max", "Keep one"),
    ("[fixed]\nQ_max = 1\n[grid]\ncapacity = [2]", "capacity", "Keep one"),
    ("[grid]\npower = [1]\n[cases.c]\na = { power = 2 }\nb = {}", "power", "Keep one"),
    ("[grid]\ndelay = [0, 1, 1.5]", "delay = 1.5", "period"),
    ("[grid]\ncapacity = { start = 0, stop = 1 }", "capacity", "num or step"),
    ("[grid]\ncapacity = { start = 0, stop = 1, nun = 3 }", "nun", "'num'"),
    ("[grid]\ncapacity = { start = 0, stop = 1, step = 0 }", "capacity", "never"),
    ("[grid]\ncapacity = { start = 0, stop = 1, num = 3, log = true }", "capacity", "above 0"),
    ("[grid]\ncommit_levels = { start = 2, stop = 5, num = 3 }", "commit_levels", "whole number"),
    ("[fixed]\npower_curve = 'none.csv'", "none.csv", "Correct the path"),
    ("[fixed]\npower_curve = 'study.toml'", "power_curve", "study.toml"),
    ("[grid]\ncapacity = { start = 0, stop = 1, num = 1_000_000_001 }", "1,000,000,001", "limit"),
    ("[grid]\ncapacity = { start = 0, stop = 1, step = 1e-300 }", "capacity", "limit"),
    ("[grid]\n" + "".join(f"{name} = [0.5]\n" for name in WIDE[:17]), "17 dimensions", "16"),
    ("#" + "-" * 10_000_000, "10,000,022 bytes", "10 MB"),
    ("[cases.power]\na = {}", "cases.power", "Choose another"),
    ("[cases.c]", "cases.c", "no cases"),
    ("[cases.c]\na = {}\nb = {}\n[weights.c]\na = 1", "weights.c", "b needs a weight"),
    ("[sample]\ncount = 4\nranges = { sigma = [0.3, 0.1] }", "wind_volatility", "low end"),
    ("[output]\nextras = ['nothing']", "nothing", "not an extra"),
    ("include = ['study.toml']", "include", "itself"),
    ("include = ['none.toml']", "none.toml", "cannot be read"),
    ("[grid]\ncapacity = [1, 2]\n[costs]\nper_mw = 'a lot'", "costs", "per_mw"),
]


@pytest.mark.parametrize(("text", "key", "mend"), BAD, ids=[f"{key} {mend}" for _, key, mend in BAD])
def test_bad_input_exits_2_with_the_file_the_key_and_the_mend(tmp_path, text, key, mend):
    (tmp_path / "study.toml").write_text(HEAD + text)
    result = CliRunner().invoke(
        main, ["run", str(tmp_path / "study.toml"), "--out", str(tmp_path / "s.zarr")]
    )
    assert result.exit_code == 2 and not result.stdout
    assert all(words in result.stderr for words in ("study.toml", key, mend)), result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


def test_two_currencies_are_refused(load):
    with pytest.raises(sweep.InputError, match=r"'GBP' here and 'EUR'"):
        load(f'{HEAD}currency = "GBP"\ninclude = ["site.toml"]', site='currency = "EUR"')


SHAPED = Model(
    "shaped",
    "",
    1,
    (Parameter("n", 2, "1", "", kind="integer"), Parameter("x", 0.0, "1", "")),
    (Output("a", "1", ""),),
    lambda *_: {},
    extras=(Extra("e", "", (), lambda n: (Coordinate("i", tuple(range(n)), "1", ""),), ("n",)),),
    memory=lambda values, _: values["n"] * (100 - (values["x"] - 4) ** 2),
)


def test_an_extra_must_keep_its_shape():
    assert sweep.Study(SHAPED, grid={"x": [1, 2]}, fixed={"n": 3}, extras=["e"]).coordinates["i"].values == (
        0,
        1,
        2,
    )
    with pytest.raises(sweep.InputError, match="shape of 'e' changes with n"):
        sweep.Study(SHAPED, grid={"n": [1, 2]}, extras=["e"])


def test_the_largest_point_is_found_inside_the_grid():
    assert peak_memory(SHAPED, sweep.Study(SHAPED, grid={"n": [1, 2, 3], "x": range(9)}).points, ()) == 300
