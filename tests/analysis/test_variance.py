import math

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import InputError, analysis
from tests.analysis.toys import solved

BOX = [-math.pi, math.pi]
# The Ishigami function's partial variances: of x, of y, and of x with z.
X, Y, XZ = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * (1 / 18 - 1 / 50)
ALONE, TOTAL = np.array([X, Y, 0]) / (X + Y + XZ), np.array([X + XZ, Y, XZ]) / (X + Y + XZ)


@sweep.model(outputs={"height": "m"})
def ishigami(x=0.0, y=0.0, z=0.0):
    return math.sin(x) + 7 * math.sin(y) ** 2 + 0.1 * z**4 * math.sin(x)


def midpoints(count):
    return (np.arange(count) + 0.5) / count * 2 * math.pi - math.pi


@pytest.mark.parametrize(
    "tables",
    [
        {"grid": {"x": midpoints(8), "y": midpoints(8), "z": midpoints(60)}},
        {"sample": {"count": 1024, "ranges": dict.fromkeys("xyz", BOX)}},
        {"grid": {"x": midpoints(6)}, "sample": {"count": 512, "ranges": dict.fromkeys("yz", BOX)}},
    ],
    ids=["grid", "sample", "both"],
)
def test_shares_match_the_ishigami_closed_form(tables):
    dataset = solved(ishigami, **tables)
    found = analysis.sensitivity(dataset)
    assert found.parameter.values.tolist() == ["x", "y", "z"]
    np.testing.assert_allclose(found.alone, ALONE, atol=0.01)
    np.testing.assert_allclose(found.total, TOTAL, atol=0.01)
    assert found.explained > 0.99
    xr.testing.assert_allclose(analysis.sensitivity(dataset.chunk(dict.fromkeys(dataset.dims, 50))), found)


def test_failed_samples_are_left_out_and_counted():
    dataset = solved(ishigami, sample={"count": 1024, "ranges": dict.fromkeys("xyz", BOX)})
    dataset.status[::11], dataset.height[::11] = 2, 0
    found = analysis.sensitivity(dataset)
    assert found.missing == 94
    np.testing.assert_allclose(found.total, TOTAL, atol=0.01)


def test_a_fit_to_noise_admits_that_it_explains_little():
    dataset = solved(ishigami, sample={"count": 128, "ranges": dict.fromkeys("xyz", BOX)})
    dataset.height[:] = np.random.default_rng(1).normal(size=128)
    assert analysis.sensitivity(dataset).explained < 0.4


def test_too_small_a_sample_is_refused():
    with pytest.raises(InputError, match="Raise its count to 12"):
        analysis.sensitivity(solved(ishigami, sample={"count": 8, "ranges": dict.fromkeys("xyz", BOX)}))
