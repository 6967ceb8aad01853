"""Times of day that take several columns, or the order of the rows, to read."""

import numpy as np
import pandas as pd
import pytest

from sweep.errors import InputError
from sweep.readers.options import ReadOptions
from sweep.readers.read import read_series

STARTS = pd.date_range("2024-01-13", periods=72, freq="h")


@pytest.fixture
def read(save):
    """Read these columns beside values that count the rows, in this order of rows."""

    def run(columns, order=slice(None), **options):
        frame = pd.DataFrame(columns).assign(**{"power [MW]": lambda frame: frame.index})
        path = save(frame.iloc[order].to_csv(index=False))
        return read_series(path, ReadOptions(**{"timezone": "UTC"} | options))

    return run


def assert_in_place(series, starts=STARTS):
    np.testing.assert_array_equal(series.times, starts)
    np.testing.assert_array_equal(series.values, np.arange(len(starts)))


@pytest.mark.parametrize(
    "layout",
    [
        {"Date": "%m/%d/%Y", "Time": "%I:%M", "AM/PM": "%p"},
        {"Date": "%m/%d/%Y", "Hour": "%I", "": "%p"},
        {"Time": "%m/%d/%Y %I:%M:%S", "Meridiem": "%p"},
        {"Year": "%Y", "Month": "%m", "Day": "%d", "Hour": "%I", "Minute": "%M", "Half": "%p"},
        {"Date": "%m/%d/%Y", "Time": "%H:%M", "Half": "%p"},
        {"Date": "%m/%d/%Y", "Time": "%I:%M %p", "Half": "%p"},
    ],
    ids=str,
)
def test_am_and_pm_may_have_a_column_of_their_own(read, layout):
    assert_in_place(read({name: STARTS.strftime(form) for name, form in layout.items()}))


def test_a_row_that_lacks_its_half_of_the_day_is_named(read):
    halves = ["" if row == 30 else half for row, half in enumerate(STARTS.strftime("%p"))]
    with pytest.raises(InputError, match=r"line 32.*neither AM nor PM"):
        read({"Time": STARTS.strftime("%m/%d/%Y %I:%M"), "Half": halves})


def test_am_and_pm_beside_an_interval_are_refused(read):
    ends = STARTS + pd.Timedelta("1h")
    columns = {"Date": STARTS.strftime("%m/%d/%Y"), "From": STARTS.strftime("%I:%M")}
    with pytest.raises(InputError, match="which time AM or PM belongs to"):
        read(columns | {"To": ends.strftime("%I:%M"), "Half": STARTS.strftime("%p")})


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(
    "layout",
    [{"Time": "%H:%M"}, {"Hour Ending": "%I:%M %p"}, {"Hour": "%H"}, {"Hour Ending": "%I", "Half": "%p"}],
    ids=str,
)
def test_a_midnight_after_its_dates_other_rows_ends_that_date(read, layout, order):
    ends = STARTS + pd.Timedelta("1h")
    clocks = {name: ends.strftime(form) for name, form in layout.items()}
    series = read({"Date": STARTS.strftime("%m/%d/%Y"), **clocks}, order)
    assert_in_place(series)
    assert any("midnight as the end of its date" in note for note in series.notes)


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
def test_a_closing_midnight_holds_while_the_clocks_change(read, day):
    starts = pd.date_range(day, periods=48 * 4, freq="30min", tz="Europe/Berlin")
    ends = starts + pd.Timedelta("30min")
    columns = {"Datum": starts.strftime("%d.%m.%Y"), "Uhrzeit": ends.strftime("%H:%M")}
    assert_in_place(read(columns, timezone="Europe/Berlin"), starts.tz_convert(None))


@pytest.mark.parametrize(
    "order",
    [
        np.arange(72)[::-1],
        np.arange(72).reshape(3, 24)[::-1].ravel(),
        np.arange(72).reshape(3, 24)[:, ::-1].ravel(),
        np.argsort(STARTS.strftime("%m/%d/%Y %I:%M %p")),
        np.random.default_rng(0).permutation(72),
        np.tile(np.arange(72).reshape(3, 24), 2).ravel(),
    ],
    ids=["newest first", "newest day first", "latest hour first", "as text", "shuffled", "each day twice"],
)
def test_an_ordinary_midnight_opens_its_date_in_any_order_of_rows(read, order):
    assert_in_place(read({"Time": STARTS.strftime("%m/%d/%Y %I:%M %p")}, order))


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("opens", ["-1h", "6h"])
def test_a_trading_days_date_is_not_taken_for_the_calendars(read, opens, order):
    clocks = (STARTS + pd.Timedelta(opens)).strftime("%H:%M")
    with pytest.raises(InputError, match="calendar date"):
        read({"Date": STARTS.strftime("%Y-%m-%d"), "Time": clocks}, order)


def test_a_twelve_hour_clock_with_no_halves_is_not_merged_as_duplicates(read):
    with pytest.raises(InputError, match=r"line 3.*twelve-hour clock"):
        read({"Time": STARTS.strftime("%Y-%m-%d %I:%M")}, duplicates="mean")


@pytest.mark.parametrize("day_zero", ["1899-12-30", "1900-01-01", "12/31/1899"])
def test_a_spreadsheets_date_before_a_time_of_day_is_passed_over(read, day_zero):
    assert_in_place(read({"Date": STARTS.strftime("%Y-%m-%d"), "Time": STARTS.strftime(f"{day_zero} %H:%M")}))


def test_quarters_of_a_numbered_hour_are_no_settlement_periods(read):
    starts = pd.date_range("2024-01-13", periods=200, freq="15min")
    columns = {"Delivery Date": starts.strftime("%m/%d/%Y"), "Delivery Hour": starts.hour + 1}
    series = read(columns | {"Delivery Interval": starts.minute // 15 + 1, "Settlement Point": "West"})
    assert_in_place(series, starts)


def test_a_time_of_day_that_was_not_found_is_named_as_the_cause_of_duplicates(read):
    with pytest.raises(InputError, match="No time of day was found"):
        read({"Date": STARTS.strftime("%Y-%m-%d"), "Shift": STARTS.hour // 8}, column="power")


def test_bare_numbers_under_an_unknown_name_are_dates_if_they_spell_one_and_else_are_offered(read):
    assert_in_place(read({"Data": STARTS.strftime("%Y%m%d"), "Ora": STARTS.hour + 1}))
    columns = {"Data": (STARTS - pd.Timestamp("1899-12-30")).days, "Ora": STARTS.hour + 1}
    with pytest.raises(InputError, match="--time-column Data"):
        read(columns)
    assert_in_place(read(columns, time_column="Data"))


@pytest.mark.parametrize("minutes", [15, 30])
@pytest.mark.parametrize("first_hour", [0, 1])
def test_periods_that_run_through_the_day_outrank_the_hours_beside_them(read, minutes, first_hour):
    starts = pd.date_range("2024-01-13", periods=200, freq=f"{minutes}min")
    columns = {"Date": starts.strftime("%Y-%m-%d"), "Hour": starts.hour + first_hour}
    assert_in_place(read(columns | {"Period": (60 * starts.hour + starts.minute) // minutes + 1}), starts)


@pytest.mark.parametrize("count", [3, 30])
def test_shuffled_rows_are_taken_as_they_are_stamped(read, count):
    starts, random = STARTS[:count], np.random.default_rng(count)
    for _ in range(40):
        assert_in_place(read({"Time": starts.strftime("%Y-%m-%d %H:%M")}, random.permutation(count)), starts)
