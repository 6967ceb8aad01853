"""Plots of the `commitment` model's extras, and of its simulation."""

import math

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep.analysis.plots.canvas import (
    COLOURS,
    DASHES,
    Panels,
    canvas,
    colour_bar,
    dress,
    hold,
    legend,
    line_axes,
    lines,
    needing,
    plain,
)
from sweep.analysis.results import finished
from sweep.analysis.words import place, titled

_HOURS = range(0, 25, 6)


def wind(dataset: xr.Dataset, *, ax: Panels = None) -> Figure:
    """The distribution of wind speed beside Weibull's, its quantiles through the day, and the farm's output.

    Args:
        dataset: Results of `commitment` with the extra `wind`. Swept axes are held at their middle.
        ax: Four matplotlib Axes to draw on, or one to divide. By default there is a new figure.

    Returns:
        The figure, with speeds in m/s and output in MW.

    Examples:
        >>> import sweep
        >>> results = sweep.solve("commitment", accuracy="draft", extras=["wind"])
        >>> len(sweep.analysis.plots.wind(results).axes)
        4
    """
    needing(dataset, "wind", "commitment", "wind_density")
    one, held = hold(dataset)
    sheet = canvas(ax, 2, 2, height=6.4)
    (spread, day, curve, output) = sheet.panels
    speed, density = one.wind_speed.values, one.wind_density.values
    spread.plot(speed, density, color=COLOURS[0], label="model")
    chances = density / (density.sum() or 1)
    mean = chances @ speed
    if (variance := chances @ (speed - mean) ** 2 - 1 / 12) > 0:  # less that of the bins
        fine = np.linspace(0.1, speed[-1], 200)
        spread.plot(
            fine, _weibull(fine, mean, variance), "--", color=COLOURS[1], label="Weibull, same moments"
        )
    dress(spread, one.wind_speed, one.wind_density)
    legend(spread)
    for chance in one.wind_chance.values:
        quantile = one.wind_quantile.sel(wind_chance=chance)
        day.plot(one.hour, quantile, color=COLOURS[0], linewidth=2 if chance == 0.5 else 0.9)
        day.text(23.4, quantile[-1].item(), f"{chance:.0%}", va="center" if chance > 0.02 else "top", size=7)
    dress(day, one.hour, one.wind_quantile)
    curve.plot(speed, one.farm_output, color=COLOURS[0])
    dress(curve, one.wind_speed, one.farm_output)
    output.plot(one.hour, 100 * one.mean_output / (one.farm_output.max().item() or 1), color=COLOURS[0])
    dress(output, one.hour, "mean_output (% of the highest)")
    output.set_ylim(bottom=0)
    for panel in (day, output):
        panel.set_xticks(_HOURS)
    return sheet.finish("Wind speed and the farm's output", held)


def _weibull(speed: np.ndarray, mean: float, variance: float) -> np.ndarray:
    from scipy.optimize import brentq
    from scipy.stats import weibull_min

    ratio = math.log1p(variance / mean**2)
    shape = brentq(lambda k: math.lgamma(1 + 2 / k) - 2 * math.lgamma(1 + 1 / k) - ratio, 0.05, 1e6)
    return np.asarray(weibull_min.pdf(speed, shape, scale=mean / math.gamma(1 + 1 / shape)))


def by_state(dataset: xr.Dataset, name: str, ax: Panels) -> Figure:
    """A variable over time of day and wind speed, for empty, part-full and full storage."""
    one, held = hold(dataset)
    values = finished(one, name)
    rest = {
        dim: values.sizes[dim] // 2
        for dim in values.dims
        if dim not in ("time_of_day", "wind_speed", "charge")
    }
    varied = [dim for dim in rest if values.sizes[dim] > 1]
    values = values.isel(rest).transpose(..., "wind_speed", "time_of_day").compute()
    held = ", ".join(filter(None, [held, place({dim: values[dim] for dim in varied})]))
    if "charge" in values.dims:
        values = values.isel(charge=[0, values.sizes["charge"] // 2, -1])
    slices = list(values) if "charge" in values.dims else [values]
    sheet = canvas(ax, 1, len(slices), height=4, sharey=True)
    panels = sheet.panels
    for panel, part in zip(panels, slices, strict=True):
        scale = {"vmin": values.min().item(), "vmax": values.max().item(), "cmap": "viridis"}
        drawn = panel.pcolormesh(part.time_of_day, part.wind_speed, part, shading="nearest", **scale)
        dress(panel, part.time_of_day, part.wind_speed if panel is panels[0] else "", grid=False)
        panel.set_title(f"{part.charge.item():.0%} full", fontsize="medium")
    colour_bar(sheet, drawn, panels, values)
    return sheet.finish(values.attrs["long_name"], held)


def policy(dataset: xr.Dataset, *, ax: Panels = None) -> Figure:
    """The best commitment by time of day, wind speed and charge.

    Args:
        dataset: Results of `commitment` with the extra `policy`. Other dimensions are held at their middle:
            use `.sel` to choose.
        ax: Three matplotlib Axes to draw on, or one to divide. By default there is a new figure.

    Returns:
        The figure: a map in MW for empty, part-full and full storage.

    Examples:
        >>> import sweep
        >>> results = sweep.solve("commitment", accuracy="draft", extras=["policy"])
        >>> sweep.analysis.plots.policy(results).axes[2].get_title()
        '100% full'
    """
    needing(dataset, "policy", "commitment", "policy")
    return by_state(dataset, "policy", ax)


def sample_days(dataset: xr.Dataset, *, ax: Panels = None) -> Figure:
    """Charge, commitment and delivery on simulated days, for up to three designs, over their wind and price.

    Args:
        dataset: Results of `commitment_mc` with the extra `sample_days`.
        ax: A matplotlib Axes to divide, or one for each design and two more. By default there is a new figure.

    Returns:
        The figure, with power in MW and charge in MWh, against hours.

    Examples:
        >>> import sweep
        >>> results = sweep.solve("commitment_mc", accuracy="draft", years=10, extras=["sample_days"])
        >>> sweep.analysis.plots.sample_days(results).get_suptitle()
        'Sample days under the best policy'
    """
    needing(dataset, "sample_days", "commitment_mc", "sample_charge")
    by = line_axes(dataset, None, most=3)
    dataset, held = hold(dataset, by)
    designs = list(lines(dataset, by, most=3))
    sheet = canvas(ax, len(designs) + 2, height=2.1 * len(designs) + 3.6, sharex=True)
    panels = sheet.panels
    time = dataset.elapsed
    for panel, (_, label, one) in zip(panels, designs, strict=False):
        panel.plot(time, one.sample_delivery, color=COLOURS[0], linewidth=1, label="delivery")
        panel.step(time, one.sample_commitment, DASHES[1], where="post", color=COLOURS[1], label="commitment")
        dress(panel, "", "power (MW)")
        panel.set_title(plain(label), fontsize="medium", loc="left")
        right = panel.twinx()
        right.plot(time, one.sample_charge, DASHES[2], color="black", label="charge (right)")
        dress(right, "", titled(one.sample_charge, "charge"), grid=False)
        right.spines["top"].set_visible(False)
    keys = [*panel.lines, *right.lines]
    first = designs[0][2]
    for panel, name in zip(panels[-2:], ("wind", "price"), strict=True):
        panel.plot(time, first[f"sample_{name}"], color=COLOURS[2], linewidth=1, label="simulated")
        panel.plot(
            time, first[f"sample_{name}_expected"], DASHES[1], color="black", linewidth=1, label="expected"
        )
        dress(panel, time if name == "price" else "", titled(first[f"sample_{name}"], name))
        if not all(
            one[f"sample_{name}"].variable.equals(first[f"sample_{name}"].variable) for *_, one in designs
        ):
            panel.set_title(plain(designs[0][1]), fontsize="medium", loc="left")
    sheet.key([*keys, *panel.lines], ncols=5, fontsize="small")
    panels[-1].set_xticks(np.arange(0, time.max().item() + 1, 12))
    return sheet.finish("Sample days under the best policy", held)
