"""Finding the model that a study names: built in, "module:function", or a decorated function."""

import importlib
import sys
import traceback
from pathlib import Path
from typing import Any

from sweep.errors import InputError, suggest
from sweep.models import registry
from sweep.models.interface import Model
from sweep.models.source import is_own_file, is_own_module
from sweep.models.user import UserModel

# The last folder that a model came from, the modules imported before it, and whether it was on the path.
_opened: list[tuple[Path, set[str], bool]] = []


def find_model(given: Any, folder: Path) -> Model:
    """The model behind `given`. A module is sought in `folder` first."""
    if isinstance(given, Model):
        return given
    if isinstance(given, str) and ":" not in given:
        return registry.builtin(given)
    found = _imported_from(given, folder) if isinstance(given, str) else given
    if isinstance(found, UserModel):
        return found.declaration
    if callable(found):
        raise InputError(f"{given!r:.80} is not a model yet. Put @sweep.model(outputs={{...}}) above it.")
    raise InputError(
        f"{given!r:.60} is not a model. Name one of {', '.join(registry.names())}, or 'module:function'."
    )


def _imported_from(reference: str, folder: Path) -> Any:
    name, _, function = reference.partition(":")
    name = name.removesuffix(".py")
    if not all(part.isidentifier() for part in (*name.split("."), function)):
        raise InputError(
            f"{reference!r:.60} should read 'module:function', for a module.py beside the study."
        )
    _forget(name.partition(".")[0], folder)
    _opened.append((folder, set(sys.modules), str(folder) in sys.path))
    wrote_none = sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True  # a cached file could hide an edit made within the same second
    try:
        importlib.invalidate_caches()
        module = importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(
                f"there is no {name}.py in {folder}, and no such package is installed."
            ) from None
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_own_file(frame.filename)]
        where = f" at {frames[-1].filename}, line {frames[-1].lineno}" if frames else ""
        raise InputError(f"importing {name} failed{where}: {type(error).__name__}: {error}") from None
    finally:
        sys.dont_write_bytecode = wrote_none
        sys.path.remove(str(folder))
        if str(folder) not in sys.path:  # kept, but last, for modules that the function imports as it runs
            sys.path.append(str(folder))
    if not hasattr(module, function):
        models = [key for key, value in vars(module).items() if isinstance(value, UserModel)]
        advice = suggest(function, models) if models else "It has no function marked with @sweep.model."
        raise InputError(f"{name} has no {function!r}. {advice}")
    return getattr(module, function)


def _lies_in(name: str, folder: Path) -> bool:
    module = sys.modules[name]
    if not is_own_module(module):
        return False
    places = [module.__file__] if getattr(module, "__file__", None) else module.__path__
    return any(Path(str(place)).is_relative_to(folder) for place in places)


def _forget(name: str, folder: Path) -> None:
    """Drop earlier imports, so that a notebook sees edits, and two studies may each have a model.py."""
    while _opened:
        last, before, was_on_path = _opened.pop()
        for key in [key for key in set(sys.modules) - before if _lies_in(key, last)]:
            del sys.modules[key]
        if not was_on_path and str(last) in sys.path:
            sys.path.remove(str(last))
    beside = (folder / f"{name}.py").is_file() or (folder / name / "__init__.py").is_file()
    if beside and name in sys.modules:
        if not is_own_file(getattr(sys.modules[name], "__file__", None)):
            raise InputError(f"{name} is also the name of an installed module. Rename {folder / name}.py.")
        del sys.modules[name]
