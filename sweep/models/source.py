"""The source text of a user's code, in a form that ignores comments, docstrings, layout and Python's version."""

import ast
import functools
import importlib.util
import linecache
import site
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path
from types import CodeType
from typing import Any

ANY_KEY: Any = object()
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Lambda)
_IGNORED_FIELDS = ("ctx", "kind", "type_comment", "annotation", "returns")
_IMPORTING_FUNCTIONS = ("import_module", "__import__")
_CHANGING_METHODS = ("add", "append", "clear", "extend", "insert", "pop", "setdefault", "update")


@functools.cache
def _installed_folders() -> tuple[Path, ...]:
    product = Path(__file__).parents[1]
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return (product, product.with_name("kernels"), *map(Path, folders))


@functools.lru_cache(maxsize=1024)
def is_own_file(file: str | None) -> bool:
    """Whether this is the user's code, as opposed to Python's or an installed package's."""
    if not file or file.startswith("<frozen"):
        return False
    path = Path(file)
    return "site-packages" not in path.parts and not any(map(path.is_relative_to, _installed_folders()))


def is_own_module(module: Any) -> bool:
    """The same for a module, or for a package that is a plain folder with no `__init__.py`."""
    if file := getattr(module, "__file__", None):
        return is_own_file(file)
    try:
        return any(map(is_own_file, getattr(module, "__path__", ())))
    except KeyError:  # a folder within a package that is no longer imported
        return False


def nested(code: CodeType) -> Iterator[CodeType]:
    """Some compiled code, and that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def bytecode(code: CodeType) -> tuple[Any, ...]:
    """What stands in for source that cannot be had. It suits only one version of Python."""
    return tuple(
        (part.co_code, part.co_names, tuple(c for c in part.co_consts if not isinstance(c, CodeType)))
        for part in nested(code)
    )


def canonical(node: Any) -> str:
    """A syntax tree as text. That of `ast.dump` and `ast.unparse` changes between versions of Python."""
    if isinstance(node, list):
        return f"[{','.join(canonical(item) for item in node if not _says_nothing(item))}]"
    if isinstance(node, ast.JoinedStr):  # some versions pad an f-string with empty text
        return "f" + canonical([part for part in node.values if getattr(part, "value", None) != ""])
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = (
        (name, canonical(value)) for name, value in ast.iter_fields(node) if name not in _IGNORED_FIELDS
    )
    filled = sorted(f"{name}={text}" for name, text in fields if text not in ("None", "[]"))
    return f"{type(node).__name__}({','.join(filled)})"


def _says_nothing(node: Any) -> bool:
    """A docstring; or the decorator `@sweep.model(...)`, of which only the units count, and separately."""
    if isinstance(node, ast.Expr):
        return isinstance(node.value, ast.Constant)
    return getattr(node, "declares_model", False)


class SourceFile:
    """A Python file or a notebook's cell, as it reads now. One that cannot be read is taken to be empty."""

    def __init__(self, name: str) -> None:
        linecache.checkcache(name)
        self.name = name
        self.tree = ast.Module([], [])
        with suppress(SyntaxError, ValueError):
            self.tree = ast.parse("".join(linecache.getlines(name)))
        self._definitions: dict[tuple[str, int], list[ast.AST]] = {}
        for node in ast.walk(self.tree):
            if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda):
                decorators = getattr(node, "decorator_list", [])
                for decorator in decorators:
                    decorator.declares_model = ast.unparse(decorator).startswith(("sweep.model(", "model("))
                first_line = (decorators or [node])[0].lineno
                self._definitions.setdefault((getattr(node, "name", "<lambda>"), first_line), []).append(node)

    @functools.cached_property
    def _compiled(self) -> list[CodeType]:
        """The file's code, compiled whole as an import does, and by statements as a notebook does."""
        found: list[CodeType] = []
        for statements in (self.tree.body, *([statement] for statement in self.tree.body)):
            with suppress(SyntaxError, ValueError):
                found += nested(compile(ast.Module(statements, []), self.name, "exec", dont_inherit=True))
        return found

    def definition(self, code: CodeType) -> ast.AST | None:
        """The source of a function, or None if it is lost, or has been edited since Python loaded it."""
        place = (code.co_name, code.co_firstlineno)
        nodes = self._definitions.get(place, [])
        if not nodes or code not in self._compiled:
            return None
        if len(nodes) == 1:
            return nodes[0]
        # Several lambdas on one line: ours is the innermost whose body holds every instruction.
        spans = [(line, start) for line, _, start, end in code.co_positions() if line and end]
        holders = [node for node in nodes if all(_holds(node.body, span) for span in spans)]  # type: ignore[attr-defined]
        return holders[-1] if holders and spans else None

    def origin(self, name: str) -> dict[str, list[ast.AST]]:
        """The statements that give a global its value, and those of each global that they in turn read."""
        found: dict[str, list[ast.AST]] = {}
        waiting = [name]
        while waiting:
            if (name := waiting.pop()) not in found:
                found[name] = self._assignments(name)
                waiting += sorted(_names(found[name]))
        return found

    def _assignments(self, name: str) -> list[ast.AST]:
        """The code outside any function that gives a global its value, or adds to it."""
        found: list[ast.AST] = []
        for node in _outside_definitions(self.tree):
            match node:
                case ast.Assign(targets=targets) if name in _names(targets):
                    found.append(node)
                case ast.AnnAssign(target=target) | ast.AugAssign(target=target) if name in _names([target]):
                    found.append(node)
                case ast.For(target=target, iter=values) if name in _names([target]):
                    found.append(values)
                case ast.Expr() if name in changes_made_by(node):
                    found.append(node)
        return found


def _holds(body: ast.expr, position: tuple[int, Any]) -> bool:
    return (body.lineno, body.col_offset) <= position <= (body.end_lineno, body.end_col_offset)


def _outside_definitions(node: ast.AST) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, _DEFINITIONS):
            yield child
            yield from _outside_definitions(child)


def _names(trees: Iterable[ast.AST]) -> set[str]:
    return {node.id for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Name)}


def changes_made_by(function: ast.AST) -> dict[str, set[Any]]:
    """The variables that a function rebinds or fills as it runs, such as a cache or a count of its calls.

    Each has the keys that are written, as in `state["calls"] += 1`, or `ANY_KEY` among them.
    """
    changes = defaultdict(set)
    for node in ast.walk(function):
        match node:
            case ast.Subscript(value=ast.Name(id=name), slice=ast.Constant(value=key), ctx=ast.Store()):
                changes[name].add(key)
            case ast.Name(id=name, ctx=ast.Store()) | ast.Subscript(value=ast.Name(id=name), ctx=ast.Store()):
                changes[name].add(ANY_KEY)
            case ast.Attribute(value=ast.Name(id=name), attr=method) if method in _CHANGING_METHODS:
                changes[name].add(ANY_KEY)
    return dict(changes)


def packages_imported_by(node: ast.AST, home: str) -> list[str]:
    """The top-level packages that some code imports. A relative import means the package `home`."""
    names = []
    for statement in ast.walk(node):
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            names.append(home if statement.level else statement.module or "")
        elif isinstance(statement, ast.Call) and (name := _imported_by_call(statement)):
            names.append(home if name.startswith(".") else name)
    return sorted({name.partition(".")[0] for name in names} - {""})


def _imported_by_call(call: ast.Call) -> str:
    """As much of the name as is written out in `import_module("prices")` or `import_module(f"markets.{name}")`."""
    if ast.unparse(call.func).rpartition(".")[2] not in _IMPORTING_FUNCTIONS:
        return ""
    match [*call.args, *(keyword.value for keyword in call.keywords if keyword.arg == "name")]:
        case [ast.Constant(value=str(name)), *_]:
            return name
        case [
            ast.JoinedStr(values=[ast.Constant(value=str(start)), *_])
            | ast.BinOp(left=ast.Constant(value=str(start))),
            *_,
        ] if "." in start:
            return start
    return ""


def own_files_of(package: str, folder: Path) -> list[Path]:
    """The files of a top-level module or package, found without importing it; none if it is not the user's."""
    if package in sys.stdlib_module_names or package == "__main__":
        return []
    spec = PathFinder.find_spec(package, [str(folder), *sys.path])
    if spec is None:
        with suppress(ImportError, ValueError):  # an editable installation has a finder of its own
            spec = importlib.util.find_spec(package)
    if spec is None:
        return []
    if not spec.submodule_search_locations:
        return [Path(str(spec.origin))] if is_own_file(spec.origin) else []
    folders = dict.fromkeys(Path(name).resolve() for name in spec.submodule_search_locations)
    return [
        file
        for place in folders
        if is_own_file(str(place))
        for file in sorted(place.rglob("*.py"), key=Path.as_posix)
        if all(part.isidentifier() for part in file.relative_to(place).parts[:-1])
    ]
