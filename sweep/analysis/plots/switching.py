"""The plot of the `switching` model's policy."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep.analysis.plots.canvas import COLOURS, Panels, canvas, dress, hold, legend, needing
from sweep.analysis.results import finished
from sweep.analysis.words import titled

_POLICIES = {
    "fill": ("for ever: fill", COLOURS[0]),
    "empty": ("for ever: empty", COLOURS[1]),
    "once": ("once: fill", COLOURS[0]),
    "exit": ("once: empty", COLOURS[1]),
}


def regions(dataset: xr.Dataset, *, ax: Panels = None) -> Figure:
    """Against demand: the cost of filling, the income from emptying, the storage's value, and where to act.

    Args:
        dataset: Results of `switching` with the extra `regions`. Swept axes are held at their middle.
        ax: Three matplotlib Axes to draw on, or one to divide. By default there is a new figure.

    Returns:
        The figure, in the study's currency against demand in MW.

    Examples:
        >>> import sweep
        >>> results = sweep.solve("switching", extras=["regions"])
        >>> sweep.analysis.plots.regions(results).get_suptitle()
        'When to fill and when to empty'
    """
    needing(dataset, "regions", "switching", "fill_cost")
    one, held = hold(dataset)
    demand = finished(one, "level_demand").values
    sheet = canvas(ax, 3, height=6.8, sharex=True, height_ratios=[3, 3, 1.5])
    (trade, value, act) = sheet.panels
    pairs = {
        "one trade": (trade, "fill_cost", "empty_income"),
        "value": (value, "value_if_empty", "value_if_full"),
    }
    for title, (panel, first, second) in pairs.items():
        panel.plot(demand, one[first], color=COLOURS[0], label=first)
        panel.plot(demand, one[second], "--", color=COLOURS[1], label=second)
        dress(panel, "", titled(one[first], title))
        legend(panel)
    dress(act, titled(one.level_demand, "demand"), "")
    for row, (name, (_, colour)) in enumerate(_POLICIES.items()):
        start, stop = (np.clip(one[f"{name}_{end}"].values, demand[0], demand[-1]) for end in ("from", "to"))
        act.broken_barh(
            [(a, b - a) for a, b in zip(start, stop, strict=True) if b >= a], (row - 0.35, 0.7), color=colour
        )
    act.set_yticks(range(len(_POLICIES)), [label for label, _ in _POLICIES.values()])
    act.set_ylim(len(_POLICIES) - 0.5, -0.5)
    return sheet.finish("When to fill and when to empty", held)
