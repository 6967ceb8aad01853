import pytest
from hypothesis import given
from hypothesis import strategies as st

from sweep.errors import InputError
from sweep.units import quantity


@pytest.mark.parametrize(
    ("text", "unit", "number"),
    [
        ("300 kW", "MW", 0.3),
        ("5GWh", "MWh", 5000),
        ("30 min", "h", 0.5),
        ("85 %", "1", 0.85),
        ("5 %", "1/year", 0.05),
        ("24 % per day", "1/h", 0.01),
        ("310 /kWh", "currency/MWh", 310_000),
        ("36 km/h", "m/s", 10),
        ("113 GW/sqrt(year)", "MW/sqrt(h)", pytest.approx(1207.33, abs=0.005)),
        ("1e3", "MW", 1000),
    ],
)
def test_quantities_convert_to_the_wanted_unit(text, unit, number):
    assert quantity(text, unit) == number


@pytest.mark.parametrize(
    ("text", "unit", "words"),
    [
        ("1 MW", "MWh", "wrong kind"),
        ("5 %", "1/h", "wrong kind"),
        ("1 mW", "MW", "not a known unit"),
        ("1,5", "MW", "decimal point"),
        ("1 000", "MW", "not a known unit"),
        ("40 EUR/MWh", "currency/MWh", "currency out"),
        ("1 h**9**9**9", "h", "not a known unit"),
    ],
)
def test_doubtful_quantities_are_refused(text, unit, words):
    with pytest.raises(InputError, match=words):
        quantity(text, unit)


@given(st.text("0123456789.e-+ /*^()%kMWhsqrt", max_size=12))
def test_any_text_is_a_number_or_an_input_error(text):
    try:
        assert isinstance(quantity(f"2{text}", "MW"), float)
    except InputError as error:
        assert "'" in str(error)
