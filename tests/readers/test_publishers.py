"""Invented values in the layouts of weather services, loggers and exchanges, each with its whole heading."""

import numpy as np
import pandas as pd
import pytest

from sweep.errors import InputError

HOURS = pd.date_range("2024-05-14", periods=48, freq="h")
VALUES = 6 + np.arange(48) % 5
KNOT = 1852 / 3600
UTC = {"timezone": "UTC"}


def rows(template, times=HOURS):
    """`t` starts the interval and `end` ends it. `hour` counts from 1, and `v` is the value."""
    step = times[1] - times[0]
    cells = (
        {"t": t, "end": t + step, "hour": t.hour + 1, "v": v} for t, v in zip(times, VALUES, strict=False)
    )
    return "".join(template.format(**row) + "\n" for row in cells)


def across(separator, day):
    return separator.join(map(str, VALUES[24 * day : 24 * day + 24]))


def labels(template, separator=","):
    return separator.join(template.format(hour) for hour in range(1, 25))


def days_across(header, first_cell):
    body = (f"{first_cell.format(hour + 1)},{VALUES[hour]},{VALUES[hour + 24]}\n" for hour in range(24))
    return header + "\n" + "".join(body)


def assert_is(series, factor=1.0, count=48):
    np.testing.assert_array_equal(series.times, HOURS[:count])
    assert series.values == pytest.approx(VALUES[:count] * factor)


WINDS = {
    "legend in two languages": (
        "HH = tijd (HH=uur, UT.12 UT=13 MET) / time (HH uur/hour, UT. 12 UT=13 MET)\n"
        "FH = Uurgemiddelde windsnelheid (in 0.1 m/s) / Hourly mean wind speed (in 0.1 m/s)\n"
        "T = Temperatuur (in 0.1 graden Celsius)\n\n# STN,YYYYMMDD,HH,DD,FH,T\n\n"
        + rows("260,{t:%Y%m%d},{hour},200,{v},123"),
        {},
        0.1,
    ),
    "legend with indicators": (
        "Station Height: 20 M\ndate:  -  Date and Time (utc)\nrain:  -  Precipitation Amount (mm)\n"
        "wdsp:  -  Mean Wind Speed (knot)\n\ndate,ind,rain,ind,wdsp\n"
        + rows("{t:%d-%b-%Y %H:%M},0,0.0,2,{v}"),
        {},
        KNOT,
    ),
    "legend after positions": (
        "01-06 SOUID: Source identifier\n17-21 FF   : wind speed in 0.1m/s\nSOUID,DATE,FF\n"
        + rows("100123,{t},{v}"),
        UTC,
        0.1,
    ),
    "legend below": ("time,FF\n" + rows("{t}Z,{v}") + "\nFF: wind speed (knots)\n", {}, KNOT),
    "units in a list": ("Units: FF knots, DD degrees\ntime,FF,DD\n" + rows("{t}Z,{v},200"), {}, KNOT),
    "units among settings": (
        "Source,Latitude,Time Zone,Wind Speed Units\nModel,35.2,0,knots\nYear,Month,Day,Hour,Minute,Wind Speed,GHI\n"
        + rows("{t:%Y,%m,%d,%H,%M},{v},200"),
        {},
        KNOT,
    ),
    "parameters between markers": (
        "-BEGIN HEADER-\nDates (month/day/year): 05/14/2024 through 05/15/2024 in UTC\n"
        "WS50M     Wind Speed at 50 Meters (m/s)\nWD50M     Wind Direction at 50 Meters (Degrees)\n-END HEADER-\n"
        "YEAR,MO,DY,HR,WS50M,WD50M\n" + rows("{t:%Y,%m,%d,%H},{v},200"),
        {},
        1,
    ),
    "small tables above": (
        "Stationsnamn;Stationsnummer\nExempel;71420\n\nFrån;Till;Höjd;Latitud;Longitud\n"
        "1961-01-01 00:00:00;2024-06-01 06:00:00;3.0;57.7;11.9\n\n"
        "Datum;Tid (UTC);Vindriktning;Kvalitet;Vindhastighet;Kvalitet\n"
        + rows("{t:%Y-%m-%d;%H:%M:%S};200;G;{v};G"),
        {"column": "Vindhastighet"},
        1,
    ),
    "compact stamps": (
        "NUM_POSTE;AAAAMMJJHH;FF;DD\n" + rows("29075001;{t:%Y%m%d%H};{v};200"),
        {"column": "FF", **UTC},
        1,
    ),
    "heights under the names": ("Time,Speed,Dir\nm,80,78\n" + rows("{t}Z,{v},200"), {"column": "Speed"}, 1),
    "components in other words": ("time,uwind,vwind\n" + rows("{t}Z,-{v},0"), {}, 1),
}


@pytest.mark.parametrize(("text", "options", "factor"), WINDS.values(), ids=WINDS)
def test_a_wind_is_found_with_its_unit(read, text, options, factor):
    assert_is(read(text, "m/s", **options), factor)


PRICES = {
    "a row of types and a count": (
        '"C","Report generated: 05/13/2024 13:10:11 EDT"\n"H","Date","Hour Ending","Location ID","Price"\n'
        '"H","Date","HE","String","Number"\n'
        + rows('"D","{t:%m/%d/%Y}","{hour:02}","4000",{v}')
        + '"T","48 lines"\n'
    ),
    "hours as labels": "Date,Product,Price\n" + rows("{t:%Y-%m-%d},H{hour:02},{v}"),
    "a total below": "Dato,Nr,Pris\n" + rows("{t:%Y-%m-%d},{hour},{v}") + "Total,600,381\n",
    "compact dates": "Data;Ora;PUN\n" + rows("{t:%Y%m%d};{hour};{v},000000"),
    "Korean hours across": f"기간,{labels('{:02}시')},최대\n20240515,{across(',', 1)},9\n20240514,{across(',', 0)},9\n",
    "Polish hours across": (
        f"Data;{labels('Godz. {}', ';')}\n2024-05-14;{across(';', 0)}\n2024-05-15;{across(';', 1)}\n"
    ),
    "the date after the hours": (
        f"Id,{labels('Values_Hour{:02}')},Date\nA,{across(',', 0)},2024-05-14\nA,{across(',', 1)},2024-05-15\n"
    ),
    "the repeated hour last": (
        f"Date,{labels('H{}')},H3b\n2024-05-14,{across(',', 0)},\n2024-05-15,{across(',', 1)},\n"
    ),
    "days across over labels": days_across("Hour,2024-05-14,2024-05-15", "H{:02}"),
    "days across over weekdays": days_across("Hour,14/05/2024,15/05/2024\n,Tue,Wed", "{}"),
    "compact days across": days_across("Hour,20240514,20240515", "{}"),
    "the month in the title": f"Prices, May 2024\nDay,{labels('{}')}\n14,{across(',', 0)}\n15,{across(',', 1)}\n",
    "the days of a month across": (
        f"Precios de mayo de 2024\nHora,{','.join(map(str, range(1, 32)))}\n"
        + "".join(f"{hour + 1}{',' * 14}{VALUES[hour]},{VALUES[hour + 24]}\n" for hour in range(24))
    ),
}


@pytest.mark.parametrize("text", PRICES.values(), ids=PRICES)
def test_two_days_of_prices_are_placed(read, text):
    assert_is(read(text, **UTC))


DAYS = {
    "in words": "Precios del 14 de mayo de 2024\nHora,Precio\n" + rows("{hour},{v}", HOURS[:24]),
    "over a total": "Výsledky - 14.05.2024\nHodina;Cena\n" + rows("{hour};{v}", HOURS[:24]) + "Celkem;190\n",
    "in the corner": "14-05-2024;SYS\n"
    + rows("{t:%H} - {end:%H};{v}", HOURS[:24])
    + "Min;6\nPeak;8\nOff-peak 1;7\n",
}


@pytest.mark.parametrize("text", DAYS.values(), ids=DAYS)
def test_one_days_report_has_its_date_above_the_hours(read, text):
    assert_is(read(text, **UTC), count=24)


def test_one_node_of_a_days_report_is_chosen_by_its_name_or_by_filters(read):
    body = "".join(
        f"{node},{part},{across(',', int((node, part) != ('HUB', 'LMP')))}\n"
        for node in ("GEN", "HUB")
        for part in ("LMP", "MCC")
    )
    text = f"Day-ahead prices\n05/14/2024\n\nNode,Value,{labels('HE {}')}\n{body}"
    assert_is(read(text, column="HUB LMP", **UTC), count=24)
    assert_is(read(text, where=("Node=HUB", "Value=LMP"), **UTC), count=24)


def test_periods_are_found_where_the_first_thousand_rows_are_one_morning(read):
    body = [
        f"2024-05-14,{period},N{node},{period + node / 100}" for period in range(1, 49) for node in range(50)
    ]
    series = read("\n".join(["Dato,Tidsrom,Node,Pris", *body]), where="Node=N0", **UTC)
    assert (series.step, series.values.tolist()) == (0.5, list(range(1, 49)))


def test_numbered_plants_are_no_hours(read):
    body = [f"2024-05-{day},P{plant},{plant}" for day in (14, 15) for plant in range(1, 25)]
    with pytest.raises(InputError, match="--where Plant=P1"):
        read("\n".join(["Date,Plant,Output", *body]), **UTC)


@pytest.mark.parametrize("extra", ["2A", "2*", "2R", "3B"])
def test_the_extra_hour_keeps_its_place_whichever_number_it_repeats(read, extra):
    hours = list(map(str, range(1, 25)))
    hours.insert(int(extra[0]), extra)
    body = [f"2024-10-27;{hour};{place}" for place, hour in enumerate(hours)]
    series = read("\n".join(["Data;Godzina;Cena", *body]), timezone="Europe/Warsaw")
    np.testing.assert_array_equal(series.times, pd.date_range("2024-10-26 22:00", periods=25, freq="h"))
    assert series.values.tolist() == list(range(25))


def test_quarters_across_may_have_their_third_hour_twice(read):
    names = [
        f"Hour {hour} Q{quarter}" for hour in (1, 2, "3A", "3B", *range(4, 25)) for quarter in (1, 2, 3, 4)
    ]
    text = f"Delivery day,{','.join(names)}\n27/10/2024,{','.join(map(str, range(100, 200)))}\n"
    series = read(text, timezone="Europe/Berlin")
    np.testing.assert_array_equal(series.times, pd.date_range("2024-10-26 22:00", periods=100, freq="15min"))
    assert series.values.tolist() == list(range(100, 200))


@pytest.mark.parametrize("code", ["MM", "M", "///", "99", "999.9", "-999"])
def test_a_stations_marks_for_no_observation_are_gaps_under_any_name(read, code):
    series = read("time,U10\n" + rows("{t}Z,{v}").replace(",10\n", f",{code}\n"))
    assert series.values.tolist() == VALUES[VALUES != 10].tolist()


def test_a_code_is_found_beside_a_floor_that_is_real(read):
    series = read("time,price\n" + rows("{t}Z,{v}").replace(",10\n", ",-999\n").replace(",9\n", ",-1000\n"))
    assert set(series.values) == {6, 7, 8, -1000}


def test_a_buoys_year_may_have_two_digits(read):
    series = read("YY MM DD hh WSPD\n" + rows("97 {t:%m %d %H} {v}"), **UTC)
    assert str(series.times[0]) == "1997-05-14T00:00:00"


@pytest.mark.parametrize(
    "line", ["Time reference: UTC", "Hourly data (UTC)", "Heures en UTC", "Time zone;Atlantic/Reykjavik"]
)
def test_more_ways_to_state_the_zone(read, line):
    assert_is(read(f"{line}\ntime,speed\n" + rows("{t},{v}")))


def test_a_zone_named_as_windows_does_may_have_summer_time(read):
    text = "Time zone: (UTC+01:00) Amsterdam, Berlin\ntime,speed\n" + rows(
        "{t},{v}", HOURS + pd.Timedelta("2h")
    )
    with pytest.raises(InputError, match="--timezone Europe/Amsterdam or"):
        read(text)
    assert_is(read(text, timezone="Europe/Berlin"))


@pytest.mark.parametrize(
    "line",
    [
        "Values are averages over the preceding hour",
        "Time stamps mark the end.",
        "Data are labelled by the end of each interval",
        "timestamp_convention=end",
        "Time label: right",
    ],
)
def test_more_ways_to_say_that_stamps_are_ends(read, line):
    assert_is(read(f"{line}\ntime,speed\n" + rows("{end}Z,{v}")))


def test_west_is_no_unit(read):
    assert_is(read("Zone: W\ntime,output\n" + rows("{t}Z,{v}"), "MW"))


def test_a_legend_of_another_column_does_not_move_the_stamps(read):
    text = "rain: total over the preceding hour\ntime,speed,rain\n" + rows("{t}Z,{v},0")
    assert_is(read(text, column="speed"))


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("Цена (тенге/кВт·ч)", 1000),
        ("电价(元/千瓦时)", 1000),
        ("price_kes_kwh", 1000),
        ("Hinta (snt/kWh)", 10),
    ],
)
def test_a_price_per_kwh_in_other_words(read, name, factor):
    assert_is(read(f"time,{name}\n" + rows("{t}Z,{v}"), "currency/MWh"), factor)


@pytest.mark.parametrize(
    ("text", "wanted", "options", "message"),
    [
        ("FF: wind force (Beaufort)\ntime,FF\n" + rows("{t}Z,{v}"), "m/s", {}, "'Beaufort'.*--unit"),
        ("# X1: mean wind speed\ntime,X1\n" + rows("{t}Z,39.{v}"), None, {}, "mean wind of 39"),
        ("time,SOURCE,WND\n" + rows('{t}Z,{v},"200,1,N"'), None, {}, "identifiers.*pandas"),
        ("time,SOURCE,WND\n" + rows('{t}Z,{v},"200,1,N"'), None, {"column": "WND"}, "holds text.*pandas"),
        ("time,gust (m/s),wind\n" + rows("{t}Z,20,{v}"), "m/s", {}, "--column"),
        ("time,u100\n" + rows("{t}Z,{v}").replace(",6\n", ",-6\n"), "m/s", {}, "only one component"),
    ],
    ids=[
        "an unknown unit",
        "an impossible mean",
        "a code of the source",
        "packed cells",
        "a gust",
        "half a wind",
    ],
)
def test_what_would_be_misread_is_refused(read, text, wanted, options, message):
    with pytest.raises(InputError, match=message):
        read(text, wanted, **options)
