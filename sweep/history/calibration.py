"""From a history's files to a site file."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sweep.errors import InputError
from sweep.history import options, site
from sweep.models import registry
from sweep.models.family import BACKTEST_SUFFIX
from sweep.models.fitting.estimate import Fit
from sweep.models.history.request import Request, TooLittleData
from sweep.readers.files import merged_notes

AnyPath = str | os.PathLike[str]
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


def _tables(
    model: str, given: Mapping[str, Any], found: Mapping[str, Fit], folder: Path | None
) -> dict[str, Any]:
    def each(field: str, figures: int) -> Any:
        by_label = {label: site.rounded(getattr(fit, field), figures) for label, fit in found.items()}
        return by_label.get(WHOLE, by_label)

    fitting = options.fitting_of(model)
    settings = site.recorded(options.fit_options(model), given, folder)
    fixed = {name: value for name, value in settings.items() if name in fitting.copied_options}
    history = {"model": model + BACKTEST_SUFFIX, **site.recorded(fitting.history, given, folder)}
    tables: dict[str, Any] = {"model": model, "fixed": fixed}
    if WHOLE in found:
        fixed |= each("values", 6)
    else:
        axis, seasons = fitting.seasons
        tables["cases"] = {axis: each("values", 6)}
        tables["weights"] = {axis: {label: days for label, (days, _) in seasons.items()}}
        history["cases"] = {axis: {label: picks for label, (_, picks) in seasons.items()}}
    notes = merged_notes({label: fit.notes for label, fit in found.items()})
    record = {
        "days": each("days", 4),
        "notes": [*notes, *options.notes_on_filters(model, given)],
        "history": history,
        "fit": settings,
        "standard_errors": each("errors", 2),
        "residual_tests": each("tests", 4) if any(fit.tests for fit in found.values()) else None,
    }
    return {key: table for key, table in tables.items() if table} | {
        "site": {k: v for k, v in record.items() if v}
    }


def _absolute(name: AnyPath | None) -> Path | None:
    """Without following links, as a parameter's paths are."""
    return None if name is None else Path(os.path.abspath(os.path.expanduser(name)))  # noqa: PTH100, PTH111


def write_site(
    model: str, given: Mapping[str, Any], out: AnyPath | None, report: AnyPath | None, as_options: bool
) -> tuple[dict[str, Any], dict[str, Fit]]:
    """What `calibrate` does. It also returns the fits themselves."""
    parsed = options.declarations(model).parse(given.items())
    path, page = _absolute(out), _absolute(report)
    if path:
        site.check_target(path)
    if page:
        from sweep.history import report as reports

        reports.check_name(page, path)
        site.check_folder(page)
    found = fits(model, parsed, as_options)
    if path:
        parsed = site.with_data_saved(parsed, path)
    tables = _tables(model, parsed, found, path and path.parent)
    if path:
        site.save(path, site.as_text(tables, path.name).encode(errors="replace"))
    if page:
        site.save(page, reports.render(model, found, tables["site"].get("notes", ()), page.suffix))
    return tables, found


def calibrate(
    model: str, /, out: AnyPath | None = None, *, report: AnyPath | None = None, **options: Any
) -> dict[str, Any]:
    """Fit a model to a history.

    Args:
        model: "commitment", "balancing" or "switching".
        out: The site file to write. Only an earlier site file is replaced.
        report: A file in which to draw the data against the model: .html, .png, .svg or .pdf.
        **options: Those of `sweep calibrate`, with underscores: `wind="wind.csv"`, `wind_timezone="UTC"`.

    Returns:
        The site file's tables. `["fixed"]` has the fitted values, or `["cases"]` with `seasons=True`.
        `["site"]` has their `standard_errors`, and `notes` on all that was assumed or dropped.

    Raises:
        InputError: If a file is ambiguous, or the series are too short or do not overlap.
    """
    return write_site(model, options, out, report, as_options=False)[0]
