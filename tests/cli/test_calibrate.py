import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from baselines.histories import PAPER, write_site_files
from sweep.cli.main import main

FILES = ("--wind", "wind.csv", "--price", "price.csv")


def sweep(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    write_site_files(tmp_path, PAPER, 20)
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_two_files_become_a_site_a_report_and_a_back_test(monkeypatch):
    Path("price.csv").write_text(Path("price.csv").read_text().replace("price", "price [EUR/MWh]"))
    fitted = sweep("calibrate", "commitment", *FILES, "--out", "farm.toml", "--report")
    assert "wind_volatility" in fitted.stdout
    assert "Took" in fitted.stderr
    assert 'Put currency = "EUR" in the study' in fitted.stderr
    assert Path("farm.html").stat().st_size > 50_000
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    design = ("backtest", "../farm.toml", "Q_max=2", "power=500 kW", "accuracy=draft")
    found, table = json.loads(sweep(*design, "--json").stdout), sweep(*design).stdout
    for kind in ("", "predicted_"):
        assert found[f"{kind}annuity"] == pytest.approx(
            found[f"{kind}annuity_base"] + found[f"{kind}annuity_added"]
        )
        assert f"{found[f'{kind}annuity_added']:,.0f}" in table
    assert "your assumption" in table


@pytest.mark.slow
def test_each_input_has_its_own_options_and_the_site_remembers_them():
    header, *rows = Path("price.csv").read_text().replace("Z,", ",").splitlines()
    rows = [
        f"{row}{power},{kind},{area}"
        for row in rows
        for power, kind, area in (("", "A", "N"), ("e1", "B", "N"), ("e2", "A", "S"))
    ]
    Path("price.csv").write_text("\n".join([header + ",kind,area", *rows]))
    refused = sweep("calibrate", "commitment", *FILES)
    assert (refused.exit_code, "--price-timezone" in refused.stderr) == (2, True)
    options = ("--price-timezone", "UTC", "--price-where", "kind=A", "--price-where", "area=N")
    printed = json.loads(sweep("calibrate", "commitment", *FILES, *options, "--no-check", "--json").stdout)
    assert printed == tomllib.loads(Path("site.toml").read_text())
    assert printed["fixed"]["price_mean"] == pytest.approx(40, rel=0.25)
    found = json.loads(sweep("backtest", "site.toml", "capacity=0", "accuracy=draft", "--json").stdout)
    assert found["annuity"] == pytest.approx(found["predicted_annuity"], rel=0.1)


def test_several_files_may_follow_one_option_as_a_shell_pattern_gives_them():
    header, *rows = Path("price.csv").read_text().splitlines()
    parts = [f"part{number}.csv" for number in range(3)]
    for number, part in enumerate(parts):
        own = rows[number * len(rows) // 3 : (number + 1) * len(rows) // 3]
        Path(part).write_text("\n".join([header, *own]))
    whole, joined = (
        json.loads(sweep("calibrate", "--price", *files, "commitment", "--no-check", "--json").stdout)
        for files in (["price.csv"], parts)
    )
    assert joined["site"]["history"]["price"] == parts
    assert joined["fixed"] == whole["fixed"]
    tested = sweep("backtest", "--price", *parts, "site.toml", "capacity=0", "--json")
    assert json.loads(tested.stdout)["hours_tested"] > 19 * 24


def test_the_simulated_demand_can_be_fitted_and_tested():
    assert "SIMULATED" in sweep("calibrate", "switching", "--demand", "simulated").stderr
    assert json.loads(sweep("backtest", "site.toml", "--json").stdout)["hours_tested"] == 120 * 24


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("calibrate", "comitment"), "Did you mean 'commitment'"),
        (("calibrate", "commitment", "--wind", "wind.csv"), "Give --price FILE"),
        (
            ("calibrate", "commitment", *FILES, "--hours", "day"),
            "--hours is not an option of the commitment fit",
        ),
        (("calibrate", "commitment", *FILES, "--price-shift", "1 y"), "--price-shift '0 d'"),
        (("calibrate", "commitment", *FILES, "--out", "no/site.toml"), "there is no folder"),
        (("backtest", "wind.csv"), "not valid TOML"),
        (("backtest", "plain.toml"), "no wind history"),
        (("backtest", "plain.toml", *FILES, "--split", "July"), "not a date"),
        (
            ("backtest", "plain.toml", *FILES, "--split", "2021-01-05"),
            "before 2021-01-05: there is too little",
        ),
        (("backtest", "plain.toml", *FILES, "capasity=2"), "Did you mean 'capacity'"),
    ],
)
def test_bad_input_gets_a_message_and_writes_nothing(arguments, message):
    Path("plain.toml").write_text('model = "commitment"')
    result = sweep(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert not Path("site.toml").exists()


def test_the_commands_import_nothing_heavy_until_they_run():
    code = (
        "import sys, sweep.cli.commands.calibrate, sweep.cli.commands.backtest; print('numpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
