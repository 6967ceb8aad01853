"""Arguments and printing that the commands share. Users' text is always printed as text."""

import json
import math
import numbers
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sweep.engine.location import Location, is_url, location
from sweep.engine.messages import fitted, printable
from sweep.engine.messages import say as say
from sweep.errors import InputError

if TYPE_CHECKING:
    from sweep.study.study import Study

_GAP = 2  # between a table's columns
_FIGURE = re.compile(r"[-+]?(\d[\d,.]*(e[-+]\d+)?%?|inf)?")  # or a dash, or nothing


class _LocalPath(click.Path):
    """A file on this machine. It is checked where it is opened, with a fuller message."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if is_url(str(value)):
            self.fail(
                "this must be a file on this machine. Only a store or a search can have a URL.", param, ctx
            )
        return super().convert(value, param, ctx)


class _StorePath(click.Path):
    """A store's folder, or its URL."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return location(value)


PATH = _LocalPath(path_type=Path, readable=False)
STORE = _StorePath(readable=False)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="Fix a parameter, whatever the study says; a list such as [1,2] makes it an axis. Repeatable.",
)
out_option = click.option(
    "--out",
    type=STORE,
    metavar="STORE",
    help="The store: a folder, or an s3://, gs:// or az:// URL.  "
    "[default: the study's name with .zarr, here]",
)


def store_path(study: Path, out: Location | None) -> Location:
    """Where a study's results go."""
    return out or Path(f"{study.stem}.zarr")


def load_study(path: Path, settings: Iterable[str]) -> "Study":
    """A study file with its `--set` options, checked."""
    from sweep.api import check_costs
    from sweep.study.study import Study

    return check_costs(Study.from_file(path, assignments(settings)))


def assignments(words: Iterable[str]) -> list[tuple[str, str]]:
    """`name=value` arguments as pairs of text."""
    pairs = []
    for word in words:
        name, equals, value = word.partition("=")
        if not equals or not name.strip():
            raise InputError(f"{word!r:.60} should read name=value, as in capacity=2 or 'power=250 kW'.")
        pairs.append((name.strip(), value.strip()))
    return pairs


def echo(text: str = "") -> None:
    """A line of results, on standard output."""
    click.echo(fitted(text, sys.stdout))


def _for_json(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: Any) -> None:
    """Strict JSON: NaN and infinity are null."""
    click.echo(json.dumps(_for_json(value), indent=2, allow_nan=False, default=str))


def number(value: float) -> str:
    """A number for reading: whole if it is large, and otherwise to five figures. NaN is a dash."""
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value + 0.0:.5g}"


def cell(value: Any) -> str:
    """Any value as text for a table."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Real):
        return number(float(value))
    return "" if value is None else printable(str(value))


def shown_unit(unit: str) -> str:
    """A pure number shows no unit."""
    return "" if unit == "1" else unit


def spare_width(headers: Sequence[str], rows: Sequence[Sequence[Any]]) -> float:
    """What a terminal has left beside this table at its narrowest; below 0 if it cannot hold it."""
    return _room(len(headers)) - sum(_widths(headers, rows, str.split))


def _room(columns: int) -> float:
    """The width that the cells may share."""
    return shutil.get_terminal_size().columns - _GAP * (columns - 1) if sys.stdout.isatty() else math.inf


def _widths(
    headers: Sequence[str], rows: Sequence[Sequence[Any]], cut: Callable[[str], list[str]]
) -> list[int]:
    """Each column's longest piece of text."""
    from rich.cells import cell_len

    return [
        max([1, *(cell_len(piece) for value in column for piece in cut(cell(value)))])
        for column in zip(headers, *rows, strict=True)
    ]


def print_table(headers: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "") -> None:
    """A table on standard output, with numbers to the right.

    At a terminal the widest columns wrap at spaces. A word or a number is never split: the table overflows first.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    widths, least = _widths(headers, rows, str.splitlines), _widths(headers, rows, str.split)
    while sum(widths) > _room(len(widths)) and widths != least:
        widths[max(range(len(widths)), key=lambda at: widths[at] - least[at])] -= 1
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    for at, header in enumerate(headers):
        numeric = all(_FIGURE.fullmatch(cell(row[at])) for row in rows)
        table.add_column(
            Text(printable(header)), justify="right" if numeric else "left", max_width=widths[at]
        )
    for row in rows:
        table.add_row(*(Text(cell(value)) for value in row))
    if title:
        echo(title)
    console = Console(width=sum(widths) + _GAP * len(widths), height=1)
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))
