import io
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import sweep
from sweep import InputError, analysis
from sweep.analysis import plots
from tests.analysis.toys import COSTS, best_plant, plants, solved

ROOT = Path(__file__).parents[2]
FIGURES = re.findall(
    r"^\| (\w+ \d[^|]*) \| `(\w+)` \| `(.*)` \|$", (ROOT / "docs/reference/plots.md").read_text(), re.M
)
DRAFT = {"accuracy": "draft"}
QUICKER = {
    "commitment_policy": DRAFT,
    "commitment_sample_days": DRAFT | {"years": "10", "commit_levels": "3"},
    "store_design": DRAFT | {"capacity": "[0,1]", "power": "[0.25,1]", "commit_levels": "3"},
    "market_rules": DRAFT | {"penalty": "[0,1]", "commit_levels": "3"},
    "balancing_simulation": {"start_error": "[-1e5,0]", "tolerance": "0.1"},
    "switching_thresholds": {"fill_threshold": "[24e3,28e3]", "empty_threshold": "[40e3,44e3]"},
}
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


@cache
def study(name):
    return solved(sweep.Study.from_file(ROOT / "configs" / f"{name}.toml", QUICKER.get(name, {}).items()))


def drawn(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return figure.axes[0]


def test_the_docs_list_every_figure_of_the_sources():
    assert len(FIGURES) == 13


@pytest.mark.slow
@pytest.mark.parametrize(("figure", "name", "call"), FIGURES, ids=[row[0] for row in FIGURES])
def test_each_figure_of_the_sources_is_drawn_as_the_docs_say(figure, name, call):
    given = {"results": study(name), "simulated": "simulated" in call and study("balancing_simulation")}
    picture = eval(call, vars(plots) | given)
    panel = drawn(picture)
    extent = getattr(panel, "xy_dataLim", panel.dataLim)
    assert np.isfinite(extent.bounds).all() and extent.height > 0
    assert re.fullmatch(r".+ \(.+\)", panel.get_ylabel())
    assert any(one.get_xlabel() for one in picture.axes)


def test_returns_draws_the_numbers_with_names_and_units_and_says_what_is_held():
    dataset = plants(grid={"price": [300, 400, 500]}, fixed={"broken": 2}, currency="GBP")
    picture = plots.returns(dataset)
    panel = drawn(picture)
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("capacity (MWh)", "annuity (GBP/year)")
    assert "at price = 400" in picture.get_suptitle() and panel.lines[1].get_label() == "power = 0.5 MW"
    np.testing.assert_array_equal(panel.lines[1].get_ydata(), dataset.annuity.sel(power=0.5, price=400))


def test_marginal_draws_the_slopes_and_the_cost():
    dataset = plants().sel(capacity=1)
    panel = drawn(plots.marginal(dataset, cost=150))
    np.testing.assert_array_equal(panel.lines[0].get_ydata(), analysis.marginal(dataset).marginal)
    assert list(panel.lines[1].get_ydata()) == [150, 150]
    with pytest.raises(InputError, match="cost: "):
        plots.marginal(dataset, cost="150 /kW")


@pytest.mark.parametrize("fixed", [0, 1e5])
def test_npv_marks_the_best_design_or_the_closest(fixed):
    picture = plots.npv(plants(grid={"price": [300, 400, 500]}), COSTS, fixed=fixed)
    star = drawn(picture).lines[-1]
    assert star.get_xydata()[0] == pytest.approx((8, 3) if fixed else best_plant()[:2], rel=0.01)
    assert ("no design pays" in picture.get_suptitle()) == bool(fixed)


@pytest.mark.slow
def test_regions_draws_every_piece_of_the_policy():
    dataset = study("switching_huntorf").sel(efficiency=0.99)
    bars = plots.regions(dataset).axes[2].collections[0].get_paths()
    assert len(bars) == dataset.fill_pieces > 1
    assert bars[-1].vertices[:, 0].max() == pytest.approx(dataset.fill_threshold.item())


@pytest.mark.slow
def test_policy_shows_the_slice_that_was_chosen():
    dataset = study("commitment_policy").sel(charge=0.2, price_deviation=0.75, committed_now=0)
    shown = drawn(plots.policy(dataset)).collections[0].get_array()
    np.testing.assert_array_equal(shown, dataset.policy.squeeze().T)


@pytest.mark.slow
def test_a_report_holds_the_plots_of_its_extras(tmp_path):
    page = analysis.write_report(study("commitment_policy"), tmp_path / "page.html").read_text()
    assert len(re.findall('<img alt="(Wind speed|Best commitment|Marginal value)', page)) == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plot", "name"),
    [
        *(
            (plot, None)
            for plot in (plots.returns, plots.marginal, plots.npv, plots.contours, plots.sensitivity)
        ),
        *((plot, "commitment_policy") for plot in (plots.wind, plots.policy, plots.surface)),
        *((plot, "balancing_surface") for plot in (plots.surface, plots.profile)),
        (plots.regions, "switching_huntorf"),
        (plots.horizon, "balancing_simulation"),
        (plots.sample_days, "commitment_sample_days"),
    ],
)
def test_every_plot_draws_in_the_place_of_the_axes_that_it_is_given(plot, name):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert plot(study(name) if name else analysis.example(), ax=right) is figure
    assert not left.has_data() and not figure.get_suptitle() and not figure.legends
    used = [panel for panel in figure.axes if panel.has_data()]
    assert used[0].get_title() and all(panel.get_position().x0 > 0.5 for panel in used)


@pytest.mark.slow
def test_a_plot_of_several_panels_takes_so_many_axes():
    panels = Figure().subplots(2, 2)
    plots.wind(study("commitment_policy"), ax=panels)
    assert all(panel.has_data() for panel in panels.flat)
    with pytest.raises(InputError, match="one matplotlib Axes, or 4 of them"):
        plots.wind(study("commitment_policy"), ax=panels[0])


def test_labels_are_not_read_as_formulas():
    dataset = plants(cases={"plan": {r"$\oops$": {}, "_b": {"price": 1}}}, currency="$").sel(power=1)
    assert len(drawn(plots.returns(dataset)).get_legend().get_texts()) == 2


@pytest.mark.parametrize("plot", [plots.wind, plots.policy, plots.surface, plots.regions, plots.horizon])
def test_a_plot_names_the_extra_that_it_lacks(plot):
    with pytest.raises(InputError, match=f'extras = \\["{plot.__name__}"\\]'):
        plot(plants())
