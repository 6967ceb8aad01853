"""Plots of the `commitment` model's extras, and of its simulation."""

import math

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep.analysis.plots.canvas import (
    COLOURS,
    DASHES,
    canvas,
    colour_bar,
    dress,
    heading,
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


def wind(dataset: xr.Dataset) -> Figure:
    """The law of wind speed beside a Weibull law, its quantiles through the day, and the farm's output.

    It needs the extra `wind`. Swept axes are held at their middle: use `.sel` to choose.
    """
    needing(dataset, "wind", "commitment", "wind_density")
    one, held = hold(dataset)
    picture, (law, day, curve, output) = canvas(2, 2, height=6.4)
    speed, density = one.wind_speed.values, one.wind_density.values
    law.plot(speed, density, color=COLOURS[0], label="model")
    chances = density / (density.sum() or 1)
    mean = chances @ speed
    if (variance := chances @ (speed - mean) ** 2 - 1 / 12) > 0:  # less that of the bins
        fine = np.linspace(0.1, speed[-1], 200)
        law.plot(fine, _weibull(fine, mean, variance), "--", color=COLOURS[1], label="Weibull, same moments")
    dress(law, one.wind_speed, one.wind_density)
    legend(law)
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
    return heading(picture, "Wind speed and the farm's output", held)


def _weibull(speed: np.ndarray, mean: float, variance: float) -> np.ndarray:
    from scipy.optimize import brentq
    from scipy.stats import weibull_min

    ratio = math.log1p(variance / mean**2)
    shape = brentq(lambda k: math.lgamma(1 + 2 / k) - 2 * math.lgamma(1 + 1 / k) - ratio, 0.05, 1e6)
    return np.asarray(weibull_min.pdf(speed, shape, scale=mean / math.gamma(1 + 1 / shape)))


def by_state(dataset: xr.Dataset, name: str) -> Figure:
    """A variable over time of day and wind speed, for an empty, a part-full and a full store."""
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
    picture, panels = canvas(1, len(slices), height=4, sharey=True)
    for panel, part in zip(panels, slices, strict=True):
        scale = {"vmin": values.min().item(), "vmax": values.max().item(), "cmap": "viridis"}
        drawn = panel.pcolormesh(part.time_of_day, part.wind_speed, part, shading="nearest", **scale)
        dress(panel, part.time_of_day, part.wind_speed if panel is panels[0] else "", grid=False)
        panel.set_title(f"{part.charge.item():.0%} full", fontsize="medium")
    colour_bar(picture, drawn, panels, values)
    return heading(picture, values.attrs["long_name"], held)


def policy(dataset: xr.Dataset) -> Figure:
    """The best commitment by time of day, wind speed and charge.

    It needs the extra `policy`. Other dimensions are held at their middle: use `.sel` to choose.
    """
    needing(dataset, "policy", "commitment", "policy")
    return by_state(dataset, "policy")


def sample_days(dataset: xr.Dataset) -> Figure:
    """Charge, commitment and delivery on simulated days, for up to three stores, over their wind and price.

    It needs the extra `sample_days` of `commitment_mc`.
    """
    needing(dataset, "sample_days", "commitment_mc", "sample_charge")
    by = line_axes(dataset, None, most=3)
    dataset, held = hold(dataset, by)
    stores = list(lines(dataset, by, most=3))
    picture, panels = canvas(len(stores) + 2, height=2.1 * len(stores) + 3.6, sharex=True)
    time = dataset.elapsed
    for panel, (_, label, one) in zip(panels, stores, strict=False):
        panel.plot(time, one.sample_delivery, color=COLOURS[0], linewidth=1, label="delivery")
        panel.step(time, one.sample_commitment, DASHES[1], where="post", color=COLOURS[1], label="commitment")
        dress(panel, "", "power (MW)")
        panel.set_title(plain(label), fontsize="medium", loc="left")
        right = panel.twinx()
        right.plot(time, one.sample_charge, DASHES[2], color="black", label="charge (right)")
        dress(right, "", titled(one.sample_charge, "charge"), grid=False)
        right.spines["top"].set_visible(False)
    keys = [*panel.lines, *right.lines]
    first = stores[0][2]
    for panel, name in zip(panels[-2:], ("wind", "price"), strict=True):
        panel.plot(time, first[f"sample_{name}"], color=COLOURS[2], linewidth=1, label="simulated")
        panel.plot(
            time, first[f"sample_{name}_expected"], DASHES[1], color="black", linewidth=1, label="expected"
        )
        dress(panel, time if name == "price" else "", titled(first[f"sample_{name}"], name))
        if not all(
            one[f"sample_{name}"].variable.equals(first[f"sample_{name}"].variable) for *_, one in stores
        ):
            panel.set_title(plain(stores[0][1]), fontsize="medium", loc="left")
    picture.legend(handles=[*keys, *panel.lines], loc="outside lower center", ncols=5, fontsize="small")
    panels[-1].set_xticks(np.arange(0, time.max().item() + 1, 12))
    return heading(picture, "Sample days under the best policy", held)
