"""A study's solver, packed for another process: on this machine or on any other."""

import functools
import importlib.metadata
import inspect
import io
import pickle
import sys
import threading
import uuid
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib.machinery import NamespaceLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import cloudpickle

from sweep.engine import draws
from sweep.engine.location import Location
from sweep.engine.solver import Solver
from sweep.errors import InputError, SolveError
from sweep.models import registry
from sweep.models.fingerprint import Fingerprint
from sweep.models.interface import Model
from sweep.readers.files import file_digest
from sweep.study.identity import files_on_disk
from sweep.study.record import output_shapes
from sweep.study.study import Study

_CACHED, _LOCK, _REENTRANT = type(functools.cache(abs)), type(threading.Lock()), type(threading.RLock())


@dataclass(frozen=True)
class Job:
    """Only text, numbers and bytes, so that a worker can look at it before it runs any of it."""

    token: str  # of this run
    version: str
    model: str | bytes  # a built-in's name, or a user's model by value
    revision: int
    extras: tuple[str, ...]
    shapes: Mapping[str, tuple[int, ...]]
    rules: tuple[int, ...]
    folders: tuple[str, ...]  # where the user's modules are
    late: tuple[str, ...]  # those of them that the function imports as it runs
    # The digest of each input file on disk; the others travel with the points.
    files: Mapping[str, str] = field(compare=False)
    sent_to: Location | None = None  # the folder that holds copies of them, for workers that lack them
    # This worker's own copies, by the original path.
    copies: Mapping[str, str] = field(default_factory=dict, compare=False)

    def __hash__(self) -> int:
        return hash(self.token)

    @classmethod
    def of(cls, study: Study, files: Mapping[str, str]) -> "Job":
        model = study.model
        is_built_in = model.name in registry.names() and registry.builtin(model.name) is model
        own = None if is_built_in else Fingerprint(model.solve)
        modules = [sys.modules[name] for name in own.modules if name in sys.modules] if own else []
        return cls(
            token=uuid.uuid4().hex,
            version=_version(),
            model=_pack(model, modules) if own else model.name,
            revision=model.revision,
            extras=study.extras,
            shapes=output_shapes(study),
            rules=tuple(map(model.refusals.index, study.untried_rules)),
            folders=tuple(dict.fromkeys(filter(None, map(_import_folder, modules)))),
            late=tuple(own.late) if own else (),
            files={path: files[path] for path in files_on_disk(study)},
        )

    def solver(self) -> Solver:
        """The solver, once this process is known to give the same numbers as the one that made the job."""
        solver = _unpack(self)
        for path, stamp in _first_stamps(self).items():
            if _stamp(path) != stamp and file_digest(path) != self.files[path]:
                raise _changed(path)
        return solver

    def check_model(self) -> None:
        """Raise unless this process can load the model."""
        _unpack(self)


def _changed(path: str) -> SolveError:
    return SolveError(f"{path} was changed during the run. Put it back, or start a new store.")


def _import_folder(module: ModuleType) -> str | None:
    """The folder that must be on the path for this module to be imported."""
    if not (file := getattr(module, "__file__", None)):
        return None
    depth = module.__name__.count(".") + hasattr(module, "__path__")
    return next(map(str, Path(file).absolute().parents[depth:]), None)


def _version() -> str:
    return importlib.metadata.version("windstore-sweep")


def _stamp(path: str) -> tuple[int, int] | None:
    try:
        found = Path(path).stat()
    except OSError:
        return None
    return found.st_size, found.st_mtime_ns


def _cached(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _lock(is_reentrant: bool) -> Any:
    return threading.RLock() if is_reentrant else threading.Lock()


def _code(make: Any, parts: tuple[Any, ...], file: str) -> Any:
    return make(*parts).replace(co_filename=file)


class _Pickler(cloudpickle.Pickler):
    """Also takes what users' modules often hold: caches, locks and random generators."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.generators: list[Any] = []

    def reducer_override(self, thing: Any) -> Any:
        if draws.is_generator(thing):
            if reference := draws.as_reference(thing):
                return reference
            self.generators.append(thing)
        if isinstance(thing, CodeType):  # cloudpickle drops the file's name, which a traceback needs
            return _code, (*self.dispatch_table[CodeType](thing), thing.co_filename)
        if isinstance(thing, NamespaceLoader):  # of a package with no __init__.py, which has nothing to load
            return type(None), ()
        if type(thing).__name__ == "_NamespacePath":
            return list, (list(thing),)
        if isinstance(thing, _CACHED):
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        if type(thing) is WeakKeyDictionary:  # as within `functools.singledispatch`
            return WeakKeyDictionary, (), None, None, iter(list(thing.items()))
        if type(thing) is threading.local:
            return threading.local, ()
        if isinstance(thing, _LOCK | _REENTRANT):
            return _lock, (isinstance(thing, _REENTRANT),)
        return super().reducer_override(thing)


def _pack(model: Model, own: list[ModuleType]) -> bytes:
    """The user's own modules go by value, so that workers need no copy of them and see no later edit.

    The random generators that the model holds follow it, as a second pickle that refers into the first.
    """
    try:
        with ExitStack() as undo:
            for module in own:
                if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                    cloudpickle.register_pickle_by_value(module)
                    undo.callback(cloudpickle.unregister_pickle_by_value, module)
            pickler = _Pickler(packed := io.BytesIO())
            pickler.dump(model)
            pickler.dump(tuple(pickler.generators))
            return packed.getvalue()
    except Exception as error:
        raise InputError(
            f"the model {model.name} cannot be sent to the workers ({error}). "
            "Open files and connections inside the function."
        ) from None


def _load(packed: bytes) -> tuple[Model, tuple[Any, ...]]:
    """A user's model, and the random generators that it holds or that its installed module has made."""
    unpickler = pickle.Unpickler(io.BytesIO(packed))
    with draws.global_seeds_undone():
        model = unpickler.load()
    function = inspect.unwrap(getattr(model.solve, "function", model.solve))
    in_module = filter(draws.is_generator, getattr(function, "__globals__", {}).values())
    return model, (*unpickler.load(), *(one for one in in_module if not draws.as_reference(one)))


@functools.lru_cache(maxsize=4)
def _unpack(job: Job) -> Solver:
    if _version() != job.version:
        raise InputError(
            f"it runs windstore-sweep {_version()}, not {job.version}. Install the same version."
        )
    sys.path[:] = dict.fromkeys([*job.folders, *sys.path])
    for name in [name for name in sys.modules if name.partition(".")[0] in job.late]:
        del sys.modules[name]  # a worker that outlives a run may hold an older copy
    try:
        model, generators = (
            (registry.builtin(job.model), ()) if isinstance(job.model, str) else _load(job.model)
        )
    except Exception as error:
        raise InputError(
            f"it cannot load the model ({type(error).__name__}: {error}). Install what it needs."
        ) from None
    if model.revision != job.revision:
        raise InputError(
            f"it has revision {model.revision} of the model, not {job.revision}. Install the same version."
        )
    rules = tuple(model.refusals[at] for at in job.rules)
    return Solver(model, job.extras, job.shapes, rules, generators)


@functools.lru_cache(maxsize=4)
def _first_stamps(job: Job) -> dict[str, tuple[int, int] | None]:
    """The size and time of each input file, when this process first found it to have the right contents."""
    stamps = {path: _stamp(path) for path in job.files}
    for path, digest in job.files.items():
        if file_digest(path) != digest:
            raise _changed(path)
    return stamps
