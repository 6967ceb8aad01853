"""Random studies, valid and not: a sound study or a clear refusal, and nothing else."""

import datetime
import itertools
import json
import math
from decimal import Decimal

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep.study import record
from sweep.study.layers import KEYS

NAMES = st.sampled_from(
    [
        "capacity",
        "Q_max",
        "power",
        "L_C",
        "efficiency",
        "delay",
        "commit_levels",
        "accuracy",
        "taper",
        "curtail",
        "wind_map",
        "oops",
    ]
)
SANE = st.sampled_from([0, 0.25, 0.5, 1, 2, "0.3", "500 kW", "draft", True])
WILD = st.one_of(
    SANE,
    st.floats(),
    st.sampled_from(
        [-1, 3, 10**18, 10**400, 1e-320, 1e308, "", "inf", "5 %", "a:b", "\0", datetime.date(2020, 1, 1)]
    ),
    st.text(max_size=5),
)
WORDS = st.sampled_from(
    ["start", "stop", "num", "step", "log", "count", "seed", "method", "ranges", "extras", "c", "history"]
)
JUNK = st.recursive(
    WILD, lambda x: st.lists(x, max_size=3) | st.dictionaries(WORDS | NAMES, x, max_size=3), max_leaves=6
)


def tables(entry):
    return st.dictionaries(NAMES, entry, max_size=2)


def studies(value, junk):
    ends = {"start": value, "stop": value}
    ranges = st.fixed_dictionaries(ends | {"num": st.integers(0, 4) | junk}, optional={"log": st.booleans()})
    ranges |= st.fixed_dictionaries(ends | {"step": SANE | st.sampled_from([-1, 1e-300, math.inf])})
    sample = {
        "count": st.integers(0, 4) | junk,
        "ranges": tables(st.lists(value, min_size=2, max_size=2) | junk),
    }
    parts = {
        "fixed": tables(value | junk),
        "grid": tables(st.lists(value, max_size=3) | ranges | junk),
        "cases": st.dictionaries(
            WORDS, st.dictionaries(st.text(max_size=2), tables(value) | junk, max_size=2), max_size=1
        ),
        "sample": st.fixed_dictionaries(sample),
    }
    one = st.sampled_from(list(parts)).flatmap(lambda key: st.fixed_dictionaries({key: parts[key]}))
    return one | st.fixed_dictionaries({}, optional=parts)


def is_accepted(path):
    """Whether the file is a study. Either way, what comes of it must be sound."""
    try:
        study = sweep.Study.from_file(path)
        attributes = record.attributes(study)
    except sweep.InputError as error:
        assert path.name in str(error) and len(str(error)) < 2000
        return False
    json.dumps(attributes, allow_nan=False)
    for axis in study.axes:
        assert len(set(axis.labels.tolist())) == len(axis.labels) > 0
    assert record.coordinates(study).keys() >= {axis.name for axis in study.axes}
    for values in study.points.each(study.points.spread(5)):
        assert study.model.resolve({k: v for k, v in values.items() if v is not None}) == values
    return True


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("random") / "study.toml"


def share_accepted(path, contents, examples):
    accepted = []

    @settings(max_examples=examples)
    @given(contents)
    def read(content):
        path.write_bytes(content)
        accepted.append(is_accepted(path))

    read()
    return np.mean(accepted)


@pytest.mark.slow
def test_any_tables_give_a_sound_study_or_a_refusal(path):
    drawn = studies(SANE, st.nothing()) | studies(WILD, JUNK)
    drawn |= st.dictionaries(st.sampled_from(KEYS), JUNK, max_size=2)
    contents = drawn.map(lambda content: tomli_w.dumps({"model": "commitment"} | content).encode())
    assert 0.1 < share_accepted(path, contents, 250) < 0.6


GOOD = b"""model = "commitment"
[grid]
capacity = { start = 0, stop = 4, num = 3 }
power = ["250 kW", 1]
[cases.kind]
a = { efficiency = 0.85 }
"""


def test_any_slip_in_a_file_gives_a_sound_study_or_a_refusal(path):
    def slipped(at, removed, inserted):
        return GOOD[:at] + inserted + GOOD[at + removed :]

    contents = st.builds(slipped, st.integers(0, len(GOOD)), st.integers(0, 3), st.binary(max_size=2))
    assert 0.05 < share_accepted(path, contents, 150) < 0.6


@settings(max_examples=100)
@given(st.integers(1, 999), st.integers(1, 999), st.integers(1, 50), st.integers(-6, 0))
def test_a_stepped_axis_holds_the_exact_decimals(start, step, steps, exponent):
    exact = [float(Decimal(start + k * step).scaleb(exponent)) for k in range(steps + 1)]
    for spacing in ({"step": float(Decimal(step).scaleb(exponent))}, {"num": steps + 1}):
        study = sweep.Study(
            "commitment", grid={"price_mean": {"start": exact[0], "stop": exact[-1]} | spacing}
        )
        assert study.axes[0].labels.tolist() == exact


@given(st.lists(st.sets(st.sampled_from([0.1, 0.2, 0.5, 1.0]), min_size=1), min_size=3, max_size=3))
def test_points_come_in_the_order_of_nested_loops(axes):
    names = ("power", "capacity", "efficiency")
    points = sweep.Study("commitment", grid=dict(zip(names, axes, strict=True))).points
    found = [tuple(values[name] for name in names) for values in points.each(np.arange(points.size))]
    assert found == list(itertools.product(*map(sorted, axes)))
