"""A model's fit to a whole history, or to each of its seasons."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from sweep.errors import InputError
from sweep.history import options
from sweep.models import registry
from sweep.models.fitting.estimate import Fit
from sweep.models.history.request import Request, TooLittleData

WHOLE = ""  # the label of a fit that is not of one season


@contextmanager
def _in_season(label: str) -> Iterator[None]:
    try:
        yield
    except TooLittleData as error:
        if label == WHOLE:
            raise
        raise TooLittleData(f"season {label}: {error} Or fit the whole history, without seasons.") from None


def fits(model: str, given: Mapping[str, Any], as_options: bool = False) -> dict[str, Fit]:
    """The fit of each season, or of the whole history, from parsed options."""
    request = Request(options.declarations(model).complete(given), as_options)
    parts: dict[str, Mapping[str, Any]] = {WHOLE: {}}
    if request.values["seasons"]:
        parts = {label: season.picks for label, season in options.fitting_of(model).seasons.cases.items()}
        clashes = [name for picks in parts.values() for name in picks if name in given]
        if clashes:
            raise InputError(
                f"{request.spell('seasons')} fits them all. Leave {request.spell(clashes[0])} out."
            )
    found = {}
    for label, picks in parts.items():
        with _in_season(label):
            fit = registry.families()[model].fit(Request({**request.values, **picks}, as_options))
        try:
            registry.builtin(model).resolve(fit.values)
        except InputError as error:
            raise InputError(f"the history gives parameters that {model} cannot take: {error}") from None
        found[label] = fit
    return found
