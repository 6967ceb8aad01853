"""The text by which a store knows a user's model, and its comparison with that of an older store."""

from typing import Any

from sweep.models.fingerprint import Fingerprint
from sweep.models.interface import Model
from sweep.models.user import FunctionSolver

_SOURCE, _VERSION = "source:", "version:"  # release 0.1.0 wrote its digest with no prefix
_DECLARED_DIGITS = 16


def _declared(model: Model) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """The units of the parameters and outputs, and the coordinates of the extras."""
    outputs = [*model.outputs, *(output for extra in model.extras for output in extra.outputs)]
    units = tuple((item.name, item.unit) for item in (*model.parameters, *outputs))  # type: ignore[attr-defined]
    shapes = tuple((one.name, one.values) for extra in model.extras for one in extra.coordinates())
    return units, shapes


def source_digest(model: Model) -> str:
    """A digest of what a user's model declares, with its version or else a digest of its function.

    Built-in models have revisions instead, and their text is empty.
    """
    if not isinstance(model.solve, FunctionSolver):
        return ""
    declared = Fingerprint(_declared(model)).digest[:_DECLARED_DIGITS]
    if model.solve.version is not None:
        return f"{_VERSION}{declared}:{model.solve.version}"
    return f"{_SOURCE}{declared}:{Fingerprint(model.solve.function).digest}"


def _is_old(source: str) -> bool:
    return bool(source) and not source.startswith((_SOURCE, _VERSION))


def _matches_old(model: Model, stored: str) -> bool | None:
    """Whether a digest by release 0.1.0 is this model's; None if the comparison proves nothing."""
    from sweep.models.old_fingerprint import OldFingerprint

    if not isinstance(model.solve, FunctionSolver):
        return False
    found = OldFingerprint(model.solve.function, *_declared(model))
    if stored in (found.digest, f"{found.digest}+{found.detail}"):
        return True if found.is_complete else None
    return False if found.is_steady else None


def is_in_doubt(model: Model, stored: str) -> bool:
    """Whether only its numbers can tell if this is the model that a store was made with."""
    return _is_old(stored) and _matches_old(model, stored) is None


def source_difference(model: Model, now: str, stored: str) -> str | None:
    """In words, how the model differs from the one that a store was made with. `now` is its digest."""
    if _is_old(now):  # that of a store which the model has been found to match
        now = source_digest(model)
    is_same = _matches_old(model, stored) is not False if _is_old(stored) else now == stored
    if is_same:
        return None
    before, after = _version(stored), _version(now)
    if before != after:
        return f"the version of the model {model.name} was {before} and is now {after}"
    if not _is_old(stored) and now.split(":")[1:2] != stored.split(":")[1:2]:
        return f"the model {model.name} declares other parameters, outputs or units in its source"
    return f"the source of the model {model.name} has changed, or data that it refers to"


def _version(source: str) -> str:
    return repr(source.split(":", 2)[2]) if source.startswith(_VERSION) else "unset"
