"""What `calibrate` takes beside a history, and the checking of both."""

from collections.abc import Iterator, Mapping
from typing import Any

from sweep.errors import InputError, suggest
from sweep.models import registry
from sweep.models.family import Fitting
from sweep.models.interface import Model
from sweep.models.parameter import Parameter

_SEASONS = Parameter("seasons", False, "", "Fit each season apart, as weighted cases", kind="flag")


def fitting_of(model: str) -> Fitting:
    """How a model is fitted, unless it cannot be."""
    known = registry.fittings()
    if model not in known:
        raise InputError(f"{model!r:.60} is not a model that can be fitted. {suggest(str(model), known)}")
    return known[model]


def fit_options(model: str) -> tuple[Parameter, ...]:
    """What a model's fit takes beside its history."""
    return (*fitting_of(model).options, _SEASONS)


def declarations(model: str) -> Model:
    """Every option of a model's fit, held as a model's parameters are so that they are checked alike."""
    parameters = (*fitting_of(model).history, *fit_options(model))
    return Model(f"the {model} fit", "", 0, parameters, (), lambda values, extras: {})


def notes_on_filters(model: str, given: Mapping[str, Any]) -> Iterator[str]:
    """A warning if only some of a year's hours were chosen, since an annuity is for all of them."""
    chosen = [name for name in fitting_of(model).filters if given.get(name, ()) not in ((), "all")]
    if chosen:
        yield (
            f"The history is cut by {', '.join(chosen)}, so a yearly figure is for 8,760 hours like those left. "
            "A real year holds fewer of them: do not size storage on it as it stands."
        )
