"""A digest of a user's function, so that a change to it is noticed.

Two things go into it: the source text of the user's own code that the function reaches, and the plain data
that this code reads. An installed package's object counts by its name, the statements that made it, and the
arrays and the user's functions that it holds. Its private state never counts, since that differs from one
process to the next. Whatever this misses is left to `sweep.engine.recheck`, which solves points again.
"""

import argparse
import dataclasses
import datetime
import dis
import enum
import functools
import hashlib
import inspect
import numbers
import os
import sys
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from types import BuiltinMethodType, FunctionType, MappingProxyType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from sweep.models.source import (
    ANY_KEY,
    SourceFile,
    bytecode,
    canonical,
    changes_made_by,
    is_own_file,
    is_own_module,
    nested,
    own_files_of,
    packages_imported_by,
)

_SCALARS = (type(None), numbers.Number, np.bool_, range, slice, np.dtype)
_TIMES = (datetime.date, datetime.time, datetime.timedelta, datetime.tzinfo, np.datetime64)
# Where wrappers, partial functions, properties and frozen distributions keep what they were made from.
_HELD = (
    *("py_func", "__wrapped__", "__func__", "func", "fget", "fset", "registry", "dispatcher"),
    *("args", "kwds", "keywords", "dist", "default_factory"),
)


class Fingerprint:
    """The `digest` of a function, and the user's modules that it needs."""

    def __init__(self, function: Any) -> None:
        self.modules: set[str] = set()
        self.late: dict[str, list[Path]] = {}  # the files of packages that are imported only as it runs
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}  # each thing's number; holding it keeps its id its own
        self._file = functools.cache(SourceFile)
        self._unread = 0  # how many objects have been met whose contents could not be read
        plain = inspect.unwrap(getattr(function, "py_func", function))
        home = plain.__code__.co_filename if inspect.isfunction(plain) else ""
        self._folder = Path(home).parent
        if home and not is_own_file(home):  # a model in an installed package
            self._note(canonical(self._file(home).tree))
            self._add(_enclosed(plain))
        self._add(function)
        self.digest = self._hash.hexdigest()

    def _note(self, text: str) -> None:
        self._hash.update(text.encode(errors="backslashreplace") + b"\0")

    def _add(self, thing: Any) -> None:
        if isinstance(thing, enum.Enum):
            self._add((type(thing), thing.value))
        elif isinstance(thing, str | PurePath):
            self._note(f"text {self._portable(thing)}")
        elif isinstance(thing, _SCALARS + _TIMES):
            self._note(str(thing))
        elif isinstance(thing, bytes | bytearray):
            self._note(hashlib.sha256(thing).hexdigest())
        elif type(thing) is tuple:
            self._add_each(thing)
        elif id(thing) in self._seen:
            self._note(f"again {self._seen[id(thing)][0]}")
        else:
            self._seen[id(thing)] = len(self._seen), thing
            self._add_object(thing)

    def _add_each(self, things: Iterable[Any]) -> None:
        self._note("(")
        for thing in things:
            self._add(thing)
        self._note(")")

    def _portable(self, text: str | PurePath) -> str:
        """A path beside the model is named from there, so that the two may move together."""
        name = text.as_posix() if isinstance(text, PurePath) else text
        if self._folder.is_absolute() and name.startswith((str(self._folder), self._folder.as_posix())):
            with suppress(ValueError):
                return Path(name).relative_to(self._folder).as_posix()
        return name

    def _add_object(self, thing: Any) -> None:
        if isinstance(thing, ModuleType):
            self._add_module(thing)
        elif isinstance(thing, type):
            self._add_class(thing)
        elif isinstance(thing, FunctionType) and _is_own(thing):
            self._add_function(thing)
        elif _is_own(thing):
            self._add((type(thing), _contents(thing), _attributes(thing)))
        elif (contents := _contents(thing)) is not None:
            self._add(contents)
        else:
            self._unread += not inspect.isroutine(thing)
            name = _attribute(thing, "__name__") if callable(thing) else None  # Python 3.13 names properties
            self._add((name if isinstance(name, str) else type(thing).__name__, _held_by(thing)))

    def _add_module(self, module: ModuleType) -> None:
        """The user's own counts by all of its text, and by all that its functions and classes reach."""
        self._note(module.__name__)
        if not is_own_module(module):
            return
        self.modules.add(module.__name__)
        if file := getattr(module, "__file__", None):
            self._add_file(Path(file))
        self._add_each(value for name, value in vars(module).items() if name[:2] != "__" and callable(value))

    def _add_file(self, file: Path) -> None:
        if file.suffix == ".py":
            self._note(canonical(self._file(str(file)).tree))
        else:  # compiled
            with suppress(OSError):
                self._add(file.read_bytes())

    def _add_class(self, kind: type) -> None:
        self._note(kind.__name__)
        if _is_own(kind):
            self.modules.add(kind.__module__)
            self._add((kind.__bases__, tuple(_members(kind))))

    def _add_function(self, function: FunctionType) -> None:
        code, file = function.__code__, self._file(function.__code__.co_filename)
        self.modules.add(function.__globals__.get("__name__") or function.__module__)
        definition = file.definition(code)
        self._add(canonical(definition) if definition else bytecode(code))
        self._add((function.__defaults__, function.__kwdefaults__, _attributes(function)))

        steps = [step for part in nested(code) for step in dis.get_instructions(part)]
        read = sorted({step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")})
        attributes = sorted({step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")})
        variables = {name: function.__globals__[name] for name in read if name in function.__globals__}
        changes = changes_made_by(definition) if definition else {}
        for name, value in (variables | _enclosed(function)).items():
            is_working_state = name in changes and not isinstance(value, ModuleType) and not _is_own(value)
            unread = self._unread
            if is_working_state:
                self._add(_unchanged_entries(value, changes[name]))
            elif name[:2] != "__":
                self._add(value)
                self._add_attributes(value, attributes, ())
            if is_working_state or self._unread > unread:
                self._add_origin(name, file, function.__globals__)

        home = function.__globals__.get("__package__") or ""
        imported = sorted(
            {(step.argval or home).partition(".")[0] for step in steps if step.opname == "IMPORT_NAME"}
        )
        for package in packages_imported_by(definition, home) if definition else filter(None, imported):
            self._add_late(package, Path(code.co_filename).parent)

    def _add_origin(self, name: str, file: SourceFile, variables: Mapping[str, Any]) -> None:
        """How a global was made, where its value cannot count: the statements, and the functions they call."""
        for source, statements in file.origin(name).items():
            self._note(canonical(statements))
            if source != name and isinstance(variables.get(source), FunctionType | type | ModuleType):
                self._add(variables[source])

    def _add_attributes(self, module: Any, names: list[str], parents: tuple[Any, ...]) -> None:
        """What a function reads from one of the user's modules, as in `lib.market.RATE`."""
        if not isinstance(module, ModuleType) or module in parents or not is_own_module(module):
            return
        for name in names:
            if name in vars(module) and name[:2] != "__":
                self._add(vars(module)[name])
                self._add_attributes(vars(module)[name], names, (*parents, module))

    def _add_late(self, package: str, folder: Path) -> None:
        """The text of a package that is imported as a function runs, and of those that it imports."""
        if package in self.late or not (files := own_files_of(package, folder)):
            return
        self.late[package] = files
        for file in files:
            self._add_file(file)
            for other in packages_imported_by(self._file(str(file)).tree, package):
                self._add_late(other, folder)


def _is_own(thing: Any) -> bool:
    """Whether the user wrote this function or class, or the class of this object."""
    if isinstance(thing, FunctionType):
        return is_own_file(thing.__code__.co_filename)
    home = (thing if isinstance(thing, type) else type(thing)).__module__
    return home == "__main__" or home not in sys.modules or is_own_module(sys.modules[home])


def _attribute(thing: Any, name: str) -> Any:
    with suppress(Exception):  # a property may raise anything
        return getattr(thing, name)
    return None


def _contents(thing: Any) -> Any:
    """What a container, an array or a table holds; None for any other object."""
    if thing is os.environ:  # it differs from job to job
        return None
    if isinstance(thing, defaultdict):  # reading it fills it
        return None
    if isinstance(thing, list | tuple | deque):
        return tuple(thing)
    if isinstance(thing, dict | MappingProxyType):
        return tuple(thing.items())
    if isinstance(thing, set | frozenset):
        return tuple(sorted(thing, key=repr))
    if isinstance(thing, np.ndarray):
        return thing.shape, thing.dtype, tuple(thing.flat) if thing.dtype.hasobject else thing.tobytes()
    if isinstance(thing, SimpleNamespace | argparse.Namespace):
        return vars(thing)
    if (pandas := sys.modules.get("pandas")) and isinstance(
        thing, pandas.DataFrame | pandas.Series | pandas.Index
    ):
        columns = [column for _, column in thing.items()] if isinstance(thing, pandas.DataFrame) else [thing]
        return tuple(map(np.asarray, [*getattr(thing, "axes", ()), *columns]))
    if (xarray := sys.modules.get("xarray")) and isinstance(thing, xarray.Dataset | xarray.DataArray):
        variables = thing.variables if isinstance(thing, xarray.Dataset) else {"": thing, **thing.coords}
        return tuple((name, variable.dims, variable.values) for name, variable in variables.items())
    return None


def _unchanged_entries(state: Any, written: set[Any]) -> tuple[Any, ...]:
    """What still counts in a table that a function writes to, such as a decorator's settings beside its tally."""
    if ANY_KEY in written or not isinstance(state, dict | list):
        return ()
    entries = state.items() if isinstance(state, dict) else enumerate(state)
    return tuple(entry for entry in entries if entry[0] not in written)


def _attributes(thing: Any) -> tuple[tuple[str, Any], ...]:
    """The attributes of the user's object or function, without those that are filled on first use."""
    slots = [name for kind in type(thing).__mro__ for name in vars(kind).get("__slots__", ())]
    found = {name: _attribute(thing, name) for name in slots} | dict(getattr(thing, "__dict__", {}))
    return tuple(
        (name, value)
        for name, value in found.items()
        if (name[:2] != "__" or name == "__wrapped__")
        and not isinstance(getattr(type(thing), name, None), functools.cached_property)
    )


def _members(kind: type) -> Iterator[tuple[str, Any]]:
    """What the user wrote in a class, without what Python adds to it, which differs between versions."""
    if issubclass(kind, enum.Enum):
        yield from ((name, member.value) for name, member in kind.__members__.items())
    if dataclasses.is_dataclass(kind):
        for field in dataclasses.fields(kind):
            defaults = (field.default, field.default_factory)
            # By its type, since a class that has been pickled holds a copy of MISSING.
            yield field.name, [one for one in defaults if type(one) is not type(dataclasses.MISSING)]
    for name, value in vars(kind).items():
        if issubclass(kind, enum.Enum) and name in kind.__members__:
            continue
        function = getattr(value, "__func__", value)
        if isinstance(function, FunctionType):
            written = function.__code__.co_qualname.endswith(f"{kind.__name__}.{name}") or name[0] != "_"
            if (written and _is_own(function)) or _wraps_own(function):
                yield name, value
        elif not (name[0] == "_" and (name[-1] == "_" or name in ("_abc_impl", "_is_protocol"))):
            yield name, value


def _wraps_own(function: FunctionType) -> bool:
    """Whether this is, or decorates, a function in one of the user's files."""
    inner = inspect.unwrap(function)
    return _is_own(inner) and not inner.__code__.co_filename.startswith("<")


def _enclosed(function: FunctionType) -> dict[str, Any]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet filled
            found[name] = cell.cell_contents
    return found


def _held_by(thing: Any) -> tuple[Any, ...]:
    """What the user has put into an installed package's object or wrapper."""
    held = [value for name in _HELD if (value := _attribute(thing, name)) is not None]
    if inspect.ismethod(thing) or isinstance(thing, BuiltinMethodType):
        held.append(None if isinstance(thing.__self__, ModuleType) else thing.__self__)
    state = _attribute(thing, "__dict__")
    inner = dict(state) if isinstance(state, Mapping) else {}
    if isinstance(thing, FunctionType):
        inner |= _enclosed(thing)
    for name, value in sorted(inner.items()):
        is_table = isinstance(value, np.ndarray) and name[0] != "_"
        if (is_table or (callable(value) and _is_own(value))) and not any(value is other for other in held):
            held.append(value)
    return tuple(held)
