"""Prices in the layouts of market operators, across both changes of the clocks."""

import numpy as np
import pandas as pd
import pytest

from sweep.errors import InputError

CHICAGO, MADRID = "America/Chicago", "Europe/Madrid"
CHANGES = {CHICAGO: ("2024-03-09", "2024-11-02"), MADRID: ("2024-03-30", "2024-10-26")}


def market(zone, minutes=60):
    """Three days about each change of the clocks, with each way of telling a row's time."""
    spans = [(day, str(np.datetime64(day) + 3)) for day in CHANGES[zone]]
    spring, autumn = (pd.date_range(a, b, freq=f"{minutes}min", tz=zone, inclusive="left") for a, b in spans)
    starts = spring.append(autumn)
    wall = starts.tz_localize(None)
    rows = pd.DataFrame({"start": starts, "wall": wall, "date": wall.normalize(), "again": wall.duplicated()})
    return rows.assign(period=rows.groupby("date").cumcount() + 1, price=np.arange(len(rows)) + 0.25)


def lines(header, template, rows, **more):
    cells = [{**row, **{k: f(row) for k, f in more.items()}} for row in rows.to_dict("records")]
    return "\n".join([header, *(template.format(**row) for row in cells)]) + "\n"


def assert_is(series, rows):
    np.testing.assert_array_equal(series.times, rows.start.dt.tz_convert(None))
    np.testing.assert_array_equal(series.values, rows.price)


def ending(row):
    return row["wall"].hour + 1


def ending_by_the_new_clock(row):
    """Alberta calls the hour before the spring change 03."""
    return ending(row) + (str(row["wall"]) == "2024-03-10 01:00:00")


@pytest.mark.parametrize("hour", [ending, ending_by_the_new_clock])
@pytest.mark.parametrize(
    ("header", "template", "mark"),
    [
        ("Date (HE),Price ($)", '"{date:%m/%d/%Y} {hour:02}{mark}","{price}"', "*"),
        ("Hour Ending,Price", "{date:%m/%d/%Y} {hour:02}:00{mark},{price}", " DST"),
        ("Date,Hour Ending,Price", "{date:%m/%d/%Y},{hour:02}{mark},{price}", "X"),
        ("Date,HE,Price", "{date:%Y-%m-%d},{hour}{mark},{price}", "*"),
        ("Date,Hour Ending,Price", "{date:%Y-%m-%d},{hour:02}:00{mark},{price}", "*"),
    ],
)
def test_the_repeated_hour_may_be_marked_in_the_stamp(read, header, template, mark, hour):
    rows = market(CHICAGO)
    text = lines(header, template, rows, hour=hour, mark=lambda row: mark if row["again"] else "")
    assert_is(read(text, timezone=CHICAGO, date_order="mdy"), rows)


def test_the_two_passes_may_be_called_a_and_b(read):
    rows = market(MADRID, 15)
    twice = rows.wall.duplicated(keep=False)
    rows["mark"] = np.where(twice, np.where(rows.again, "B", "A"), "")
    text = lines("Datum;von;Preis", "{date:%d.%m.%Y};{wall:%H}{mark}:{wall:%M};{price}", rows)
    assert_is(read(text, timezone=MADRID), rows)


@pytest.mark.parametrize("minutes", [60, 15])
def test_a_flag_places_the_repeated_hour_in_any_order_of_rows(read, minutes):
    rows = market(CHICAGO, minutes)
    both = pd.concat([rows.assign(hub="HB_WEST"), rows.assign(hub="HB_NORTH", price=7)])
    text = lines(
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice,DSTFlag",
        "{date:%m/%d/%Y},{hour},{part},{hub},{price},{flag}",
        both.sample(frac=1, random_state=1),
        hour=ending,
        part=lambda row: row["wall"].minute // 15 + 1,
        flag=lambda row: "NY"[row["again"]],
    )
    with pytest.raises(InputError, match="--where SettlementPointName=HB_"):
        read(text, timezone=CHICAGO, date_order="mdy")
    assert_is(read(text, timezone=CHICAGO, date_order="mdy", where="SettlementPointName=HB_WEST"), rows)


def test_a_flag_for_all_of_summer_does_not_mark_the_second_pass(read):
    rows = market(MADRID)
    text = lines(
        "time,dst,price", "{wall},{dst},{price}", rows, dst=lambda row: int(bool(row["start"].dst()))
    )
    assert_is(read(text, timezone=MADRID), rows)


def test_the_hint_finds_a_location_far_down_the_file_and_among_hundreds(read):
    hours = pd.date_range("2024-01-01", periods=1200, freq="h")
    for count, length in ((2, 1200), (300, 4)):
        rows = [f"{time},hub,{5000 + node},{node}" for node in range(count) for time in hours[:length]]
        with pytest.raises(InputError, match="--where node_id=5000"):
            read("\n".join(["utc,type,node_id,price", *rows]))


@pytest.mark.parametrize("minutes", [60, 30, 15])
@pytest.mark.parametrize(
    ("header", "template", "column"),
    [
        ("受渡日,時刻コード,システムプライス", "{date:%Y/%m/%d},{period},{price}", None),
        ("Doba;Okres;Cena;Wolumen", "{date:%d.%m.%Y};{period};{price};3", "Cena"),
        ("MARGINALPDBC;", "{date:%Y;%m;%d};{period};1.5;{price};", "column 6"),
        ("年,月,日,コマ,価格", "{date:%Y,%m,%d},{period},{price}", None),
        ("", "{date:%Y-%m-%d},{period},{price}", None),
        ("Fecha,Hora,Precio", "{date:%d/%m/%Y},{period},{price}", None),
    ],
)
def test_periods_are_known_by_their_numbers_under_any_heading(read, header, template, column, minutes):
    rows = market(MADRID, minutes)
    assert_is(read(lines(header, template, rows) + "*\n", timezone=MADRID, column=column), rows)


def test_periods_may_be_counted_from_zero(read):
    rows = market(MADRID, 30)
    text = lines(
        "Dato,Nr,Pris", "{date:%Y-%m-%d},{number},{price}", rows, number=lambda row: row["period"] - 1
    )
    assert_is(read(text, timezone=MADRID), rows)


def test_a_market_may_go_over_from_hours_to_quarters_within_a_file(read):
    hours, quarters = market(MADRID), market(MADRID, 15)
    rows = pd.concat([hours[hours.date < "2024-06"], quarters[quarters.date > "2024-06"]])
    assert_is(
        read(lines("Date,Period,Price", "{date:%Y-%m-%d},{period},{price}", rows), timezone=MADRID), rows
    )


def test_a_headerless_log_has_its_hours_and_minutes_found(read):
    times = pd.date_range("2024-05-14", periods=300, freq="10min")
    series = read(
        "".join(f"{time:%Y %m %d %H %M} {n % 7}.5\n" for n, time in enumerate(times)), timezone="UTC"
    )
    np.testing.assert_array_equal(series.times, times)


def test_merging_is_not_offered_where_it_would_turn_periods_into_days(read):
    rows = market(MADRID, 30)
    rows = rows[rows.period != 7]
    text = lines("Dia,Tramo,Precio", "{date:%Y-%m-%d},{period},{price}", rows)
    with pytest.raises(InputError, match=r"No time of day.*pandas.*--time-column") as refusal:
        read(text, timezone=MADRID, column="Precio")
    assert "--duplicates" not in str(refusal.value)
    assert_is(read(text, timezone=MADRID, time_column="Tramo"), rows)


def test_numbered_stations_are_no_hours(read):
    rows = [f"2024-01-0{day},{station},{station + day}" for day in (1, 2, 3) for station in range(1, 25)]
    with pytest.raises(InputError, match="--where Station=1"):
        read("\n".join(["Date,Station,Rain", *rows]), timezone="UTC")


@pytest.mark.parametrize(
    ("minutes", "label"),
    [
        (60, "{period}"),
        (60, "H{period:02}"),
        (60, "Hour {ending}{mark}"),
        (60, "{wall.hour}{mark}"),
        (60, "{wall:%H}{mark}:00"),
        (60, "{wall:%H}{mark} - {ending:02}"),
        (30, "{period}"),
        (30, "{wall:%H}{mark}:{wall:%M}"),
        (15, "H{hour}Q{quarter}"),
    ],
)
def test_hours_across_are_unstacked(read, minutes, label):
    rows = market(MADRID, minutes)
    rows = rows.assign(ending=rows.wall.dt.hour + 1, mark=np.where(rows.again, "B", ""))
    rows = rows.assign(hour=(rows.period + 3) // 4, quarter=(rows.period - 1) % 4 + 1)
    rows["label"] = [label.format(**row) for row in rows.to_dict("records")]
    wide = rows.pivot(index="date", columns="label", values="price")[rows.label[rows.date == "2024-10-27"]]
    text = "Prices in EUR/MWh\n" + wide.assign(Average=50).to_csv(sep=";", decimal=",")
    series = read(text, timezone=MADRID)
    assert_is(series, rows)
    assert series.currency == "EUR"


def test_days_across_are_unstacked_without_their_summaries(read):
    rows = market(MADRID)
    rows["label"] = [f"{hour:02}\xa0-\xa0{(hour + 1) % 24:02}" for hour in rows.wall.dt.hour]
    wide = rows.pivot(index=["label", "again"], columns="date", values="price").droplevel("again")
    wide = wide.rename(columns=lambda day: f"{day:%d-%m-%Y}").rename_axis(index=None).iloc[:, ::-1]
    wide.loc["Min"] = wide.loc["Off-peak 1"] = 3
    assert_is(read(wide.to_csv(sep=";", decimal=","), timezone=MADRID), rows)


def test_a_wide_table_of_several_regions_needs_a_filter(read):
    header = "Date,Zone," + ",".join(f"HE{hour}" for hour in range(1, 25))
    body = [
        f"2024-05-1{day},{zone}" + f",{day + price}" * 24
        for day in (4, 5)
        for zone, price in (("N", 1), ("S", 2))
    ]
    with pytest.raises(InputError, match="--where Zone=N"):
        read(text := "\n".join([header, *body]), timezone="UTC")
    assert read(text, timezone="UTC", where="Zone=S").values.tolist() == [6] * 24 + [7] * 24
    assert read(text, timezone="UTC", where="Zone=S", column="HE3").values.tolist() == [6, 7]


@pytest.mark.parametrize("day", ["2024-03-31", "2024-04-01", "2024-10-27"])
def test_a_days_report_has_its_date_in_the_title_beside_the_date_of_issue(read, day):
    rows = market(MADRID)
    rows = rows[rows.date == day]
    title = f"Mercado;Fecha Emisión :13/03/2024 - 13:25;;{rows.date.iloc[0]:%d/%m/%Y};Precio (EUR/MWh);;\n\n"
    prices = ";".join(f"  {price}".replace(".", ",") for price in rows.price)
    across = (
        f"{title};{';'.join(map(str, rows.period))};\nPrecio en el sistema español (EUR/MWh);{prices};\n"
        f"Energía total (MWh);{'21.345,6;' * len(rows)}\n;;;\n"
    )
    options = {"timezone": MADRID, "date_order": "dmy"}
    assert_is(read(across.encode("cp1252"), column="español", **options), rows)
    assert_is(read(across, "currency/MWh", **options), rows)
    assert_is(read(title + lines("Tid;Pris", "{wall:%H:%M};{price}", rows), **options), rows)
    assert_is(read(title + lines("Hora;Precio", "{period};{price}", rows), **options), rows)


@pytest.mark.parametrize(
    ("title", "message"),
    [
        ("Exported 14/05/2024", "holds dates.*pandas"),
        ("From 14/05/2024 to 15/05/2024", "the title has several"),
        ("Prices for 04/05/2024", "--date-order"),
    ],
)
def test_a_title_that_does_not_settle_the_date_is_refused(read, title, message):
    with pytest.raises(InputError, match=message):
        read(f"{title}\nTime,Price\n00:00,5\n01:00,6\n", timezone="UTC")


def test_numbered_turbines_and_a_dated_preamble_make_no_wide_table(read):
    header = "utc," + ",".join(map(str, range(1, 25)))
    text = "\n".join([header, *(f"2024-05-14 0{hour}:00" + f",{hour}" * 24 for hour in range(3))])
    with pytest.raises(InputError):
        read(text)
    preamble = "Created,2024-05-20\nHeight,80\nutc,speed\n2024-05-14 00:00,5\n2024-05-14 01:00,6\n"
    assert read(preamble).values.tolist() == [5, 6]


def first_of_day(row):
    return f"{row['date']:%Y-%m-%d}" if row["period"] == 1 else ""


@pytest.mark.parametrize(
    ("header", "template"),
    [("Date,Period,Price", "{day},{period},{price}"), ("Date,Time,Price", "{day},{wall:%H:%M},{price}")],
)
def test_a_date_that_stands_only_on_its_days_first_row_holds_for_the_rest(read, header, template):
    rows = market(MADRID, 30)
    assert_is(read(lines(header, template, rows, day=first_of_day), timezone=MADRID), rows)


def test_a_day_whose_date_is_missing_is_not_merged_into_the_one_before(read):
    text = lines("Date,Period,Price", "{day},{period},{price}", market(MADRID, 30), day=first_of_day)
    with pytest.raises(InputError, match="two values for"):
        read(text.replace("2024-10-28", ""), timezone=MADRID)


def test_one_empty_date_among_full_ones_is_refused(read):
    text = lines("Date,Period,Price", "{date:%Y-%m-%d},{period},{price}", market(MADRID, 30))
    with pytest.raises(InputError, match="is not a date"):
        read(text.replace("2024-10-28,1,", ",1,"), timezone=MADRID)
