"""Putting the page together."""

import base64
import hashlib
import io
import json
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from matplotlib.figure import Figure

from sweep.analysis import findings, plots, verdict
from sweep.analysis.costs import KEYS, Costs
from sweep.analysis.plots.canvas import hold
from sweep.analysis.plots.sweeps import bars
from sweep.analysis.recommendation import recommend
from sweep.analysis.report.payload import MOST_LABELS, payload, thinned
from sweep.analysis.results import (
    DONE,
    FAILED,
    axes,
    is_built_in,
    output_name,
    recorded,
    scalar_outputs,
    unpriced,
    values_taken,
)
from sweep.analysis.terms import Terms, read_terms
from sweep.analysis.variance import sensitivity
from sweep.analysis.weights import weighed
from sweep.analysis.words import amount, percent, plain_name
from sweep.errors import InputError
from sweep.system import save_file

MOST_POINTS, MOST_MARKETS, MOST_BYTES = 1_200_000, 10_000, 4_000_000
MOST_ROWS, MOST_TEXT = 50, 20_000
_PLOTS: dict[str, Callable[[xr.Dataset], Figure]] = {  # by the variable that each needs
    "wind_density": plots.wind,
    "policy": plots.policy,
    "surface": plots.surface,
    "surface_error": plots.profile,
    "value_by_horizon": plots.horizon,
    "fill_cost": plots.regions,
    "sample_charge": plots.sample_days,
}
_THRESHOLDS = ("fill_threshold", "empty_threshold")


def write_report(
    dataset: xr.Dataset,
    path: str | os.PathLike[str],
    costs: Costs = None,
    *,
    volatility: float | None = None,
    drift: float = 0.0,
    **changes: Any,
) -> Path:
    """Write one HTML page, which opens with no network, about a sweep's results.

    Args:
        dataset: A sweep's results. A large one is thinned evenly, and the page says so.
        path: The file to write.
        costs: As for `size`. With none here or in the study, the page stops at gross returns.
        volatility: As for `option_to_wait`, which is left out without it.
        drift: As for `option_to_wait`.
        **changes: Keys of the cost table to change.

    Returns:
        The file's path.
    """
    return save(render(dataset, costs, changes, volatility, drift), path)


def save(page: str, path: str | os.PathLike[str]) -> Path:
    """Write the page, unless that would overwrite something that is not one."""
    path = Path(path).expanduser()
    if path.suffix.lower() in (".pdf", ".png", ".svg"):
        warnings.warn(f"{path} is an HTML page. End its name in .html; a browser can print it.", stacklevel=3)
    try:
        if path.suffix.lower() not in (".html", ".htm") and path.is_file() and path.stat().st_size:
            raise InputError(f"{path} exists, and is not a page. Give a name that ends in .html.")
        path.parent.mkdir(parents=True, exist_ok=True)
        save_file(path, page.encode("utf-8", errors="replace"))
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Give another file.") from None
    return path


def render(whole: xr.Dataset, costs: Costs, changes: Mapping[str, Any], volatility: Any, drift: Any) -> str:
    """The page's text."""
    is_sized = bool(costs is not None or changes or volatility is not None or recorded(whole, "costs"))
    full = weighed(whole[[name for name in (*scalar_outputs(whole), "status") if name in whole]])
    output, dims = output_name(full, None), list(axes(full))
    terms = read_terms(full, costs, changes) if is_sized else None
    markets = terms.markets if terms else []
    dataset, most = full, MOST_POINTS
    while True:
        dataset = thinned(thinned(dataset, dims, most, MOST_LABELS), markets, MOST_MARKETS).compute()
        decision = recommend(terms.on(dataset).with_drift(drift), volatility) if terms else None
        data = json.dumps(payload(dataset, output, decision), allow_nan=False).replace("<", "\\u003c")
        if len(data) <= MOST_BYTES or dataset[output].size == 1:
            break
        most = max(1, int(dataset[output].size * 0.9 * MOST_BYTES / len(data)))

    said, figures = findings.about_returns(dataset, output), []
    if (shares := _shares(dataset, output)) is not None:
        said += findings.about_sensitivity(shares, plain_name(dataset, output))
        figures.append(bars(shares))
    counts = _counts(whole)
    script = _asset("explore.js")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(_asset("page.html")).render(
        about=whole.attrs,
        title=whole.attrs.get("title") or f"A sweep of {whole.attrs.get('model', 'a model')}",
        counts=counts,
        verdict=verdict.sentences(decision) if decision else [],
        said=said,
        notes=[*_notes(whole, full, dataset, counts), *(decision.notes if decision else ())],
        figures=[_image(figure) for figure in (*figures, *_extra_figures(whole))],
        designs=verdict.table(decision, MOST_ROWS) if decision else None,
        design_count=decision.best.npv.size if decision else 0,
        costs=list(_costs(decision.terms)) if decision else [],
        failures=recorded(whole, "failures"),
        error=findings.about_error(dataset, output),
        parameters=list(_parameters(whole)),
        versions=recorded(whole, "versions"),
        study=str(whole.attrs.get("study", ""))[:MOST_TEXT],
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=data,
    )


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _shares(dataset: xr.Dataset, output: str) -> xr.Dataset | None:
    """The shares of the variance, if there are two to compare."""
    try:
        shares = sensitivity(dataset, output)
    except InputError:  # one point, or too small a sample
        return None
    return shares if shares.total.count() > 1 else None


def _extra_figures(dataset: xr.Dataset) -> Iterator[Figure]:
    """The plots that a built-in model's results allow, at the middle of the grid if that point is done."""
    if not is_built_in(dataset) or hold(dataset)[0].get("status") != DONE:
        return
    for variable, plot in _PLOTS.items():
        if variable in dataset:
            yield plot(dataset)
    if "net_present_value" in dataset and all(dataset.sizes.get(name, 0) > 1 for name in _THRESHOLDS):
        yield plots.contours(dataset, *_THRESHOLDS, "net_present_value")


def _image(figure: Figure) -> dict[str, str]:
    figure.savefig(data := io.BytesIO(), format="png", dpi=130, metadata={"Software": None})
    return {"words": figure.get_suptitle(), "data": base64.b64encode(data.getvalue()).decode()}


def _counts(dataset: xr.Dataset) -> dict[str, int]:
    status = dataset.get("status", xr.ones_like(dataset[output_name(dataset, None)]))
    done, failed = int((status == DONE).sum()), int((status == FAILED).sum())
    return {"total": status.size, "done": done, "failed": failed, "pending": status.size - done - failed}


def _notes(
    whole: xr.Dataset, full: xr.Dataset, shown: xr.Dataset, counts: Mapping[str, int]
) -> Iterator[str]:
    if counts["done"] < counts["total"]:
        yield (
            f"Of {counts['total']:,} points, {counts['failed']:,} failed and {counts['pending']:,} are "
            "unfinished. They are left out of everything here."
        )
    for dim, shares in recorded(full, "averaged").items():
        weights = ", ".join(f"{label} {percent(share)}" for label, share in shares.items())
        yield f"Results are weighted means over {dim}: {weights}."
    if cut := [dim for dim in axes(full) if shown.sizes[dim] < full.sizes[dim]]:
        kept = ", ".join(f"{shown.sizes[dim]:,} of the {full.sizes[dim]:,} values of {dim}" for dim in cut)
        yield f"To stay small, this page uses {kept}. The command sweep size uses them all."
    if unpriced(whole):
        yield "price was not set, so every value here is in MWh and not in money."
    yield from recorded(whole, "notices")


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value)) or "none"
    return "unset" if value is None else amount(value, digits=6)


def _values(values: list[Any]) -> str:
    if len(values) > 6 and all(isinstance(value, float | int) and value == value for value in values):
        return f"{len(values):,} values from {_text(min(values))} to {_text(max(values))}"
    return _text(values[:MOST_ROWS])


def _parameters(dataset: xr.Dataset) -> Iterator[dict[str, Any]]:
    for name, entry in recorded(dataset, "parameters").items():
        is_led = entry["follows"] and name not in dataset.coords
        value = f"as {entry['follows']}" if is_led else _values(values_taken(dataset, name))
        default = "" if entry["default"] is None else _text(entry["default"])
        unit = "" if entry["unit"] == "1" else entry["unit"]
        yield entry | {"name": name, "value": value, "default": default, "unit": unit}


def _costs(terms: Terms) -> Iterator[tuple[str, str, str]]:
    table = terms.table
    money = table.shared.get("currency") or ("exchange_rate" not in table.shared and terms.currency)
    if any(
        {"currency", "exchange_rate"} & set(row) for rows in table.cases.values() for row in rows.values()
    ):
        money = None
    for name, key in KEYS.items():
        own = [
            f"{label}: {_text(row[name])}"
            for rows in table.cases.values()
            for label, row in rows.items()
            if name in row
        ]
        shared, unit = table.shared.get(name, key.default), key.unit.replace("currency", money or "currency")
        if values := own[:MOST_ROWS] + ["otherwise " * bool(own) + _text(shared)] * (shared is not None):
            yield name, "; ".join(values), key.help + f" ({unit})" * (unit not in ("", "1"))
