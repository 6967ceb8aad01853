"""The site file: a study of fitted parameters, which also records where they came from."""

import os
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from sweep.errors import InputError
from sweep.models.family import BACKTEST_SUFFIX
from sweep.models.parameter import Parameter
from sweep.readers.files import HeldFile
from sweep.system import save_file

_FIRST_LINE = "# Written by `sweep calibrate`."
_HEADING = f"""{_FIRST_LINE} A study takes these values with: include = ["{{name}}"]
# With model = "{{model}}{BACKTEST_SUFFIX}" it takes [site.history] too, and tests the policy there.
"""
_NUMBERS = re.compile(r"= \[\n((?: +[-+.\de]+,\n)+)\]")


class FittedSite(dict[str, Any]):
    """A site file's tables. The paths in them are relative to `folder`, if the site was saved."""

    def __init__(self, tables: Mapping[str, Any], folder: Path | None) -> None:
        super().__init__(tables)
        self.folder = folder


def rounded(value: Any, figures: int) -> Any:
    """Every float in nested tables and lists, to so many significant figures."""
    if isinstance(value, Mapping):
        return {key: rounded(item, figures) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [rounded(item, figures) for item in value]
    return float(f"{value:.{figures}g}") if isinstance(value, float) else value


def recorded(
    parameters: tuple[Parameter, ...], given: Mapping[str, Any], folder: Path | None
) -> dict[str, Any]:
    """The options that were given. A file within the site's folder is named from there, to move with it."""

    def path(name: str) -> str:
        return (
            Path(name).relative_to(folder).as_posix()
            if folder and Path(name).is_relative_to(folder)
            else name
        )

    table: dict[str, Any] = {}
    for parameter in parameters:
        value = given.get(parameter.name)
        if value is None:
            continue
        if parameter.kind == "files" and value not in parameter.choices:
            table[parameter.name] = [path(name) for name in value]
        else:
            table[parameter.name] = path(value) if parameter.kind == "file" else value
    return table


def with_data_saved(given: Mapping[str, Any], site: Path) -> dict[str, Any]:
    """The options, with each pandas or xarray object saved beside the site file so that it can be named there."""

    def saved(name: str, value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(saved(name, one) for one in value)
        if not (isinstance(value, HeldFile) and value.in_memory):
            return value
        # Named by its content, so that it never replaces data that another site file refers to.
        path = site.with_name(f"{site.stem}.{name}.{value.digest[:8]}.parquet")
        save(path, value.content)
        return str(path)

    return {name: saved(name, value) for name, value in given.items()}


def check_folder(path: Path) -> None:
    """Refuse a place that does not exist, before any work is done."""
    if not os.path.isdir(path.parent):  # noqa: PTH112 - unlike Path's, it takes any text without raising
        raise InputError(f"{path}: there is no folder {path.parent}. Make it, or choose another place.")


def check_target(path: Path) -> None:
    """Refuse to write over anything but an earlier site file."""
    check_folder(path)
    try:
        with path.open("rb") as file:
            start = file.read(200)
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another name.") from None
    if start and _FIRST_LINE.encode() not in start:
        raise InputError(
            f"{path}: it exists, and is not a site file. Choose another name, or delete it first."
        )


def as_text(tables: Mapping[str, Any], name: str) -> str:
    """TOML, with lists of numbers filled into lines."""

    def filled(found: re.Match[str]) -> str:
        numbers = " ".join(found[1].split()).rstrip(",")
        if len(numbers) <= 70:
            return f"= [{numbers}]"
        return f"= [\n{textwrap.fill(numbers, 100, initial_indent='    ', subsequent_indent='    ')}\n]"

    name = "".join(filter(str.isprintable, name))
    return _HEADING.format(name=name, model=tables["model"]) + _NUMBERS.sub(filled, tomli_w.dumps(tables))


def save(path: Path, content: bytes) -> None:
    """Replace the file whole, or not at all."""
    try:
        save_file(path, content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from None
