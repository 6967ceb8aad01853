"""What energy storage is worth beside wind power, and how big to build it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep.errors import InputError, SolveError

if TYPE_CHECKING:
    from sweep.api import run, solve
    from sweep.models.user import model
    from sweep.readers.public import read_series
    from sweep.study.study import Study

__all__ = ["InputError", "SolveError", "Study", "model", "read_series", "run", "solve"]

# Imported on first use, so that `sweep --help` waits for none of them.
_HOMES = {
    "Study": "sweep.study.study",
    "model": "sweep.models.user",
    "read_series": "sweep.readers.public",
    "run": "sweep.api",
    "solve": "sweep.api",
}
_PACKAGES = ("analysis", "history")


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    if name in _PACKAGES:
        return import_module(f"sweep.{name}")
    if name == "__version__":
        return import_module("importlib.metadata").version("windstore-sweep")
    raise AttributeError(f"module 'sweep' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES]
