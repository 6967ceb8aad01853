"""Plots of the `balancing` model's value surface, and of its simulation."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep.analysis.plots.canvas import (
    COLOURS,
    DASHES,
    Panels,
    canvas,
    dress,
    hold,
    legend,
    line_axes,
    lines,
    needing,
    number_format,
    plain,
)
from sweep.analysis.plots.commitment import by_state
from sweep.analysis.results import finished, parameter, unit_of, unpriced
from sweep.analysis.words import titled
from sweep.errors import InputError
from sweep.models.parameter import Parameter

_REACH = Parameter("reach", None, "MW", "", above=0)


def _value_title(dataset: xr.Dataset, name: str) -> str:
    return f"value ({'MWh' if unpriced(dataset) else unit_of(dataset[name])})"


def _usual_reach(dataset: xr.Dataset) -> float:
    ratings = (np.max(parameter(dataset, name)) for name in ("charge_power", "discharge_power"))  # type: ignore
    return 5 * float(max(ratings)) or np.inf


def _within(one: xr.Dataset, reach: float) -> xr.Dataset:
    return one.isel(error_position=~(abs(one.surface_error.values) > reach))


def surface(dataset: xr.Dataset, reach: float | str | None = None, *, ax: Panels = None) -> Figure:
    """The value in every state: of the storage for `balancing`, and of a stored MWh for `commitment`.

    Args:
        dataset: Results with the extra `surface`. Swept axes are held at their middle: use `.sel` to choose.
        reach: For `balancing`, the largest forecast error to show, in MW. By default five times the rating.
        ax: A matplotlib Axes to draw in. For `balancing` a 3D one takes its place, and for `commitment` it is
            divided into three. By default there is a new figure.

    Returns:
        The figure, in the study's currency.

    Examples:
        >>> import sweep
        >>> results = sweep.solve("balancing", price=50, extras=["surface"])
        >>> sweep.analysis.plots.surface(results, reach="3 GW").get_suptitle()
        'Value by forecast error and charge'
    """
    needing(dataset, "surface", "balancing or commitment", "surface")
    if "stored_value" in dataset:
        return by_state(dataset, "stored_value", ax)
    one, held = hold(dataset)
    one = _within(one, _REACH.parse(reach) or _usual_reach(one))
    error, charge, value = xr.broadcast(one.surface_error, one.surface_charge, finished(one, "surface"))
    sheet = canvas(ax, height=5.2, subplot_kw={"projection": "3d"})
    [panel] = sheet.panels
    panel.plot_surface(error.values, charge.values, value.values, cmap="viridis", rcount=80, ccount=80)
    names = (titled(error, "forecast error"), titled(charge, "charge"), _value_title(one, "surface"))
    for axis, name in zip((panel.xaxis, panel.yaxis, panel.zaxis), names, strict=True):
        axis.set_label_text(plain(name))
        axis.set_major_formatter(number_format())
        axis.get_major_locator().set_params(nbins=4)
        axis.labelpad = 14
    panel.tick_params(labelsize="small", pad=5)
    panel.view_init(elev=24, azim=-55)
    panel.set_box_aspect(None, zoom=0.92)
    return sheet.finish("Value by forecast error and charge", held)


def profile(
    dataset: xr.Dataset,
    reach: float | str | None = None,
    *,
    simulation: xr.Dataset | None = None,
    ax: Panels = None,
) -> Figure:
    """The value of full and of empty `balancing` storage against the forecast error.

    Args:
        dataset: Results with the extra `surface`. Each design, up to four, gets a colour.
        reach: The largest error to show, in MW. By default five times the rating, or all of a simulation's.
        simulation: Results of `balancing_mc` along `start_error`, drawn as points with their 95% intervals.
        ax: A matplotlib Axes to draw on. By default there is a new figure.

    Returns:
        The figure, in the study's currency, or in MWh if no price was set.

    Examples:
        >>> import sweep
        >>> results = sweep.solve("balancing", extras=["surface"])
        >>> sweep.analysis.plots.profile(results).axes[0].get_ylabel()
        'value (MWh)'
    """
    needing(dataset, "surface", "balancing", "surface_error")
    limit = _REACH.parse(reach)
    by = line_axes(dataset, None, most=4)
    dataset, held = hold(dataset, by)
    sheet = canvas(ax)
    [panel] = sheet.panels
    if simulation is not None:
        if "start_error" not in simulation.dims or "value_low" not in simulation:
            raise InputError("simulation needs the results of balancing_mc, with start_error in [grid].")
        paths = hold(simulation, ["start_error"])[0]
        limit = limit or 1.2 * abs(paths.start_error).max().item()
        bars = [paths.value - paths.value_low, paths.value_high - paths.value]
        panel.errorbar(
            paths.start_error, paths.value, bars, fmt="o", color="black", ms=3, capsize=3, label="simulated"
        )
    for number, label, one in lines(dataset, by, most=4):
        one = _within(one, limit or _usual_reach(dataset))
        for dash, (state, end) in zip(DASHES, {"full": -1, "empty": 0}.items(), strict=False):
            text = plain(", ".join(filter(None, [state, label])))
            value = finished(one, "surface").isel(fill=end)
            panel.plot(one.surface_error, value, dash, color=COLOURS[number], label=text)
    dress(panel, titled(dataset.surface_error, "forecast error"), _value_title(dataset, "surface"))
    legend(panel)
    return sheet.finish("Value of full and of empty storage", held)


def horizon(dataset: xr.Dataset, *, ax: Panels = None) -> Figure:
    """Simulated discounted income against the years counted, with its 95% interval.

    Args:
        dataset: Results of `balancing_mc` with the extra `horizon`. Each design gets a line.
        ax: A matplotlib Axes to draw on. By default there is a new figure.

    Returns:
        The figure, in the study's currency, or in MWh if no price was set.

    Examples:
        >>> import sweep
        >>> results = sweep.solve("balancing_mc", discount_rate=1, tolerance=1, extras=["horizon"])
        >>> sweep.analysis.plots.horizon(results).get_suptitle()
        'Discounted income up to each horizon'
    """
    needing(dataset, "horizon", "balancing_mc", "value_by_horizon")
    by = line_axes(dataset, None)
    dataset, held = hold(dataset, by)
    sheet = canvas(ax)
    [panel] = sheet.panels
    for number, label, one in lines(dataset, by, most=12):
        value, error = finished(one, "value_by_horizon"), one.value_by_horizon_error
        colour = COLOURS[number % 6]
        panel.plot(one.horizon, value, DASHES[number // 6], color=colour, label=plain(label))
        panel.fill_between(one.horizon, value - error, value + error, color=colour, alpha=0.15, linewidth=0)
    dress(panel, dataset.horizon, _value_title(dataset, "value_by_horizon"))
    legend(panel)
    return sheet.finish("Discounted income up to each horizon", held)
