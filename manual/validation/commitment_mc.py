"""The commitment solver beside the simulation of its own policy."""

from pathlib import Path

from baselines.commitment_agreement import FEATURES, REFERENCE, compare, settings
from manual.blocks import table
from sweep.errors import SolveError

YEARS = 40


def _cells(text: str, seed: int) -> tuple[str, ...]:
    if (given := settings(text)) is None:
        return "", "", "", "", "not run: the curve is absent"
    try:
        pair = compare(given, YEARS, seed)
    except SolveError as error:
        return "", "", "", "", f"**no answer**: {error}"
    figures = [(f"{each.solved:,.0f}", f"{each.simulated:,.0f} ± {each.margin:,.0f}") for each in pair]
    return *figures[0], *figures[1], "yes" if all(each.agrees for each in pair) else "**no**"


def _table(heading: str, cases: dict[str, str]) -> str:
    rows = [(name, *_cells(text, seed)) for seed, (name, text) in enumerate(cases.items())]
    return table((heading, "`annuity`", "Simulated", "`annuity_added`", "Simulated", "Agree"), rows)


def run(images: Path) -> str:
    """The section, in Markdown. It has no images."""
    named = {f"`{name.replace('data/power_curves/', '')}`": text for name, text in REFERENCE.items()}
    return f"""## The solver against simulation

Each row follows the solver's policy through {YEARS} [simulated years](commitment.md#simulation); ± is the 95%
interval. The two agree if both annuities differ by no more than four standard errors plus the solver's
tolerance. The parameters of the second table are in `baselines/commitment_agreement.py`.

{_table("Reference row", named)}

{_table("Feature", FEATURES)}
"""
