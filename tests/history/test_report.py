import numpy as np
import pytest

from baselines.histories import ornstein_uhlenbeck, write_series
from sweep.errors import InputError
from sweep.history import calibrate
from sweep.history.calibration import fits
from sweep.history.report import figure


@pytest.fixture
def errors(tmp_path):
    values = ornstein_uhlenbeck(np.random.default_rng(0), 9000, 0.25, 100, 1)
    return write_series(tmp_path / "e.csv", 1, **{"<script>error": values})


def test_each_panel_draws_what_its_title_says(errors):
    (fit,) = fits("balancing", {"error": (errors,)}).values()
    panels = {axes.get_title("left").split(": ")[1]: axes for axes in figure([("", *fit.compare())]).axes}
    assert list(panels) == ["distribution", "autocorrelation", "daily shape", "residuals"]
    for line in panels["autocorrelation"].lines:
        assert line.get_ydata() == pytest.approx(np.exp(-0.25 * line.get_xdata()), abs=0.06)
    for line in panels["distribution"].lines:
        spread = np.sqrt(np.average(line.get_xdata() ** 2, weights=line.get_ydata()))
        assert spread == pytest.approx(100 / 0.5**0.5, rel=0.05)
    normal, found = panels["residuals"].lines[1].get_xydata()[15:-15].T
    assert found == pytest.approx(normal, abs=0.2)


@pytest.mark.slow
def test_simulated_wind_and_price_have_the_datas_daily_shape_and_normal_residuals(short_history):
    (fit,) = fits("commitment", {name: (path,) for name, path in short_history.items()}).values()
    for one in fit.compare():
        model, data = (line.get_ydata() for line in figure([("", one)]).axes[2].lines)
        assert model == pytest.approx(data, rel=0.15)
        assert np.nanmedian(np.abs(one.residuals)) == pytest.approx(0.6745, rel=0.25)


@pytest.mark.slow
def test_the_page_stands_alone_and_keeps_users_text_as_text(errors, tmp_path):
    calibrate("balancing", error=errors, report=tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text()
    assert "data:image/png;base64," in page
    assert "&lt;script&gt;error" in page
    assert "<script" not in page


def test_a_report_never_replaces_a_data_file(errors):
    with pytest.raises(InputError, match=r"ends in \.html"):
        calibrate("balancing", error=errors, report=errors)
