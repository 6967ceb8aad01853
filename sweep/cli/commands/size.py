"""`sweep size`."""

import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from sweep.cli.common import PATH, STORE, assignments, echo, json_option, print_json, print_table, say
from sweep.engine.location import Location
from sweep.errors import InputError

MAX_ROWS = 40
MAX_COLUMNS = 3  # up to so many cases stand side by side, with a row for each measure


def cost_options(command: Callable[..., None]) -> Callable[..., None]:
    """The options that `sweep report` has too."""
    for option in (
        click.option("--drift", metavar="RATE", help="Drift a year of the level of prices.  [default: 0]"),
        click.option(
            "--volatility",
            metavar="SHARE",
            help="Value the option to wait, with this yearly volatility of the level of prices, such as 0.2.",
        ),
        click.option(
            "--set",
            "settings",
            multiple=True,
            metavar="KEY=VALUE",
            help="Change one key of the costs, as in life=20 or exchange_rate=0.8. Repeatable.",
        ),
        click.option("--costs", type=PATH, metavar="FILE", help="A cost file.  [default: the study's costs]"),
    ):
        command = option(command)
    return command


def read_options(settings: tuple[str, ...], volatility: str | None, drift: str | None) -> dict[str, Any]:
    """The changes to the costs, once the options are known to agree."""
    if drift is not None and volatility is None:
        raise InputError("--drift is for the option to wait, which needs --volatility too.")
    changes = dict(pairs := assignments(settings))
    if len(changes) < len(pairs):
        raise InputError("--set gives one key twice. Keep one.")
    return changes


def _fits(table: list[list[str]]) -> bool:
    """Whether the terminal, if there is one, has room for the longest word of each column."""
    longest = [max(map(len, " ".join(column).split())) for column in zip(*table, strict=True)]
    return not sys.stdout.isatty() or sum(longest) + 2 * len(longest) <= shutil.get_terminal_size().columns


@click.command("size")
@click.argument("store", type=STORE)
@cost_options
@json_option
def command(
    store: Location,
    costs: Path | None,
    settings: tuple[str, ...],
    volatility: str | None,
    drift: str | None,
    as_json: bool,
) -> None:
    """Find the design with the highest net present value.

    It gives the best capacity and ratings for each combination of the other axes, or says not to build and
    how far costs must fall. Nothing is solved again. With --json the result is a list with one object each.

    \b
    Example:  sweep size design.zarr --costs costs.toml --set life=20
    """
    from sweep.analysis import verdict
    from sweep.analysis.terms import read_terms
    from sweep.engine.store import open_store

    changes = read_options(settings, volatility, drift)
    decision = verdict.decide(read_terms(open_store(store).dataset(), costs, changes), volatility, drift or 0)
    for note in decision.notes:
        say(f"Warning: {note}")
    if as_json:
        print_json([record | {"verdict": verdict.word(record)} for record in verdict.records(decision)])
        return
    if (count := decision.best.npv.size) > 1 or decision.best.build:
        headings, rows = verdict.table(decision, MAX_ROWS)
        if is_brief := count > MAX_COLUMNS and not _fits([headings, *rows]):
            headings, rows = verdict.table(decision, MAX_ROWS, is_brief)
        elif count <= MAX_COLUMNS:
            headings, *rows = map(list, zip(headings, *rows, strict=True))
        print_table(headings, rows)
        shown = f"{MAX_ROWS} of {count:,} cases" if count > MAX_ROWS else "some of the measures"
        echo(f"That is {shown}; --json prints them all.\n" * (count > MAX_ROWS or is_brief))
    echo("\n".join(verdict.sentences(decision)))
