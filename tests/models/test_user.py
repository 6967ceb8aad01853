"""A user's function as a model, and what counts as a change to it."""

import functools
import runpy
from pathlib import Path

import numba
import numpy as np
import pytest

import sweep
from sweep.models.fingerprint import Fingerprint
from sweep.study.model_source import source_digest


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


SOURCE = '''
import functools, math, pathlib
import numpy as np
import helper

TABLE = np.array([1.0, 2.0])
OTHER = np.array([3.0, 4.0])
USED = TABLE
WIND = pathlib.Path(__file__).parent / "2023" / "wind.csv"
UNUSED = 1

class Scale:
    def apply(self, x):
        return 3 * x

@functools.cache
def inner(x):
    return x + 4

def outer(x=5):
    """Words."""
    import late
    print(OTHER, USED, WIND)
    return math.sin(inner(x)) + TABLE.sum() + Scale().apply(x) + helper.f() + late.K  # remark
'''


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        *[(old, new, True) for old, new in [("sin", "cos"), ("+ 4", "+ 9"), ("2.0", "2.5"), ("3 *", "2 *")]],
        *[(old, new, True) for old, new in [("x=5", "x=6"), ("return 7", "return 8"), ("K = 1", "K = 2")]],
        *[(old, new, True) for old, new in [("USED = TABLE", "USED = OTHER"), ("2023", "2024")]],
        *[(old, new, False) for old, new in [("Words", "Other"), ("remark", "x\n"), ("D = 1", "D = 2\n")]],
    ],
)
def test_what_a_function_uses_counts_and_its_comments_do_not(tmp_path, old, new, counts):
    def digest(folder, edit):
        main = f"{SOURCE}\nimport sweep\nouter = sweep.model({{'y': '1'}})(outer)"
        folder.mkdir()
        for name, text in {"main": main, "helper": "def f():\n    return 7", "late": "K = 1"}.items():
            (folder / f"{name}.py").write_text(edit(text))
        (folder / "s.toml").write_text('model = "main:outer"')
        return source_digest(sweep.Study.from_file(folder / "s.toml").model)

    assert (
        digest(tmp_path / "a", str) != digest(tmp_path / "b", lambda text: text.replace(old, new))
    ) == counts


def test_a_model_in_an_installed_package_counts_by_its_module(tmp_path):
    def digest(body):
        file = tmp_path / "site-packages" / "installed.py"
        file.parent.mkdir(exist_ok=True)
        file.write_text(f"def f(x=1.0):\n    return {body}")
        return source_digest(sweep.model({"y": "1"})(runpy.run_path(file)["f"]).declaration)

    assert digest("x") == digest("x") != digest("2 * x")


def test_closures_and_functions_without_a_source_count_too():
    def made(text, k):
        return Fingerprint(eval(f"lambda k: lambda x: {text}")(k)).digest

    assert made("k * x", np.ones(2)) == made("k  *  x", np.ones(2))
    assert (
        len({made("k * x", 1), made("k * x", 2), made("k + x", 1), made("k + x", functools.partial(abs, 1))})
        == 4
    )
