"""Bad input is refused before any solve, and the user is told what the figure rests on."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import sweep
from baselines.dispatch_markets import ONE_PRICE, TWO_PRICES, as_parameters, seeded_market
from sweep.errors import InputError
from sweep.models.dispatch.model import MODEL


def notes(market, names, **given):
    values = MODEL.resolve(as_parameters(market, names) | given)
    return " ".join(filter(None, (rule(values) for rule in MODEL.notices)))


@pytest.mark.parametrize(
    ("names", "given", "message"),
    [
        (("price", "surplus_price"), {}, "surplus_price is given with no shortfall_price"),
        (("price", "shortfall_price"), {}, "shortfall_price is given with no surplus_price"),
        ((*TWO_PRICES, "imbalance_price"), {}, "imbalance_price and surplus_price are both given"),
        (("output",), {}, "there is no price series"),
        (("price", "forecast"), {}, "forecast is given with no farm"),
        (("imbalance_price", "price_forecast"), {}, "no day-ahead price"),
        (("price",), {"output_column": "power"}, "output_column is given, but no file"),
        (("price",), {"timezone": "Europe/Lundon"}, "Europe/London"),
        (("price",), {"rated_power": 5}, "no output to scale"),
        (("price",), {"period": "45 min"}, "does not divide an hour"),
        (("price",), {"first_day": "1/3/2023"}, "is not a date"),
        (("price",), {"first_day": "2024-01-01"}, "no day is left to score"),
        (("price",), {"last_day": "2023-03-10"}, "no day is left to score"),
        (("price",), {"control": "fre"}, "free"),
    ],
)
def test_a_wrong_choice_of_series_or_options_is_refused(market, names, given, message):
    with pytest.raises(InputError, match=message):
        MODEL.resolve(as_parameters(market, names) | given)


def test_series_that_do_not_overlap_are_refused(market):
    with pytest.raises(InputError, match=r"do not overlap: price from 2023-.* output from 2024-"):
        MODEL.resolve({"price": market.price, "output": market.output.shift(8760, freq="h")})


@pytest.mark.parametrize("start", ["2023-01-01", "2023-03-10"])  # the second has a day of 23 hours
def test_28_days_are_enough_and_27_are_not(run, start):
    assert run(seeded_market(28, start=start), ONE_PRICE).outputs["hours_tested"] >= 14 * 24 - 1
    with pytest.raises(InputError, match=r"27\.0 days.* 28 are needed"):
        run(seeded_market(27, start=start), ONE_PRICE)


def test_gaps_do_not_count_towards_the_28_days(run, market):
    with pytest.raises(InputError, match="values together for 25"):
        run(
            market.assign(output=market.output.mask((market.index.day >= 10) & (market.index.day < 20))),
            ONE_PRICE,
        )


def test_more_than_100_years_are_refused():
    days = pd.date_range("1920-01-01", "2021-01-01", freq="D", tz="UTC")
    with pytest.raises(InputError, match=r"101\.0 years.* the limit is 100"):
        MODEL.resolve({"price": pd.Series(50 + np.sin(np.arange(len(days))), days)})


@pytest.mark.parametrize(
    ("euros", "kroner"),
    [
        ("spot (EUR/MWh)", "balancing (DKK/MWh)"),
        ("SpotPriceEUR", "ImbalancePriceDKK"),
        ("spot €", "balancing_dkk"),
    ],
)
def test_two_currencies_are_refused(market, tmp_path, euros, kroner):
    market.rename(columns={"price": euros, "imbalance_price": kroner}).to_csv(file := tmp_path / "market.csv")
    given = {"history": file, "price_column": euros, "imbalance_price_column": kroner}
    with pytest.raises(InputError, match="price is in EUR and imbalance_price is in DKK"):
        MODEL.resolve(given)
    assert MODEL.resolve(given | {"price_unit": "DKK/MWh"})["price_column"] == euros


@pytest.mark.parametrize("day", [dt.date(2023, 3, 20), pd.Timestamp("2023-03-20")])
def test_a_day_may_be_a_date(market, day):
    assert MODEL.resolve({"price": market.price, "first_day": day})["first_day"] == "2023-03-20"


def test_prices_in_another_currency_than_the_studys_are_refused(market, tmp_path):
    market.rename(columns={"price": "SpotPriceDKK"}).to_csv(file := tmp_path / "market.csv")
    fixed = {"history": file, "price_column": "SpotPriceDKK"}
    assert sweep.Study("dispatch", fixed=fixed, currency="DKK").notes["currency"] == "DKK"
    with pytest.raises(InputError, match="currency is EUR, but its prices are in DKK"):
        sweep.Study("dispatch", fixed=fixed, currency="EUR")


def test_stamps_on_an_unknown_clock_are_refused(market, tmp_path):
    market.tz_convert("UTC").tz_localize(None).to_csv(file := tmp_path / "market.csv")
    with pytest.raises(InputError, match="timezone"):
        MODEL.resolve({"history": file, "price_column": "price"})


def test_a_file_a_frame_and_series_give_the_same_result(market, tmp_path):
    market.to_csv(file := tmp_path / "market.csv")
    columns = {"timezone": "Europe/Berlin"} | {f"{name}_column": name for name in TWO_PRICES}
    ways = [as_parameters(market, TWO_PRICES), columns | {"history": file}, columns | {"history": market}]
    first, *others = (sweep.solve("dispatch", capacity=50, power=20, **way).annuity.item() for way in ways)
    assert others == [first, first]


def test_a_file_that_changes_is_read_again(market, tmp_path):
    incomes = []
    for factor in (1, 16):
        (factor * market.price).to_csv(file := tmp_path / "price.csv")
        incomes.append(MODEL.solve(MODEL.resolve({"price": file}), ())["annuity"])
    assert incomes[1] == pytest.approx(16 * incomes[0])


@pytest.mark.parametrize(
    ("words", "names", "given", "silenced_by"),
    [
        ("invented", (), {}, (("price",), {})),
        ("one is made up", ("price", "output"), {}, (ONE_PRICE, {})),
        ("imbalance is free", ("price",), {}, (("price",), {"penalty": 0.1})),
        ("imbalance is free", ("price", "output"), {}, (ONE_PRICE, {})),
        ("on purpose", ONE_PRICE, {}, (ONE_PRICE, {"control": "reduce"})),
        ("your assumption", ONE_PRICE, {"penalty": 0.1}, (ONE_PRICE, {})),
        ("nothing is sold ahead", ("imbalance_price",), {}, (ONE_PRICE, {})),
        (
            "before the hour ends",
            ONE_PRICE,
            {"period": 0.25},
            (ONE_PRICE, {"period": 0.25, "imbalance_delay": 1.5}),
        ),
    ],
)
def test_the_user_is_told_what_the_figure_rests_on(market, words, names, given, silenced_by):
    assert words in notes(market, names, **given)
    assert words not in notes(market, silenced_by[0], **silenced_by[1])


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(("hours", "word"), [(1, "late"), (-1, "early")])
@pytest.mark.parametrize("name", ["forecast", "imbalance_price", "price_forecast"])
def test_series_an_hour_out_of_step_get_a_warning(name, hours, word, minutes):
    market, names = seeded_market(120, minutes), (*ONE_PRICE, "price_forecast")
    assert "Warning" not in notes(market, names)
    assert f"{name} looks 1 hour {word}" in notes(
        market, names, **{name: market[name].shift(hours, freq="h")}
    )


def test_a_forecast_of_another_size_gets_a_warning(market):
    assert "of the same farm" in notes(market.assign(forecast=1000 * market.forecast), ONE_PRICE)
