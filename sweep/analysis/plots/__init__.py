"""Plots. Each takes a dataset and returns a matplotlib figure, to show in a notebook or to `savefig`.

Each also takes `ax=`, to draw on a figure of your own.
"""

from sweep.analysis.plots.balancing import horizon, profile, surface
from sweep.analysis.plots.commitment import policy, sample_days, wind
from sweep.analysis.plots.dispatch import income_sources, months, week
from sweep.analysis.plots.sweeps import contours, marginal, npv, returns, sensitivity
from sweep.analysis.plots.switching import regions

__all__ = [
    "contours",
    "horizon",
    "income_sources",
    "marginal",
    "months",
    "npv",
    "policy",
    "profile",
    "regions",
    "returns",
    "sample_days",
    "sensitivity",
    "surface",
    "week",
    "wind",
]
