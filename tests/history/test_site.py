import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import sweep
from baselines.histories import ornstein_uhlenbeck, write_series
from sweep.errors import InputError
from sweep.history import backtest, calibrate

CONFIGS = Path(__file__).parents[2] / "configs"


def write_errors(path, volatilities=(500,), days=60, seed=0):
    """Hourly errors whose volatility takes each of these values for an equal share of the time."""
    noise = ornstein_uhlenbeck(np.random.default_rng(seed), 24 * days, 0.25, 1, 1)
    return write_series(path, 1, error=noise * np.repeat(volatilities, noise.size // len(volatilities)))


@pytest.fixture
def site(tmp_path):
    (folder := tmp_path / "project").mkdir()
    calibrate("balancing", folder / "site.toml", error=write_errors(folder / "errors.csv", (500, 1500)))
    return folder / "site.toml"


def test_a_study_includes_the_site_even_when_its_history_is_gone(site):
    (site.parent / "errors.csv").unlink()
    (study := site.parent / "study.toml").write_text('include = ["site.toml"]\n[grid]\ncapacity = [1, 2]')
    fitted = tomllib.loads(site.read_text())["fixed"]
    assert {name: sweep.Study.from_file(study).points.fixed[name] for name in fitted} == fitted


def test_a_switching_site_is_plain_switching_until_it_is_back_tested(tmp_path):
    load = 40_000 + ornstein_uhlenbeck(np.random.default_rng(0), 2000, 0.1, 2000, 1)
    demand = write_series(tmp_path / "d.csv", 1, load=load, wind=np.ones(2000))
    calibrate("switching", tmp_path / "site.toml", demand=demand, demand_column="load", wind_column="wind")
    assert sweep.Study.from_file(tmp_path / "site.toml").points.fixed["demand"] is None
    assert backtest(tmp_path / "site.toml")["hours_tested"] == 2000


def test_a_site_moves_with_its_folder_and_works_from_any_other(site, tmp_path, monkeypatch):
    before = backtest(site)
    shutil.move(site.parent, tmp_path / "moved")
    monkeypatch.chdir(tmp_path)
    assert backtest("moved/site.toml") == before


@pytest.mark.slow
def test_a_swept_back_test_gives_each_designs_own_figures(short_site):
    (study := short_site.parent / "study.toml").write_text(
        'model = "commitment_backtest"\ninclude = ["site.toml"]\n'
        '[fixed]\naccuracy = "draft"\n[grid]\ncapacity = [0, 2]'
    )
    swept, one = (
        sweep.run(study, workers=1).sel(capacity=2),
        backtest(short_site, capacity=2, accuracy="draft"),
    )
    assert {name: float(swept[name]) for name in one} == one
    with pytest.raises(InputError, match=r"sweeps capacity.*sweep run"):
        backtest(study)


def test_a_split_predicts_from_before_it_and_scores_after_it(site):
    early = calibrate("balancing", error=site.parent / "errors.csv", last_day="2021-01-30")["fixed"]
    found = backtest(site, split="2021-01-31")
    assert early["volatility"] == pytest.approx(500, rel=0.15)
    assert found["predicted_annuity"] == pytest.approx(
        float(sweep.solve("balancing", **early).annuity), rel=1e-5
    )
    assert (found["hours_tested"], found["annuity"]) == (
        720,
        backtest(site, first_day="2021-01-31")["annuity"],
    )


@pytest.mark.slow
def test_nothing_after_a_split_reaches_the_fit(short_site, short_history, tmp_path):
    rows = Path(short_history["price"]).read_text().splitlines()
    changed = [row + "e1" if row.startswith("2021-02") else row for row in rows]
    (price := tmp_path / "price.csv").write_text("\n".join(changed))
    one, other = (
        backtest(short_site, split="2021-02-01", capacity=0, accuracy="draft", **history)
        for history in ({}, {"price": price})
    )
    assert other["predicted_annuity"] == one["predicted_annuity"]
    assert other["annuity"] > 5 * one["annuity"]


def test_a_policy_learnt_from_the_tested_days_cannot_be_split(tmp_path):
    calibrate("switching", path := tmp_path / "site.toml", demand="simulated")
    with pytest.raises(InputError, match="hold nothing out"):
        backtest(path, process="empirical", split="2002-01-01")


def test_a_back_test_tells_once_what_it_assumed(site, caplog):
    for capacity in (1, 2):
        backtest(site, capacity=capacity)
    assert caplog.text.count("took it to be in MW") == caplog.text.count("not money") == 1
    assert "8,760 hours" not in caplog.text


def test_a_site_of_some_months_says_that_its_year_is_made_of_them(site, caplog):
    tables = calibrate("balancing", site, error=site.parent / "errors.csv", months=[1])
    backtest(site)
    for text in (tables["site"]["notes"][-1], caplog.text):
        assert "cut by months" in text


def test_another_history_is_scored_against_the_same_prediction(site, tmp_path):
    before = backtest(site)
    (site.parent / "errors.csv").unlink()
    with pytest.raises(InputError, match=r"there is no file .*errors\.csv"):
        backtest(site)
    other = backtest(site, error=write_errors(tmp_path / "calm.csv", (50,), days=20))
    assert (other["predicted_annuity"], other["hours_tested"]) == (before["predicted_annuity"], 480)
    assert other["annuity"] < before["annuity"] / 3


def test_seasons_are_weighted_cases_each_tested_on_its_own_months(tmp_path, caplog):
    by_month = np.array([900, 900, 300, 300, 300, 100, 100, 100, 500, 500, 500, 900])
    by_day = by_month[(np.datetime64("2021-01-01") + np.arange(365)).astype("M8[M]").astype(int) % 12]
    path = tmp_path / "site.toml"
    tables = calibrate("balancing", path, error=write_errors(tmp_path / "e.csv", by_day, 365), seasons=True)
    cases, weights = tables["cases"]["season"], tables["weights"]["season"]
    assert [case["volatility"] for case in cases.values()] == pytest.approx([900, 300, 100, 500], rel=0.12)
    assert sweep.Study.from_file(path).notes["weights"]["season"] == weights
    each = {label: float(sweep.solve("balancing", **case).annuity) for label, case in cases.items()}
    found = backtest(path)
    assert found["predicted_annuity"] == pytest.approx(sum(each[k] * weights[k] for k in each) / 365)
    assert found["annuity_low"] < found["predicted_annuity"] < found["annuity_high"]
    assert "cut by" not in caplog.text
    assert backtest(path, last_day="2021-02-10")["predicted_annuity"] == pytest.approx(each["DJF"])
    (study := tmp_path / "study.toml").write_text('model = "balancing_backtest"\ninclude = ["site.toml"]')
    assert sweep.Study.from_file(study).points.at(2)["months"] == (6, 7, 8)


@pytest.mark.slow
def test_a_season_with_no_data_is_named(short_history):
    with pytest.raises(InputError, match="season MAM: "):
        calibrate("commitment", seasons=True, **short_history)


def test_only_an_earlier_site_file_is_written_over(site):
    data = site.parent / "errors.csv"
    before = data.read_bytes()
    with pytest.raises(InputError, match="not a site file"):
        calibrate("balancing", data, error=data)
    assert data.read_bytes() == before
    written = calibrate("balancing", site, error=data, first_day="2021-02-01")
    assert tomllib.loads(site.read_text()) == written


def test_the_north_sea_study_needs_no_data_and_credits_its_publishers():
    study = sweep.Study.from_file(CONFIGS / "north_sea.toml")
    assert study.points.fixed["wind_map"]
    assert "history" not in study.notes["site"]
    assert all(name in study.source.text for name in ("Renewables.ninja", "Elexon"))


@pytest.mark.parametrize("saved", [False, True])
def test_what_calibrate_returns_is_back_tested_like_its_file(site, tmp_path, monkeypatch, saved):
    fitted = calibrate("balancing", site if saved else None, error=site.parent / "errors.csv")
    monkeypatch.chdir(tmp_path)
    for options in ({}, {"split": "2021-01-31"}):
        assert backtest(fitted, capacity=900, **options) == backtest(site, capacity=900, **options)


def test_a_pandas_history_is_fitted_and_tested_with_no_files(site, tmp_path, monkeypatch):
    errors = sweep.read_series(site.parent / "errors.csv")
    (empty := tmp_path / "empty").mkdir()
    monkeypatch.chdir(empty)
    assert backtest(calibrate("balancing", error=errors)) == backtest(site)
    assert not list(empty.iterdir())


@pytest.mark.parametrize("wrong", [None, 3, {"capacity": 2}])
def test_anything_but_a_site_is_refused(wrong):
    with pytest.raises(InputError, match="what calibrate returned"):
        backtest(wrong)


def test_a_given_price_shape_replaces_a_sites_harmonics(short_history, tmp_path):
    (site := tmp_path / "site.toml").write_text('model = "commitment"\n[fixed]\nprice_harmonics = [0.2, 1]')
    (study := tmp_path / "study.toml").write_text(
        f'include = ["site.toml"]\n[fixed]\nprice_shape = {[1] * 24}'
    )
    for loaded in (
        sweep.Study.from_file(study),
        sweep.Study.from_file(site, [("price_shape", str([1] * 24))]),
    ):
        assert loaded.points.fixed["price_harmonics"] == ()
    design = {"capacity": 0, "accuracy": "draft", **short_history}
    assert backtest(site, price_shape=[1] * 24, **design) == backtest(study, **design)


def test_a_switching_back_test_says_when_its_money_is_illustrative(tmp_path, caplog):
    site = calibrate("switching", tmp_path / "site.toml", demand="simulated", check=False)
    (own := tmp_path / "own.csv").write_text("demand_from,price\n0,30\n35000,60\n")
    backtest(tmp_path / "site.toml", merit_order=own)
    assert "illustrative" not in caplog.text
    backtest(tmp_path / "site.toml")
    assert "realised money is at the built-in merit order, which is illustrative" in caplog.text
    assert any("illustrative" in note for note in site["site"]["notes"])
