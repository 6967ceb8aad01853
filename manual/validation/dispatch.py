"""What the dispatch model earns on real markets, as shares of perfect foresight."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from baselines.dispatch_markets import HORNSEA, real_markets
from manual import blocks
from manual.validation.held_out import data_folder
from sweep.models.dispatch.model import MODEL

CONTROLS = ("passive", "plan", "reduce", "free")
_MULTIPLES = np.linspace(0, 3, 61)  # of the table's design, along each axis of the plot


def _solve(given: dict[str, Any], **changes: Any) -> Any:
    return MODEL.solve(MODEL.resolve(given | changes), ())


def _share(given: dict[str, Any], control: str) -> str:
    """Blank where the control means nothing: two of them only answer a farm's imbalance."""
    if control in ("passive", "reduce") and "output_column" not in given:
        return ""
    outputs = _solve(given, control=control)
    return f"{outputs['annuity_added'] / outputs['foresight_added']:.0%}"


def table() -> str:
    """One row for each market. It takes a few seconds."""
    rows = [
        (name, f"{given['capacity']} MWh, {given['power']} MW", *(_share(given, c) for c in CONTROLS))
        for name, given in real_markets(data_folder()).items()
    ]
    return blocks.table(("History", "Battery", *(f"`{control}`" for control in CONTROLS)), rows)


def run(images: Path) -> str:
    """Draw the returns along capacity and power."""
    given = real_markets(data_folder())[HORNSEA]
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for panel, axis, unit in zip(panels, ("capacity", "power"), ("MWh", "MW"), strict=True):
        sizes = given[axis] * _MULTIPLES
        for control, colour in (("free", "#0072B2"), ("reduce", "#D55E00"), ("plan", "#009E73")):
            added = [_solve(given, control=control, **{axis: size})["annuity_added"] / 1e6 for size in sizes]
            panel.plot(sizes, added, ".-", color=colour, label=control, linewidth=1, markersize=3)
        panel.set(xlabel=f"{axis} ({unit})", xlim=(0, None))
    panels[0].set(ylabel="income added (million GBP/year)", ylim=(0, None))
    panels[0].legend(frameon=False)
    figure.savefig(images / "dispatch_returns.png", dpi=100)
    return (
        "![Income added at Hornsea in 2023, along capacity and along power](../images/dispatch_returns.png)"
    )
