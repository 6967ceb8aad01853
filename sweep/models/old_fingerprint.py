"""The digest that release 0.1.0 wrote into stores. It is computed only to resume or reuse such a store.

What goes into it can never change. `sweep.models.fingerprint` makes the digest of new stores.
"""

import ast
import dis
import functools
import hashlib
import inspect
import linecache
import os
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from sweep.models.source import bytecode, is_own_file, is_own_module, nested

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, np.generic)


class OldFingerprint:
    """The `digest` of a function and some data, and a `detail` that the earliest stores lack.

    They are `is_steady` unless they rest on bytecode or on the private state of an installed package's
    object, and so may differ although the model is the same. They are `is_complete` unless the function reaches
    something that they leave out, and so may be the same although the model differs.
    """

    def __init__(self, function: Any, *data: Any) -> None:
        self.is_steady = self.is_complete = True
        self.late: set[str] = set()  # modules that are imported only as a function runs
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}  # each thing's number; holding it keeps its id its own
        plain = inspect.unwrap(getattr(function, "py_func", function))
        file = plain.__code__.co_filename if inspect.isfunction(plain) else ""
        linecache.checkcache(file)
        self._details: list[Any] = [] if is_own_file(file) else [linecache.getlines(file)]
        self._folder = Path(file).parent
        self._add((function, *data))
        self.digest = self._hash.hexdigest()
        self.detail = hashlib.sha256(ascii(self._details).encode()).hexdigest()[:16]

    def _note(self, text: str) -> None:
        self._hash.update(text.encode(errors="backslashreplace") + b"\0")

    def _add(self, thing: Any) -> None:
        if isinstance(thing, _PLAIN):
            self._note(repr(thing))
        elif isinstance(thing, PurePath):
            self._note(thing.name)
            is_beside = thing.is_relative_to(self._folder)  # and so moves with the study
            self._details.append(str(thing.relative_to(self._folder) if is_beside else thing))
        elif isinstance(thing, tuple):
            self._note(f"tuple {len(thing)}")
            for item in thing:
                self._add(item)
        elif id(thing) in self._seen:
            self._details.append(self._seen[id(thing)][0])
        else:
            self._seen[id(thing)] = len(self._seen), thing
            self._add(self._parts(thing))

    def _parts(self, thing: Any) -> Any:
        if isinstance(thing, ModuleType):
            return self._module(thing)
        if isinstance(thing, FunctionType):
            return self._function(thing)
        if thing is os.environ:  # it differs from job to job
            return None
        if isinstance(thing, list):
            return tuple(thing)
        if isinstance(thing, dict):
            return tuple(thing.items())
        if isinstance(thing, set | frozenset):
            return tuple(sorted(thing, key=repr))
        if isinstance(thing, np.ndarray):
            whole = tuple(thing.flat) if thing.dtype.hasobject else hashlib.sha256(thing.tobytes()).digest()
            return thing.shape, str(thing.dtype), whole
        if isinstance(thing, functools.partial):
            return thing.func, thing.args, thing.keywords
        if inspect.ismethod(thing):
            return thing.__func__, thing.__self__
        if isinstance(thing, type):
            return self._class(thing)
        for inner in ("py_func", "__wrapped__", "fget"):  # Numba, caches and the like
            if hasattr(thing, inner):
                self.is_complete &= not _is_users_object(thing)  # a decorator's state
                return (getattr(thing, inner),)
        # Any other object counts by what it would be pickled as, and failing that by its type.
        if not inspect.isbuiltin(thing) and not isinstance(thing, np.ufunc):
            self.is_steady = False
        with suppress(Exception):
            recipe = thing.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
            return recipe if isinstance(recipe, str) else tuple(map(_listed, recipe))
        return (type(thing),)

    def _module(self, module: ModuleType) -> Any:
        if not is_own_file(getattr(module, "__file__", None)):
            self.is_complete &= not is_own_module(module)  # a folder with no __init__.py
            return module.__name__
        return tuple(item for item in vars(module).items() if not item[0].startswith("__"))

    def _class(self, kind: type) -> Any:
        home = sys.modules.get(kind.__module__)
        if kind.__module__ != "__main__" and not is_own_file(getattr(home, "__file__", None)):
            return kind.__qualname__
        members = [(k, v) for k, v in vars(kind).items() if k[:2] != "__" or isinstance(v, FunctionType)]
        return kind.__bases__, tuple(members)

    def _function(self, function: FunctionType) -> Any:
        code = function.__code__
        if not is_own_file(code.co_filename):
            self.is_complete &= not hasattr(function, "__wrapped__")  # as with `singledispatch`
            return function.__name__, getattr(function, "__wrapped__", None)
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet filled
                cells.append(cell.cell_contents)
        steps = [step for part in nested(code) for step in dis.get_instructions(part)]
        used = sorted({step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")})
        imported = sorted({step.argval for step in steps if step.opname == "IMPORT_NAME"})
        text = _code_text(code)
        self.is_steady &= text is not None
        return (
            text or bytecode(code),
            function.__defaults__,
            function.__kwdefaults__,
            tuple(cells),
            tuple((name, function.__globals__[name]) for name in used if name in function.__globals__),
            tuple(self._late(name, Path(code.co_filename).parent) for name in imported),
        )

    def _late(self, name: str, folder: Path) -> Any:
        """The source of a module that is imported only as the function runs, if it is the user's."""
        name = name.partition(".")[0]
        spec = PathFinder.find_spec(name, [str(folder), *sys.path]) if name else None
        self.is_complete &= not spec or spec.origin is not None
        if not spec or not is_own_file(spec.origin) or name in self.late:
            return None
        self.late.add(name)
        files = (
            Path(str(spec.origin)).parent.rglob("*.py") if spec.submodule_search_locations else [spec.origin]
        )
        with suppress(SyntaxError, ValueError):  # compiled, or broken
            trees = [ast.parse(Path(str(file)).read_bytes()) for file in sorted(files, key=str)]
            nodes = [node for tree in trees for node in ast.walk(tree)]
            names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
            names += [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
            return tuple(map(ast.unparse, trees)), tuple(self._late(other, folder) for other in names)
        return Path(str(spec.origin)).read_bytes()


def _is_users_object(thing: Any) -> bool:
    home = type(thing).__module__
    return home == "__main__" or is_own_module(sys.modules.get(home))


def _listed(part: Any) -> Any:
    return tuple(part) if isinstance(part, Iterator) else dict(part) if isinstance(part, Mapping) else part


def _code_text(code: CodeType) -> Any:
    """The source without comments, or None if it is lost or edited."""
    linecache.checkcache(code.co_filename)
    with suppress(SyntaxError, ValueError):
        tree = ast.parse("".join(linecache.getlines(code.co_filename)))
        if code in nested(compile(tree, code.co_filename, "exec", dont_inherit=True)):
            for node in ast.walk(tree):
                if isinstance(node, ast.FunctionDef) and node.name == code.co_name:
                    first = node.decorator_list[0].lineno if node.decorator_list else node.lineno
                    if first == code.co_firstlineno:
                        body = node.body[1:] if ast.get_docstring(node) is not None else node.body
                        return code.co_varnames[: code.co_argcount], tuple(map(ast.unparse, body))
    return None
