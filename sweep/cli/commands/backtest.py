"""`sweep backtest`."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import click

from sweep.cli.common import PATH, assignments, echo, json_option, print_json, print_table, say
from sweep.cli.history_options import HistoryCommand, given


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
        _print(found.outputs, fitted.fitting.legend)


def _column(outputs: Mapping[str, float], name: str) -> dict[str, float | None]:
    from sweep.history.scoring import off_by

    realised, predicted = outputs[name], outputs[f"predicted_{name}"]
    share = off_by(predicted, realised)
    return {
        "Realised": realised,
        "  95% interval, from": outputs.get(f"{name}_low"),
        "  to": outputs.get(f"{name}_high"),
        "Predicted": predicted,
        "  off by, in %": None if share is None else round(100 * share, 1),
        "Persistence": outputs.get(f"persistence_{name}"),
        "Foresight": outputs.get(f"foresight_{name}"),
    }


def _print(outputs: Mapping[str, float], legend: str) -> None:
    names = [name for name in outputs if f"predicted_{name}" in outputs]
    # A figure that is zero both ways, such as the farm's where there is none, says nothing.
    names = [name for name in names if outputs[name] or outputs[f"predicted_{name}"]] or names
    columns = [_column(outputs, name) for name in names]
    rows = [[label, *(column[label] for column in columns)] for label in columns[0]]
    print_table(("A year", *names), [row for row in rows if any(cell is not None for cell in row[1:])])
    echo(f"\nTested on {outputs['hours_tested']:,.0f} hours.")
    if legend:
        echo(legend)
