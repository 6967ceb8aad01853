"""The study that a store records gives that store again, however it was put together."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep.history import calibrate
from sweep.study import record

NAMES = ["capacity", "power", "L_C", "efficiency", "zeta", "cycle_cost", "price_mean", "wind_volatility"]
VALUES = st.sampled_from([0.1, 0.25, 1 / 3])
LINES = st.one_of(
    st.lists(VALUES, min_size=1, max_size=2, unique=True),
    st.fixed_dictionaries(
        {"start": st.just(0.1), "stop": st.just(0.4), "num": st.sampled_from([2, 12]), "log": st.booleans()}
    ),
    st.just({"start": 0.4, "stop": 0.1, "step": -0.023}),
)


@st.composite
def tables(draw):
    """Those of a valid file, in which each parameter has one place."""
    made = {"fixed": {}, "grid": {}, "cases": {}}
    for name in draw(st.lists(st.sampled_from(NAMES), max_size=4, unique=True)):
        place = draw(st.sampled_from(["fixed", "grid", "grid", "sample", "kind", "season"]))
        if place in ("fixed", "grid"):
            made[place][name] = draw(VALUES if place == "fixed" else LINES)
        elif place == "sample":
            made.setdefault("sample", {"count": 2, "seed": 3, "ranges": {}})["ranges"][name] = [0.1, 0.3]
        else:
            rows = made["cases"].setdefault(place, {"b": {}, "a 1": {}})
            for label in draw(st.sets(st.sampled_from(list(rows)), min_size=1)):
                rows[label][name] = draw(VALUES)
            made.setdefault("weights", {})[place] = {"b": 1, "a 1": 2}
    return made


SETTINGS = st.dictionaries(
    st.sampled_from(NAMES),
    st.sampled_from(["0.2", "[0.3, 0.2]", "{start=0.1, stop=0.3, num=11}"]),
    max_size=2,
)


def assert_reproduced(study, folder):
    first = record.attributes(study)
    (folder / "recorded.toml").write_text(first["study"], encoding="utf-8")
    second = record.attributes(sweep.Study.from_file(folder / "recorded.toml"))
    for key in ("identity", "weights", "costs", "title", "currency"):
        assert first.get(key) == second.get(key)


@settings(max_examples=60)
@given(tables(), tables(), SETTINGS)
def test_includes_and_settings_are_recorded_as_they_were_applied(tmp_path_factory, site, own, changes):
    folder = tmp_path_factory.getbasetemp()
    (folder / "site.toml").write_text(tomli_w.dumps({"model": "commitment", "currency": "EUR"} | site))
    (folder / "own.toml").write_text(tomli_w.dumps({"include": ["site.toml"], "title": "A\n'b'"} | own))
    study = sweep.Study.from_file(folder / "own.toml", changes.items())
    (folder / "site.toml").unlink()
    assert_reproduced(study, folder)


def test_a_long_range_keeps_its_place_among_the_axes(tmp_path):
    grid = {"capacity": {"start": 0, "stop": 4, "num": 17}, "power": [1, 2], "price_mean": range(40, 52)}
    study = sweep.Study("commitment", grid=grid)
    assert list(tomllib.loads(record.attributes(study)["study"])["grid"]) == list(grid)
    assert_reproduced(study, tmp_path)


OWN_MODEL = """
import pathlib, sweep

@sweep.model({"y": "1"})
def own(σ=1.0, count: int = 1, note="", limit=float("inf"), on=False, shape=(1.0,), data: pathlib.Path = None):
    return σ
"""  # noqa: RUF001


@pytest.mark.parametrize(
    "setting",
    [
        ("σ", "{start=0, stop=1, num=11}"),  # noqa: RUF001
        ("count", "{start=1, stop=40, step=3}"),
        ("note", 'a "b"\n[fixed]\x1b\x7f'),
        ("note", '["b", "a"]'),
        ("limit", "[1, inf]"),
        ("on", "[true, false]"),
        ("shape", "[1, 2]"),
        ("data", "b.csv"),
        ("data", '["b.csv", "a.csv"]'),
    ],
)
def test_every_kind_of_setting_is_recorded(setting, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"mine.py": OWN_MODEL, "a.csv": "1", "b.csv": "2"}
    for name, text in (files | {"s.toml": 'model = "mine:own"\nfixed = { data = "a.csv" }'}).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert_reproduced(sweep.Study.from_file("s.toml", [setting]), tmp_path)


def test_include_takes_paths_and_tables_and_a_later_one_wins(tmp_path):
    (tmp_path / "a.toml").write_text("[fixed]\nwind_mean = 9\nprice_mean = 70\npenalty = 0.1")
    (tmp_path / "b.toml").write_text("[fixed]\nprice_mean = 80\ncapacity = 3")
    include = [tmp_path / "a.toml", str(tmp_path / "b.toml"), {"fixed": {"penalty": 0.2}}]
    study = sweep.Study("commitment", include=include, grid={"capacity": [1, 2]})
    assert [study.points.fixed[name] for name in ("wind_mean", "price_mean", "penalty")] == [9, 80, 0.2]
    assert study.points.shape == (2,)
    assert_reproduced(study, tmp_path)


@pytest.mark.slow
def test_a_fitted_site_is_included_as_its_file_is(tmp_path):
    hours = pd.date_range("2024-01-01", periods=24 * 30, freq="h", tz="UTC")
    prices = pd.Series(np.where(hours.hour >= 18, 80.0, 40.0), hours)
    (tmp_path / "sites").mkdir()
    unsaved = calibrate("commitment", price=prices, check=False)
    saved = calibrate("commitment", tmp_path / "sites" / "site.toml", price=prices, check=False)
    for model in ("commitment", "commitment_backtest"):
        studies = [sweep.Study(model, include=[site]) for site in (saved, tmp_path / "sites" / "site.toml")]
        assert studies[0].points.fixed == studies[1].points.fixed
        assert_reproduced(studies[0], tmp_path)
    study = sweep.Study("commitment", include=[unsaved])
    assert study.points.fixed["price_mean"] == 50
    assert json.loads(record.attributes(study)["site"])["days"] == pytest.approx(30, abs=0.1)
    assert_reproduced(study, tmp_path)


@pytest.mark.parametrize(
    ("include", "words"),
    [
        (3, "include needs a list"),
        ([3], r"include\[0\] must be a path"),
        (["absent.toml"], "absent.toml"),
        ([{"capacity": 1}], r"include\[0\].*'capacity' is not a known key"),
    ],
)
def test_a_wrong_include_is_named(include, words):
    with pytest.raises(sweep.InputError, match=words):
        sweep.Study("commitment", include=include)
