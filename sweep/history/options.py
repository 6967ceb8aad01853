"""What `calibrate` takes beside a history, and the checking of both."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from sweep.errors import InputError, suggest
from sweep.models.history.parameters import HISTORY
from sweep.models.interface import Model
from sweep.models.parameter import Parameter

_SEASONS = Parameter("seasons", False, "", "Fit each season apart, as weighted cases", kind="flag")
_HORIZON = Parameter(
    "horizon",
    None,
    "h",
    "Shortest time over which changes are fitted; if unset, 1 h for commitment and one step for switching",
    above=0,
    at_most=24,
)
FIT = {
    "commitment": (
        Parameter(
            "power_curve",
            "reference",
            "",
            "The turbine's power curve, by which changes in the wind are weighed",
            kind="file",
            choices=("reference",),
        ),
        _HORIZON,
        _SEASONS,
    ),
    "balancing": (_SEASONS,),
    "switching": (
        Parameter("process", "ou", "", "What net demand follows", kind="choice", choices=("ou", "feller")),
        Parameter("day_and_night", False, "", "Fit one process by day and one at night", kind="flag"),
        _HORIZON,
        _SEASONS,
    ),
}
"""By the name of the model that is fitted."""


def declarations(model: str) -> Model:
    """Every option of a model's fit, held as a model's parameters are so that they are checked alike."""
    if model not in FIT:
        raise InputError(f"{model!r:.60} is not a model that can be fitted. {suggest(str(model), FIT)}")
    return Model(f"the {model} fit", "", 0, (*HISTORY[model], *FIT[model]), (), lambda values, extras: {})


def notes_on_filters(given: Mapping[str, Any]) -> Iterator[str]:
    """A warning if only some of a year's hours were chosen, since an annuity is for all of them."""
    chosen = [
        name for name in ("season", "months", "days", "hours") if given.get(name, ()) not in ((), "all")
    ]
    if chosen:
        yield (
            f"The history is cut by {', '.join(chosen)}, so a yearly figure is for 8,760 hours like those left. "
            "A real year holds fewer of them: do not size a store on it as it stands."
        )


def parse(model: Model, given: Iterable[tuple[str, Any]], folder: Path | None = None) -> dict[str, Any]:
    """`Model.parse`, where several filters may be given as a list."""
    joined = [
        (name, "; ".join(map(str, raw)) if name.endswith("_where") and isinstance(raw, list | tuple) else raw)
        for name, raw in given
    ]
    return model.parse(joined, folder)
