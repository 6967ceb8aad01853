import math

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from sweep import InputError, analysis
from tests.analysis.toys import curve, plant, plants, solved

UNEVEN = [0, 0.3, 1, 1.2, 2.5, 4, 7]


@pytest.mark.slow
@given(st.lists(st.integers(0, 400), min_size=3, max_size=8, unique=True))
def test_slopes_of_a_parabola_are_exact_inside_any_grid(tenths):
    sizes = np.sort(tenths) / 10
    found = analysis.marginal(curve(lambda c: 100 * c - c**2, sizes))
    np.testing.assert_allclose(found.marginal[:-1], 100 - 2 * sizes[:-1])


DOUBLING = np.array([0, 0.5, 1, 2, 4, 8, 16])


@pytest.mark.parametrize(
    ("income", "tolerance"),
    [
        (lambda c: -math.expm1(-c / 3), 1e-3),
        (lambda c: c / (c + 2), 1e-3),
        (lambda c: c**0.4, 1e-3),
        (lambda c: math.log1p(c), 0.02),
        (lambda c: math.atan(c / 3), 0.06),
        (lambda c: 2 - math.exp(-c) - math.exp(-c / 6), 0.06),
    ],
)
def test_slopes_on_a_doubling_grid_are_close_and_within_their_error(income, tolerance):
    found = analysis.marginal(curve(income, DOUBLING)).isel(capacity=slice(1, None))
    truth = np.array([(income(c + 1e-6) - income(c - 1e-6)) / 2e-6 for c in DOUBLING[1:]])
    np.testing.assert_allclose(found.marginal[:-1], truth[:-1], rtol=tolerance)
    assert (abs(found.marginal - truth) <= found.marginal_error + 1e-8).all()
    assert np.median(found.marginal_error / truth) < 0.2


def test_marginal_has_units_and_elasticity_is_the_exponent():
    found = analysis.marginal(plants(grid={"power": np.geomspace(0.1, 3, 30)}, currency="GBP"), "power")
    assert found.marginal.units == "GBP/year/MW"
    np.testing.assert_allclose(found.elasticity.sel(capacity=2), 0.3, rtol=0.01)
    assert found.elasticity.sel(capacity=0).isnull().all()


def test_a_curve_that_levels_off_is_not_said_to_fall_at_its_end():
    found = analysis.marginal(curve(lambda c: 1 - math.exp(-c), [0, 2, 4, 6]))
    assert found.marginal[-1] == pytest.approx(math.exp(-6), rel=0.2)
    assert analysis.marginal(curve(lambda c: min(c, 1), [0, 1, 2])).marginal[-1] == 0


def test_points_that_are_not_done_are_bridged_and_counted_whatever_they_hold():
    dataset = curve(lambda c: 100 * c - c**2, UNEVEN)
    dataset.status[[2, 6]] = [2, 0]
    dataset.annuity[[2, 6]] = 0
    found = analysis.marginal(dataset)
    expected = np.where(dataset.status == 1, 100 - 2 * np.array(UNEVEN), np.nan)
    np.testing.assert_allclose(found.marginal, expected, rtol=1e-3)
    assert found.missing == 2
    knee = analysis.diminishing(dataset, share=0.3)
    assert (knee.most, knee.most_at, knee.missing) == (384, 4, 2)
    assert knee.share_at == pytest.approx(50 - math.sqrt(2500 - 0.3 * 384), rel=0.01)


def test_a_line_with_one_finished_point_has_no_slope():
    dataset = curve(math.sqrt, [1, 2, 3])
    dataset.status[1:] = 0
    assert analysis.marginal(dataset).marginal.isnull().all()


def test_the_knees_of_a_saturating_curve_match_the_closed_form():
    dataset = curve(lambda c: 1000 * (1 - math.exp(-c)), [0, 0.5, 1, 1.5, 2, 3, 4, 6])
    found = analysis.diminishing(dataset, share=0.9, cost=200)
    assert found.share_at == pytest.approx(-math.log(1 - 0.9 * (1 - math.exp(-6))), rel=0.01)
    assert found.cost_at == pytest.approx(math.log(5), rel=0.01)
    assert found.share_at.units == "MWh"
    assert analysis.diminishing(dataset, cost=0.1).cost_at.isnull()
    assert analysis.diminishing(dataset, cost=5000).cost_at == 0


def test_a_store_that_only_loses_has_no_knee():
    assert analysis.diminishing(curve(lambda c: -c, [0, 1, 2])).share_at.isnull()


def test_differences_within_the_numerical_error_are_marked():
    dataset = solved(plant, grid={"capacity": [1, 2, 3, 100, 101, 102]}, fixed={"error": 20})
    assert analysis.marginal(dataset).within_error.values.tolist() == [False] * 3 + [True] * 3
    assert analysis.diminishing(dataset).flat_from == 100


def test_a_lazy_dataset_stays_lazy_and_gives_the_same_numbers():
    dataset = plants(grid={"price": [300, 400, 500]}, fixed={"broken": 2})
    costs = {"per_mwh": 1000, "per_mw": 2000, "life": 20}

    def everything(one):
        return analysis.marginal(one), analysis.diminishing(one, cost=50), analysis.appraise(one, costs)

    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it was computed")):
        lazy = everything(dataset.chunk({"capacity": 3, "price": 1}))
    for late, early in zip(lazy, everything(dataset), strict=True):
        assert all(variable.chunks for variable in late.values())
        xr.testing.assert_allclose(late.compute(), early)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: analysis.marginal(d, "capcity"), "Did you mean 'capacity'"),
        (lambda d: analysis.marginal(d, output="anuity"), "Did you mean 'annuity'"),
        (lambda d: analysis.marginal(d.annuity), "whole dataset"),
        (lambda d: analysis.marginal(d.isel(capacity=1, power=1)), "no numeric"),
        (lambda d: analysis.diminishing(d, share=90), "percentage"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(plants())
