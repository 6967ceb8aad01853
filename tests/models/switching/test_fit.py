import numpy as np
import pytest
from scipy import stats

from baselines.histories import START, feller, ornstein_uhlenbeck, write_series
from sweep.errors import InputError
from sweep.history import calibrate
from sweep.models.fitting.diffusion import RevertingProcess, feller_log_density, most_likely
from sweep.models.switching.fit import normality

NAMES = ("demand_mean", "reversion", "volatility")


def demand(count, mean=40_000, reversion=0.2, volatility=1500, seed=0):
    return mean + ornstein_uhlenbeck(np.random.default_rng(seed), count, reversion, volatility, 0.5)


def fit(folder, values, **options):
    return calibrate("switching", demand=write_series(folder / "d.csv", 0.5, demand=values), **options)


def assert_recovers(site, truth, names=NAMES):
    for name, value in zip(names, truth, strict=True):
        assert abs(site["fixed"][name] - value) < 3 * site["site"]["standard_errors"][name] < 0.5 * value, (
            name
        )


@pytest.mark.parametrize("horizon", [None, 2])
def test_an_ornstein_uhlenbeck_demand_is_recovered_and_passes_the_tests(tmp_path, horizon):
    site = fit(tmp_path, demand(17_520), horizon=horizon)
    assert_recovers(site, (40_000, 0.2, 1500))
    assert site["site"]["residual_tests"]["shapiro_wilk_p"] > 0.01
    assert not any("not normal" in note for note in site["site"]["notes"])


@pytest.mark.parametrize("truth", [(40_000, 0.2, 400), (100, 0.1, 30)], ids=["narrow", "skewed"])
def test_a_feller_demand_is_recovered(tmp_path, truth):
    values = feller(np.random.default_rng(0), 6000, *truth, 0.5)
    assert_recovers(fit(tmp_path, values, process="feller", spikes="keep"), truth)


def test_the_feller_fit_is_at_the_maximum_of_scipys_likelihood():
    values = feller(np.random.default_rng(1), 2000, 100, 0.1, 30, 1)
    best = most_likely(values[:-1], values[1:], 1, feller=True)

    def densities(mean, reversion, volatility):
        variance, kept = volatility**2 / mean, np.exp(-reversion)
        scale = variance * (1 - kept) / (4 * reversion)
        return stats.ncx2.logpdf(
            values[1:], 4 * reversion * mean / variance, values[:-1] * kept / scale, scale=scale
        )

    point = np.array([best.mean, best.reversion, best.volatility])
    ours = feller_log_density(RevertingProcess(*point, feller=True), values[:-1], values[1:], 1)
    assert ours == pytest.approx(densities(*point), abs=1e-4)
    for nudge in (*np.eye(3), *-np.eye(3)):
        assert densities(*point * (1 + 0.005 * nudge)).sum() < densities(*point).sum()


def test_standard_errors_are_those_of_theory(tmp_path):
    errors = [fit(tmp_path, demand(8000, seed=seed))["site"]["standard_errors"] for seed in range(6)]
    theory = (1500 / 0.2 / 4000**0.5, (2 * 0.2 / 4000) ** 0.5, 1500 / 16_000**0.5)
    assert [np.mean([each[name] for each in errors]) for name in NAMES] == pytest.approx(theory, rel=0.25)


def test_filters_fit_only_their_own_season_days_and_local_hours(tmp_path):
    local = START + np.arange(35_040) * np.timedelta64(30, "m") + np.timedelta64(10, "h")
    hour, month = local.astype("M8[h]").astype(int) % 24, local.astype("M8[M]").astype(int) % 12 + 1
    working = np.is_busday(local.astype("M8[D]")) & np.isin(month, [11, 12, 1, 2])
    day, night = working & (hour >= 9) & (hour < 21), working & ((hour >= 22) | (hour < 6))
    values = np.select(
        [day, night], [demand(35_040), demand(35_040, 25_000, 0.4, 600, 1)], demand(35_040, 5e3, 1, 9e3)
    )
    options = {"season": "winter", "days": "weekdays", "demand_timezone": "+10:00", "spikes": "keep"}
    site = fit(tmp_path, values, day_and_night=True, **options)
    assert_recovers(site, (40_000, 0.2, 1500))
    assert_recovers(site, (25_000, 0.4, 600), ("night_mean", "night_reversion", "night_volatility"))
    assert (
        fit(tmp_path, values, hours="night", **options)["fixed"]["demand_mean"] == site["fixed"]["night_mean"]
    )


def test_wind_is_taken_off_from_another_column_or_another_file(tmp_path):
    net, wind = demand(2000), np.random.default_rng(5).uniform(0, 9000, 2000)
    both = write_series(tmp_path / "both.csv", 0.5, load=net + wind, wind=wind)
    apart = write_series(tmp_path / "wind.csv", 0.5, **{"output (GW)": wind / 1000})
    expected = [fit(tmp_path, net)["fixed"][name] for name in NAMES]
    for options in ({"wind_column": "wind"}, {"wind": apart}):
        site = calibrate("switching", demand=both, demand_column="load", **options)
        assert [site["fixed"][name] for name in NAMES] == pytest.approx(expected, rel=1e-4)


def test_heavy_tails_fail_the_tests_of_the_residuals():
    residuals = np.random.default_rng(0).standard_t(4, 3000)
    found = normality(residuals)
    assert found["shapiro_wilk_p"] < 1e-6
    assert found["anderson_darling"] == pytest.approx(
        stats.goodness_of_fit(stats.norm, residuals, statistic="ad", n_mc_samples=1).statistic
    )


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (demand(50), {}, "too little data"),
        (demand(2000), {"season": "summer"}, "too little data"),
        (np.full(2000, 30_000.0), {}, "do not revert"),
        (demand(2000, mean=0), {"process": "feller"}, "stays above 0"),
        (demand(2000), {"day_and_night": True, "hours": "day"}, "Leave hours out"),
    ],
)
def test_a_history_that_cannot_be_fitted_is_refused_with_the_reason(tmp_path, values, options, message):
    with pytest.raises(InputError, match=message):
        fit(tmp_path, values, **options)
