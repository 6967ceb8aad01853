import json

import pandas as pd
import pytest
from click.testing import CliRunner

import sweep
from sweep.cli.main import main
from tests.analysis.toys import best_plant

pytestmark = pytest.mark.slow
STUDY = """
model = "tests.analysis.toys:plant"
title = "Plants"
currency = "GBP"
fixed = { broken = 8 }
costs = { per_mwh = "1 /kWh", per_mw = "2 /kW", life = 20, fixed = 500 }
cases.market = { "[bold]poor" = { price = 150 }, rich = { price = 400 } }

[grid]
capacity = [0, 0.5, 1, 2, 3, 4, 6, 8]
power = [0.1, 0.25, 0.5, 1, 1.5, 2, 3]
"""


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plants")
    (folder / "study.toml").write_text(STUDY)
    with pytest.warns(UserWarning, match="14 of 112 points failed"):
        sweep.run(folder / "study.toml", folder / "plants.zarr", workers=1)
    return folder / "plants.zarr"


def call(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def test_json_has_one_object_a_market_with_its_parameters_and_measures(store):
    result = call("size", store, "--json", "--volatility", "20%")
    poor, rich = json.loads(result.stdout)
    capacity, power, npv = best_plant()
    assert (rich["capacity"], rich["power"], rich["npv"]) == pytest.approx((capacity, power, npv - 500), 0.01)
    assert (rich["market"], rich["price"], rich["verdict"], rich["missing"]) == ("rich", 400, "build", 7)
    assert (poor["verdict"], poor["capacity"], poor["npv"], poor["irr"]) == ("do not build", 0, 0, None)
    assert poor["cost_cut"] > 0 and poor["build_level"] > 1 and poor["option_value"] > 0
    assert poor["least_regret"] == rich["least_regret"] > 0
    assert result.exit_code == 0 and "14 failed or unfinished designs are left out" in result.stderr


def test_the_table_keeps_labels_as_text_and_ends_with_the_verdict(store):
    text = call("size", store).stdout
    assert "[bold]poor" in text and "npv (GBP)" in text
    assert "Storage pays in 1 of the 2 cases of market; in the other 1, do not build." in text
    assert "For the least regret across market, build" in text
    assert "1 GBP/kWh and 2 GBP/kW, a life of 20 years, and a discount rate of 5%" in text


@pytest.mark.parametrize(("name", "read"), [("flows.csv", pd.read_csv), ("flows.xlsx", pd.read_excel)])
def test_cash_flows_are_written_for_each_market_and_add_up_to_its_npv(store, tmp_path, name, read):
    result = call(
        "size", store, "--json", "--set", "tax_rate=25%", "--set", "fixed=0", "--cash-flows", tmp_path / name
    )
    table = read(tmp_path / name)
    assert list(table) == [
        "market",
        "year",
        "capital",
        "income",
        "upkeep",
        "tax",
        "cash_flow",
        "present_value",
    ]
    totals = table.groupby("market").present_value.sum().to_dict()
    assert totals == pytest.approx({one["market"]: one["npv"] for one in json.loads(result.stdout)})
    refused = call("size", store, "--cash-flows", tmp_path / "flows.xls")
    assert refused.exit_code == 2 and "End the name in .csv or .xlsx" in refused.stderr


def test_other_costs_need_no_new_run_and_may_say_do_not_build(store, tmp_path):
    (tmp_path / "dear.toml").write_text('[costs]\ncurrency = "USD"\nper_mwh = 9000\nper_mw = 9000\nlife = 10')
    refused = call("size", store, "--costs", tmp_path / "dear.toml")
    assert refused.exit_code == 2 and "--set exchange_rate=" in refused.stderr
    text = call("size", store, "--costs", tmp_path / "dear.toml", "--set", "exchange_rate=0.8").stdout
    assert "Do not build" in text and "Costs must fall by" in text


@pytest.mark.parametrize("command", ["size", "report"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--costs", "absent.toml"], "absent.toml: cannot be read"),
        (["--set", "lfie=3"], "Did you mean 'life'"),
        (["--set", "life=3", "--set", "life=4"], "twice"),
        (["--drift", "0.01"], "needs --volatility"),
        (["--volatility", "20"], "For a percentage"),
    ],
)
def test_bad_options_exit_with_2_and_name_the_mend(store, command, options, message):
    result = call(command, store, *options)
    assert result.exit_code == 2 and message in result.stderr and not result.stdout


def test_report_prints_the_path_of_a_page_with_the_verdict_and_the_failures(store, tmp_path):
    assert call("report", store).stdout == f"{store.with_suffix('.html')}\n"
    page = store.with_suffix(".html").read_text()
    assert "Storage pays in 1 of the 2 cases" in page and "the &lt;b&gt;solver&lt;/b&gt; broke" in page
    call("report", store, "--out", tmp_path / "new" / "dear.html", "--set", "fixed=1e6")
    assert "Do not build" in (tmp_path / "new" / "dear.html").read_text()
