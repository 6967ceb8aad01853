"""A user's function as a model."""

from pathlib import Path

import numba
import pytest

import sweep


def test_arguments_become_checked_parameters_with_units(tmp_path):
    @sweep.model(
        outputs={"total": ("GBP", "The sum")}, parameters={"size": {"unit": "MWh", "above": 0, "symbol": "Q"}}
    )
    def total(size=1, count: int = 2, double=False, weights=(1, 2), name="a", file: Path | None = None):
        return {"total": size * len(range(count)) * (1 + double) * sum(weights) + len(name)}

    kinds = [p.kind for p in total.declaration.parameters]
    assert kinds == ["number", "integer", "flag", "numbers", "text", "file"]
    data = sweep.solve(total, Q="500 kWh", count=4, double=True, weights=[5])
    assert (data.total.item(), data.total.units, data.total.long_name) == (21, "GBP", "The sum")
    assert total(size=2) == {"total": 13} and repr(total).startswith("<sweep.model total(size, count")
    for wrong in ({"size": 0}, {"size": "1 MW"}, {"count": 1.5}, {"sise": 1}, {"file": tmp_path / "none"}):
        with pytest.raises(sweep.InputError, match=next(iter(wrong))):
            sweep.solve(total, **wrong)


def test_an_argument_without_a_default_must_be_given():
    square = sweep.model(outputs={"y": "1"})(lambda x: x * x)
    assert sweep.solve(square, x=3).y == 9
    with pytest.raises(sweep.InputError, match="x has no default"):
        sweep.solve(square)


def test_a_numba_function_may_return_a_tuple():
    @sweep.model(outputs={"total": "1", "product": "1"})
    @numba.njit
    def both(a=2.0, b=3.0):
        return a + b, a * b

    data = sweep.solve(both, b=5)
    assert (data.total, data["product"]) == (7, 10)


def test_a_function_is_told_which_extras_are_wanted():
    @sweep.model(
        {"asked": "1"}, extras={"curve": {"outputs": {"y": "MW"}, "coordinates": {"t": ["am", "pm"]}}}
    )
    def told(x=1.0, extras=()):
        return {"asked": len(extras)} | ({"y": [x, 2 * x]} if extras else {})

    assert sweep.solve(told).asked == 0
    assert sweep.solve(told, x=2, extras=["curve"]).y.sel(t="pm") == 4


@pytest.mark.parametrize(
    "declare",
    [
        lambda: sweep.model(lambda x=1: x),
        lambda: sweep.model({"x": "1"})(lambda x=1: x),
        lambda: sweep.model({"status": "1"})(lambda x=1: x),
        lambda: sweep.model({"a/b": "1"})(lambda x=1: x),
        lambda: sweep.model({"y": 1})(lambda x=1: x),
        lambda: sweep.model({"y": "1"})(lambda **x: x),
        lambda: sweep.model({"y": "1"}, parameters={"z": "MW"})(lambda x=1: x),
        lambda: sweep.model({"y": "1"}, parameters={"x": {"minimum": 0}})(lambda x=1: x),
        lambda: sweep.model({"y": "1"}, parameters={"x": {"above": 1}})(lambda x=1: x),
        lambda: sweep.Study(lambda x=1: x),
        lambda: sweep.Study("no_such_module:function"),
    ],
)
def test_a_wrong_declaration_is_refused(declare):
    with pytest.raises(sweep.InputError):
        declare()
