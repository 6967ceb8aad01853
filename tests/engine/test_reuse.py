from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sweep
from sweep.models.interface import Model, Output
from sweep.models.parameter import Parameter
from tests.engine.helpers import snapshot
from tests.engine.toys import toy

pytestmark = pytest.mark.slow
OLD = {"grid": {"x": [0, 2, 4], "y": [1, 2]}, "fixed": {"z": 5}}


@pytest.mark.parametrize(
    ("new", "solved"),
    [
        ({"grid": {"x": [0, 1, 2, 3, 4], "y": [1, 2]}, "fixed": {"z": 5}}, 4),
        ({"grid": {"x": [0, 2, 4], "z": [4, 5], "y": [1, 2]}}, 6),
        ({"grid": {"y": [1, 2], "x": [0, 2, 4]}, "fixed": {"z": 5}}, 0),
        ({"grid": {"x": [2, 3]}, "fixed": {"z": 5}}, 1),
        ({"fixed": {"x": "4000 kWh", "z": 5}}, 0),
        ({"cases": {"c": {"a": {"x": 2, "z": 5}, "b": {"x": 2}, "c": {"x": 4, "y": 1, "z": 5}}}}, 1),
        ({**OLD, "fixed": {"z": 6}}, 6),
        ({**OLD, "extras": ["profile"]}, 6),
    ],
)
def test_only_new_points_are_solved_and_the_old_store_is_untouched(project, client, new, solved):
    sweep.run(sweep.Study(toy, **OLD), project.out, client=client)
    before, _ = snapshot(project.out), project.calls()
    data = sweep.run(sweep.Study(toy, **new), project.folder / "new.zarr", client=client, reuse=project.out)
    assert project.calls().total() == solved
    xr.testing.assert_equal(data, sweep.run(sweep.Study(toy, **new), client=client))
    assert snapshot(project.out) == before


@pytest.mark.filterwarnings("ignore:.*points failed")
def test_failed_and_pending_points_are_solved_not_copied(project, client):
    study = sweep.Study(toy, grid={"x": range(3), "y": range(4)}, fixed={"fault": "some"}, extras=["profile"])
    old = sweep.run(study, project.out, client=client, part=(1, 2))
    assert set(np.unique(old.status)) == {0, 1, 2}
    (project.folder / "mended").touch()
    project.calls()
    data = sweep.run(study, client=client, reuse=project.out)
    assert project.calls().total() == (old.status != 1).sum()
    assert (data.hourly.sel(hour=2) == data.x * data.y).all()


def test_files_match_by_content_and_a_longer_sample_keeps_its_start(project, client):
    for name, text in {"a": "1", "b": "2", "renamed": "1"}.items():
        (project.folder / name).write_text(text)

    def study(files, count):
        sample = {"count": count, "ranges": {"x": [0, 1], "y": [0, 1]}}
        return sweep.Study(toy, grid={"data": [project.folder / name for name in files]}, sample=sample)

    sweep.run(study(["a"], 4), project.out, client=client)
    project.calls()
    data = sweep.run(study(["b", "renamed"], 8), client=client, reuse=project.out)
    assert project.calls().total() == 12
    np.testing.assert_allclose(data.revenue - 1000 * data.x - data.y, [[2] * 8, [1] * 8])


def test_a_store_cannot_be_reused_into_itself(project, client):
    with pytest.raises(sweep.InputError, match="also the --out"):
        sweep.run(sweep.Study(toy), project.out, client=client, reuse=project.out)


NAMES = ("power", "up", "down", "size")
RATED = Model(
    "rated",
    "Two ratings with a shorthand",
    1,
    (
        *(Parameter(name, 1.0, "1", "") for name in ("power", "size")),
        *(Parameter(name, None, "1", "", follows="power") for name in ("up", "down")),
    ),
    (Output("code", "1", ""), Output("serial", "1", "")),
    lambda v, _: {
        "code": 100 * v["up"] + 10 * v["down"] + v["size"],
        "serial": np.random.default_rng().random(),
    },
)


@st.composite
def studies(draw):
    values = st.integers(1, 3)
    places = {
        name: draw(st.sampled_from(["default", "fixed", "grid", "cases"]))
        for name in draw(st.permutations(NAMES))
    }
    row = st.fixed_dictionaries({}, optional={name: values for name in NAMES if places[name] == "cases"})
    return sweep.Study(
        RATED,
        fixed={name: draw(values) for name in places if places[name] == "fixed"},
        grid={
            name: sorted(draw(st.sets(values, min_size=1, max_size=2)))
            for name in places
            if places[name] == "grid"
        },
        cases={"case": {"a": draw(row), "b": draw(row)}} if "cases" in places.values() else {},
    )


@pytest.mark.filterwarnings("ignore:Do not use the `random` module")  # Dask does, in its own threads
@settings(max_examples=15)
@given(studies(), studies())
def test_exactly_the_points_with_the_same_ratings_are_copied(client, tmp_path_factory, first, second):
    path = tmp_path_factory.mktemp("old") / "old.zarr"
    old, new = sweep.run(first, path, client=client), sweep.run(second, client=client, reuse=path)
    np.testing.assert_array_equal(np.isin(new.serial, old.serial), np.isin(new.code, old.code))
    expected = [
        RATED.solve(values, ())["code"] for values in second.points.each(np.arange(second.points.size))
    ]
    assert new.code.values.ravel().tolist() == expected


def test_a_parameter_that_the_model_has_gained_had_its_default(client, tmp_path):
    sweep.run(sweep.Study(RATED), tmp_path / "old.zarr", client=client)
    gained = (Parameter("wear", 0.0, "1", ""), Parameter("reserve", None, "1", "", follows="size"))
    later = replace(RATED, parameters=RATED.parameters + gained)
    old = sweep.run(sweep.Study(later), tmp_path / "old.zarr", client=client)
    with pytest.raises(sweep.InputError, match=r"reserve was 1\.0 and is now 2\.0"):
        sweep.run(sweep.Study(later, fixed={"reserve": 2}), tmp_path / "old.zarr", client=client)
    wider = sweep.Study(later, grid={"wear": [0, 1], "reserve": [1, 2]})
    new = sweep.run(wider, client=client, reuse=tmp_path / "old.zarr")
    assert (new.serial == old.serial).values.tolist() == [[True, False], [False, False]]
