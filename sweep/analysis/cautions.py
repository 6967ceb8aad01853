"""The reasons to doubt a best design, in sentences."""

import xarray as xr

from sweep.analysis.results import finished, income_name, spread
from sweep.analysis.terms import Terms

_MOST_LISTED = 20


def cautions(terms: Terms, best: xr.Dataset) -> list[str]:
    """All that should be said beside the result of `size`."""
    notes, dataset = list(terms.notes), terms.dataset
    if not terms.choices and all(len(line) < 2 for line in terms.nodes):
        notes.append(
            "Only one size was valued in each case. Put capacity and power in [grid] to compare sizes."
        )
    if missing := int(best.missing.sum()):
        notes.append(
            f"{missing:,} failed or unfinished {'design is' if missing == 1 else 'designs are'} left out, "
            "and the best may be among them or beside them."
        )
    if "capacity" in terms.dims and terms.nodes[0][0] == 0:
        income = abs(finished(dataset, name := str(income_name(dataset)))).fillna(0)
        if income.isel(capacity=0).max() > 1e-3 * income.max():
            notes.append(
                f"{name} is not 0 at a capacity of 0, and all of it is counted as the store's income. "
                "If some is earned without a store, give the rest as an output called annuity_added."
            )
    either = xr.Dataset({dim: best[dim].where(best.build, best[f"closest_{dim}"]) for dim in terms.dims})
    what = "best design" if best.build.any() else "design that comes closest to paying"
    notes += edge_notes(terms, either.where(best.cost_cut.notnull() | best.build), what)
    if "npv_error" in best:
        is_close = abs(best.npv.where(best.build, best.closest_npv)) < best.npv_error
        if is_close.any():
            notes.append(
                f"{_where(is_close)} net present value is within the numerical error of zero, so the verdict "
                'could go either way. Run the study with accuracy = "fine".'
            )
    return notes


def _where(holds: xr.DataArray) -> str:
    return "The" if holds.size == 1 else f"In {int(holds.sum()):,} of {holds.size:,} cases the"


def edge_notes(terms: Terms, sizes: xr.Dataset, what: str) -> list[str]:
    """For each axis on whose edge a design lies, the wider axis to run."""
    notes = []
    for dim, line in zip(terms.dims, terms.nodes, strict=True):
        if len(line) < 2:
            continue
        least = line[line > 0][0]
        is_high, is_low = sizes[dim] >= line[-1], sizes[dim] <= least
        if not (is_high | is_low).any():
            continue
        kept = line[spread(len(line), _MOST_LISTED)]
        more = [least / 8, least / 4, least / 2] * bool(is_low.any())
        more += [line[-1] * times for times in (1.5, 2, 3, 4)] * bool(is_high.any())
        wider = ",".join(f"{value:.15g}" for value in sorted({*kept, *more}))
        ends = {f"of {least:g} or less": is_low.any(), f"of {line[-1]:g}": (is_high & ~is_low).any()}
        notes.append(
            f"{_where(is_high | is_low)} {what} lies on the edge of the grid, with a {dim} "
            f"{' or '.join(end for end, holds in ends.items() if holds)}, and one beyond it may do better. "
            f"Run a wider study into a new store, with --reuse OLD_STORE and --set '{dim}=[{wider}]'."
        )
    return notes
