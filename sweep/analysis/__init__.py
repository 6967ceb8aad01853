"""From a dataset of results to a decision: returns, sensitivities, the best size, plots and a report.

Every function takes the dataset that `sweep.run` returns, or `xarray.open_zarr` opens. Failed and unfinished
points are left out and counted, and a study's `[weights]` are applied first.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sweep.analysis import plots
    from sweep.analysis.report.page import write_report
    from sweep.analysis.returns import diminishing, marginal
    from sweep.analysis.sizing import appraise, least_regret, size
    from sweep.analysis.variance import sensitivity
    from sweep.analysis.waiting import option_to_wait
    from sweep.analysis.weights import weighted_mean

__all__ = [
    "appraise",
    "diminishing",
    "least_regret",
    "marginal",
    "option_to_wait",
    "plots",
    "sensitivity",
    "size",
    "weighted_mean",
    "write_report",
]

# Imported on first use, so that sizing does not wait for matplotlib.
_HOMES = {
    **dict.fromkeys(("appraise", "least_regret", "size"), "sizing"),
    **dict.fromkeys(("diminishing", "marginal"), "returns"),
    "option_to_wait": "waiting",
    "sensitivity": "variance",
    "weighted_mean": "weights",
    "write_report": "report.page",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(f"{__name__}.plots")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
