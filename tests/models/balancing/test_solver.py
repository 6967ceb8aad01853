import csv
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from baselines.balancing import Equations, log_uniform
from kernels.balancing.grids import BalancingDesign
from kernels.balancing.solve import solve_designs
from sweep.errors import InputError
from sweep.models.balancing.model import MODEL
from sweep.models.balancing.solve import designs, extrapolated

with (Path(__file__).parents[3] / "baselines" / "reference" / "balancing.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))


def block(**given):
    count = max(np.size(value) for value in given.values())
    outputs, reasons = MODEL.solve_block(MODEL.complete(given), count)
    assert not reasons
    return outputs


@pytest.mark.parametrize("accuracy", ["standard", "fine"])
@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: row["parameters"] or "defaults")
def test_reference_values_are_met(solve, row, accuracy):
    result = solve(accuracy=accuracy, **dict(pair.split("=") for pair in row["parameters"].split()))
    for name in row.keys() - {"parameters"}:
        assert result[name] == pytest.approx(float(row[name]), rel=0.02 if name.endswith("_at") else 0.001)


@pytest.mark.parametrize(
    "given", [{}, {"charge_power": 300, "discharge_taper": "inf", "reversion": 0.1, "dead_zone": 200}]
)
def test_marching_solves_the_same_equations_as_sparse_lu(given):
    table = designs(MODEL.resolve(given), 1)
    expected = Equations(BalancingDesign(*table[0]), 16, 6).solve()
    assert solve_designs(table, 16, 6, 0.0)[0][:2, 0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("features", [False, True], ids=["the paper's store", "every feature"])
def test_accuracy_holds_over_the_range_and_the_error_estimate_is_honest(features):
    count = 200
    spread = log_uniform(4, count)
    given = {"capacity": spread(0.01, 1e5), "volatility": spread(12.07, 12073)}
    given["power"] = given["capacity"] / spread(0.1, 168)
    if features:
        given |= {
            "charge_power": given["power"] * spread(0.2, 5, 0.5, 1),
            "taper": spread(0.2, 100, 0.8, math.inf),
            "reversion": spread(1e-4, 4, 0.6),
            "dead_zone": given["volatility"] * spread(0.01, 0.5, 0.3),
        }
    found = block(**given)
    finer = 0.7 * extrapolated(designs(MODEL.complete(given), count), 160, 63)[0]
    for row, name in enumerate(
        ["value", "value_full", "peak_empty", "peak_empty_at", "peak_full", "peak_full_at"]
    ):
        miss = abs(found[name] / (finer[row] / 0.7 if name.endswith("_at") else finer[row]) - 1)
        assert np.isfinite(miss).all() or (features and name.startswith("peak"))
        assert np.nanmax(miss) < (0.02 if name.endswith("_at") else 0.001)
    assert np.mean(abs(found["annuity"] - 0.04 * finer[0]) < found["annuity_error"]) >= 0.99
    assert np.median(found["annuity_error"] / found["annuity"]) < 0.001


@pytest.mark.parametrize(
    "design",
    [
        "Q_max=1.08e+06 L_C=0.211 power=0.578 sigma=0.474 reversion=4.61 r=0.00153 taper=0.0201",
        "Q_max=0.00773 L_C=0.00387 power=14800 sigma=21600 reversion=57.4 r=0.624 taper=2.58",
        "Q_max=13 L_C=27.6 power=0.00283 sigma=102 reversion=14.2 r=0.0556 taper=0.00167",
        "Q_max=0.0462 power=10300 sigma=0.194 reversion=5.92e-05 dead_zone=108 r=0.00251 taper=0.0237",
    ],
)
def test_the_error_is_honest_where_coarse_grids_agree_by_chance(design):
    values = MODEL.resolve(dict(pair.split("=") for pair in design.split()))
    found, limit = MODEL.solve(values, ()), 0.7 * extrapolated(designs(values, 1), 192, 191)[0][0, 0]
    assert abs(found["value"] - limit) <= found["annuity_error"] / values["discount_rate"] < 0.05 * limit


def test_value_is_linear_in_price_and_efficiency(solve):
    base, scaled = solve(), solve(price=60, efficiency=0.35)
    for name in ("value", "value_full", "peak_empty", "peak_full", "annuity", "annuity_error"):
        assert scaled[name] == pytest.approx(30 * base[name], rel=1e-12)
    assert scaled["peak_full_at"] == base["peak_full_at"]
    assert scaled["energy_returned"] == pytest.approx(scaled["annuity"] / 60)


@pytest.mark.parametrize("reversion", [0, 0.25])
@pytest.mark.parametrize(
    ("name", "low", "high"), [("capacity", 500, 50_000), ("power", 50, 3000), ("volatility", 100, 5000)]
)
def test_marginal_returns_are_positive_diminishing_and_smooth(name, low, high, reversion):
    axis = np.geomspace(low, high, 200)
    value = block(**{name: axis}, reversion=reversion)["value"]
    marginal = np.diff(value) / np.diff(axis)
    assert (marginal > 0).all()
    assert (np.diff(marginal) < 0).all()
    # The return to power dies away as the taper takes over, so bumps are measured against a floor too.
    size = marginal + 0.02 * value[1:] / axis[1:]
    finer = np.diff(block(**{name: axis}, reversion=reversion, accuracy="fine")["value"]) / np.diff(axis)
    assert abs((marginal - finer) / size).max() < 0.005


def test_power_beyond_what_the_taper_allows_adds_exactly_nothing(solve):
    assert solve(power=5000) == solve(power=9000)


@pytest.mark.parametrize(
    ("given", "ratio"),
    [
        ({"volatility": "50 GW/sqrt(year)"}, 0.813),
        ({"volatility": "10 GW/sqrt(year)"}, 0.485),
        ({"power": 500}, 0.837),
        ({"taper": 20}, 1.012),
    ],
)
def test_the_papers_sensitivities_converge_to_the_known_ratios(solve, given, ratio):
    assert solve(**given)["peak_full"] / solve()["peak_full"] == pytest.approx(ratio, abs=0.0006)


def test_a_store_that_never_fills_earns_every_deficit_that_its_rating_allows(solve):
    deviation, power = 100 / math.sqrt(2 * 2), 40
    z = power / deviation
    mean_flow = deviation * (norm.pdf(0) - norm.pdf(z)) + power * norm.sf(z)
    result = solve(capacity=1e5, volatility=100, reversion=2, discharge_power=power)
    assert result["energy_returned"] == pytest.approx(0.7 * 8760 * mean_flow, rel=0.001)


def test_a_dead_zone_wider_than_the_store_gives_one_cycle_a_crossing(solve):
    # Between edges 2 d apart a Brownian motion is discounted by exp(-2 d rho).
    zone, rho = 2e5, math.sqrt(2 * 0.04 / 8760) / 1207.33
    crossing = math.exp(-2 * zone * rho)
    cycles = math.exp(-zone * rho) * crossing / (1 - crossing**2)
    result = solve(capacity=1, power=1e6, taper="inf", dead_zone=zone)
    assert result["value"] == pytest.approx(0.7 * cycles, rel=0.001)


@pytest.mark.parametrize(
    ("name", "near", "limit"), [("reversion", 1e-12, 0), ("dead_zone", 1e-9, 0), ("taper", 1e7, "inf")]
)
def test_limits_are_approached_without_a_jump(solve, name, near, limit):
    assert solve(**{name: near})["value"] == pytest.approx(solve(**{name: limit})["value"], rel=1e-5)


def test_a_tiny_discount_rate_loses_no_figures(solve):
    annuities = [solve(reversion=0.25, discount_rate=rate)["annuity"] for rate in (1e-4, 1e-14)]
    assert annuities[0] == pytest.approx(annuities[1], rel=1e-6)


@pytest.mark.parametrize(
    "given", [{"capacity": 0}, {"power": 0}, {"discharge_power": 0}, {"reversion": 1, "dead_zone": 1e6}]
)
def test_a_store_that_cannot_discharge_is_worth_nothing(solve, given):
    result = solve("surface", **given)
    assert result["value"] == result["value_full"] == result["annuity_error"] == result["peak_full"] == 0
    assert math.isnan(result["peak_full_at"])
    assert not result["surface"].any()
    assert (np.diff(result["surface_error"]) > 0).all()


def test_a_store_that_cannot_charge_is_worth_only_its_first_discharge(solve):
    result = solve(charge_power=0)
    assert result["value"] == 0
    assert 0.99 * 3500 < result["value_full"] < 3500


def test_a_peak_beyond_six_deviations_is_nan(solve):
    result = solve(reversion=0.25, capacity=100_000)
    assert all(math.isnan(value) == name.startswith("peak") for name, value in result.items())


@pytest.mark.parametrize(
    ("name", "value"),
    [("volatility", 0), ("discount_rate", 0), ("power", -1), ("taper", 0), ("price", "nan")],
)
def test_nonsense_is_refused_by_name(solve, name, value):
    with pytest.raises(InputError, match=f"^{name}: "):
        solve(**{name: value})


def test_a_block_gives_each_point_bit_for_bit(solve):
    given = {
        "capacity": np.array([0, 10, 5000, 1e9, 300.0]),
        "reversion": np.array([0, 0.25, 0, 3, 1.0]),
        "accuracy": np.array(["draft", "fine", "standard", "standard", "draft"], dtype=object),
    }
    together = block(**given)
    for i in range(5):
        alone = solve(**{name: column[i] for name, column in given.items()})
        np.testing.assert_array_equal([together[name][i] for name in alone], list(alone.values()))
