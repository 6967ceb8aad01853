"""`sweep backtest`."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sweep.cli.common import PATH, assignments, echo, json_option, number, print_json, print_table, say
from sweep.cli.history_options import HistoryCommand, given

if TYPE_CHECKING:
    from sweep.history.scoring import Score

_YARDSTICKS = ("persistence", "foresight")


@click.command("backtest", cls=HistoryCommand)
@click.argument("site", type=PATH)
@click.argument("values", nargs=-1, metavar="[NAME=VALUE]...")
@click.option("--split", metavar="DATE", help="Fit again to the days before this one, and test from it on.")
@json_option
def command(site: Path, values: tuple[str, ...], split: str | None, as_json: bool, **options: Any) -> None:
    """Run the fitted policy on history.

    Each decision sees only the past. The history is the site's own unless options give another. With --json
    the result is one flat object of the outputs, with NaN as null.

    \b
    Example:  sweep backtest site.toml capacity=2 power=0.5 penalty=0.3
    """
    from sweep.engine.progress import announcing_compilation
    from sweep.engine.resources import local_workers
    from sweep.history.scoring import read_site, score

    fitted = read_site(site.expanduser())
    with announcing_compilation(fitted.model):
        found = score(
            fitted, [*assignments(values), *given(options).items()], split, partial(local_workers, 1)
        )
    for note in found.notes:
        say(f"Note: {note}")
    if as_json:
        print_json(found.outputs)
    else:
        _print(found)


def _row(outputs: Mapping[str, float], name: str) -> list[Any]:
    realised, predicted = outputs[name], outputs[f"predicted_{name}"]
    ends = [number(outputs[key]) for key in (f"{name}_low", f"{name}_high") if key in outputs]
    off = f"{(predicted - realised) / abs(realised):+.1%}" if realised else "-"
    return [name, realised, " to ".join(ends), predicted, off]


def _print(found: "Score") -> None:
    outputs = found.outputs
    kinds = [kind for kind in _YARDSTICKS if f"{kind}_annuity" in outputs]
    rows = [
        [*_row(outputs, name), *(outputs.get(f"{kind}_{name}") for kind in kinds)]
        for name in outputs
        if f"predicted_{name}" in outputs
    ]
    print_table(("A year", "Realised", "95% interval", "Predicted", "Off by", *map(str.title, kinds)), rows)
    echo(f"\nTested on {outputs['hours_tested']:,.0f} hours.")
    if kinds:
        echo("Persistence commits the present output. Foresight knows the future, and pays no penalty.")
        echo("The penalty is your assumption, not a fitted figure.")
