"""What counts as a change to a user's model, and what does not."""

import ast
import functools
import os
import runpy
import subprocess
import sys

import numpy as np
import pytest

import sweep
from sweep.models.fingerprint import Fingerprint
from sweep.models.source import canonical
from sweep.study.model_source import source_difference, source_digest

MAIN = '''
import collections, dataclasses, enum, functools, logging, math, pathlib, time, types
import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline, interp1d
from scipy.stats import norm
import helper
import lib.market
import sweep

TABLE = np.array([1.0, 2.0])
OTHER = np.array([3.0, 4.0])
USED = TABLE
WIND = pathlib.Path(__file__).parent / "2023" / "wind.csv"
FRAME = pd.DataFrame({"price": [31.0, 32.0]}, index=["am", "pm"])
SPREAD = 33
FROZEN = norm(0, SPREAD)
KNOTS = [34.0, 35.0]
CURVE = interp1d([0, 1], KNOTS)
SETTINGS = types.SimpleNamespace(rate=36)
DRAWS = np.random.default_rng(37)
LOG = logging.getLogger(__name__)
FIRST, SECOND = (lambda x: x + 38), (lambda x: x + 39)
MEMO = {}
LOW = 52

def heights():
    return [LOW, 53, 0]

HEIGHTS = heights()
SPLINE = CubicSpline([0, 1, 2], HEIGHTS)
RATES = collections.defaultdict(lambda: 54)
for rate in [55]:
    RATES.update(peak=rate)
UNUSED = 1

class Scale:
    def apply(self, x):
        return 3 * x

class Season(enum.Enum):
    WINTER = 40

@dataclasses.dataclass(frozen=True, slots=True)
class Plant:
    size: float = 41

Pair = collections.namedtuple("Pair", "low high")
PLANT, PAIR = Plant(42), Pair(43, 44)

@functools.cache
def inner(x):
    return x + 4

@functools.singledispatch
def tariff(x):
    return 0

@tariff.register
def _(x: float):
    return 45

class Scaled:
    def __init__(self, function, factor):
        functools.update_wrapper(self, function)
        self.factor = factor

    def __call__(self, x):
        return self.factor * self.__wrapped__(x)

FACTOR = 46

@functools.partial(Scaled, factor=FACTOR)
def scaled(x):
    return x

def tagged(x):
    return tagged.rate * x

tagged.rate = 47
each = np.vectorize(lambda x: x - 48)

def counted(function, factor):
    state = {"factor": factor, "calls": 0}

    def wrapper(x):
        state["calls"] += 1
        return state["factor"] * function(x)

    return wrapper

tallied = counted(abs, 56)

def remembered(x):
    if x not in MEMO:
        MEMO[x] = x
    return MEMO[x]

@sweep.model({"y": ("MW", "Help")})
def outer(x=5.0):
    """Words."""
    import late
    from folder import tool
    LOG.debug((OTHER, USED, WIND, FRAME, CURVE, SETTINGS, Season.WINTER, PLANT, PAIR, DRAWS.random(), time.time()))
    parts = [FROZEN.rvs(), norm.rvs(), SECOND(x), tariff(x), scaled(x), tagged(x), each(x), remembered(x)]
    parts += [lib.market.price(x), lib.market.FEE, helper.f(), late.K, tool.K, SPLINE(x), RATES[x], tallied(x)]
    return math.sin(inner(x)) + TABLE.sum() + Scale().apply(x) + sum(parts)  # remark
'''
FILES = {
    "main.py": MAIN,
    "helper.py": "import time\nLOADED = time.time()\ndef f():\n    return 7",
    "late.py": "K = 1",
    "lib/market.py": "FEE = 49\ndef price(x):\n    return 50 * x",
    "folder/tool.py": "K = 51",
    "s.toml": 'model = "main:outer"',
}


def written(folder, old="", new=""):
    assert any(old in text for text in FILES.values())
    for name, text in FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text.replace(old, new))
    return folder / "s.toml"


def digest(path):
    return source_digest(sweep.Study.from_file(path).model)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return digest(written(tmp_path_factory.mktemp("original")))


CODE = [("sin(", "cos("), ("+ 4\n", "+ 9\n"), ("3 *", "2 *"), ("x=5", "x=6"), ("return 7", "return 8")]
DATA = [
    ("2.0]", "2.5]"),
    ("K = 1", "K = 2"),
    ("USED = TABLE", "USED = OTHER"),
    ("2023", "2024"),
    ('"am"', '"noon"'),
]
NUMBERS = [(str(number), "99") for number in range(31, 57) if number != 38]


@pytest.mark.parametrize(
    ("old", "new"), [*CODE, *DATA, *NUMBERS, ('"MW"', '"kW"'), ("SECOND(x)", "FIRST(x)")]
)
def test_whatever_the_function_reaches_counts(original, tmp_path, old, new):
    assert digest(written(tmp_path, old, new)) != original


@pytest.mark.parametrize(
    ("old", "new"),
    [("Words", "Other"), ("remark", "x\n"), ("UNUSED = 1", "UNUSED = 2\n"), ("Help", "Aid"), ("38", "99")],
)
def test_comments_help_and_the_rest_of_its_file_do_not(original, tmp_path, old, new):
    assert digest(written(tmp_path, old, new)) == original


def test_calling_the_model_does_not_change_it(original, tmp_path):
    model = sweep.Study.from_file(written(tmp_path)).model
    sweep.solve(model)
    assert source_digest(model) == original


@pytest.mark.slow
def test_another_process_finds_the_same_digest(original, tmp_path):
    code = "import sys; from sweep import Study; from sweep.study.model_source import source_digest; "
    code += "print(source_digest(Study.from_file(sys.argv[1]).model))"
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output(
        [sys.executable, "-c", code, written(tmp_path)], env=environment, text=True
    )
    assert printed.strip() == original


@pytest.mark.slow
def test_all_of_that_reaches_a_worker(original, tmp_path, client):
    study = sweep.Study.from_file(written(tmp_path))
    with pytest.warns(UserWarning, match="does not repeat itself"):
        assert sweep.run(study, client=client).status == 1
    assert source_digest(study.model) == original


def test_an_edit_in_a_folder_without_init_is_loaded_anew(tmp_path):
    before = digest(written(tmp_path))
    assert digest(written(tmp_path, "50 * x", "5 * x")) != before


@pytest.mark.parametrize(
    "call",
    [
        'importlib.import_module("tariffs.peak")',
        'import_module(name="tariffs.peak")',
        'import_module(f"tariffs.{kind}")',
        'import_module("tariffs." + kind)',
        '__import__("tariffs.peak").peak',
    ],
)
def test_a_module_that_is_imported_by_a_call_counts(tmp_path, call):
    def with_rate(rate):
        (tmp_path / "tariffs").mkdir(exist_ok=True)
        (tmp_path / "tariffs" / "peak.py").write_text(f"RATE = {rate}")
        return Fingerprint(runpy.run_path(tmp_path / "m.py")["f"]).digest

    imports = "import importlib\nfrom importlib import import_module"
    (tmp_path / "m.py").write_text(f"{imports}\ndef f(kind='peak'):\n    return {call}.RATE")
    assert with_rate(1) == with_rate(1) != with_rate(22)


def test_source_is_written_in_a_form_that_no_version_of_python_decides():
    text = canonical(ast.parse("def f(x: int, *, k=None):\n    'Words.'\n    return f'{x:>{k}}', lambda: 0"))
    assert text == (
        "Module(body=[FunctionDef(args=arguments(args=[arg(arg='x')],kw_defaults=[Constant()],"
        "kwonlyargs=[arg(arg='k')]),body=[Return(value=Tuple(elts=[f[FormattedValue(conversion=-1,"
        "format_spec=f[Constant(value='>'),FormattedValue(conversion=-1,value=Name(id='k'))],value=Name(id='x'))],"
        "Lambda(args=arguments(),body=Constant(value=0))]))],name='f')])"
    )


def test_a_function_that_was_edited_after_it_was_loaded_counts_as_it_was_loaded(tmp_path):
    def loaded(body):
        (tmp_path / "m.py").write_text(f"def f(x):\n    return {body}")
        return runpy.run_path(tmp_path / "m.py")["f"]

    stale, fresh = loaded("x + 1"), loaded("x - 10")
    assert Fingerprint(stale).digest != Fingerprint(fresh).digest


def test_a_model_in_an_installed_package_counts_by_its_module(tmp_path):
    def installed(body):
        file = tmp_path / "site-packages" / "installed.py"
        file.parent.mkdir(exist_ok=True)
        file.write_text(f"def f(x=1.0):\n    return {body}")
        return source_digest(sweep.model({"y": "1"})(runpy.run_path(file)["f"]).declaration)

    assert installed("x") == installed("x") != installed("2 * x")


def test_closures_and_functions_without_a_source_count_too():
    def made(text, k):
        return Fingerprint(eval(f"lambda k: lambda x: {text}")(k)).digest

    assert made("k * x", np.ones(2)) == made("k  *  x", np.ones(2))
    others = [made("k * x", 1), made("k * x", 2), made("k + x", 1), made("k + x", functools.partial(abs, 1))]
    assert len(set(others)) == 4


def test_a_version_stands_in_for_the_source_but_not_for_the_units():
    def difference(before, after):
        old, new = (
            sweep.model({"y": unit}, version=label)(function).declaration
            for function, label, unit in (before, after)
        )
        return source_difference(new, source_digest(new), source_digest(old))

    def one(x=1.0):
        return x

    def other(x=1.0):
        return x + 0

    assert difference((one, "a:1", "MW"), (other, "a:1", "MW")) is None
    assert "was '1' and is now '2'" in difference((one, 1, "MW"), (one, 2, "MW"))
    assert "was unset and is now '2'" in difference((one, None, "MW"), (one, 2, "MW"))
    assert "units" in difference((one, 1, "MW"), (one, 1, "kW"))
    with pytest.raises(sweep.InputError, match="version"):
        sweep.model({"y": "1"}, version=[1])
