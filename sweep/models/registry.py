"""The built-in families and their models, each imported only when it is asked for."""

from importlib import import_module

from sweep.errors import InputError, suggest
from sweep.models.family import Family, Fitting, Loss
from sweep.models.interface import Model

# Folders beside this file, each with a `family.py`.
_FAMILIES = ("dispatch", "commitment", "balancing", "switching")


def families() -> dict[str, Family]:
    """Every family's declaration, by name."""
    return {name: import_module(f"sweep.models.{name}.family").FAMILY for name in _FAMILIES}


def fittings() -> dict[str, Fitting]:
    """How each family that has a fit is fitted, by the family's name."""
    return {name: family.fitting for name, family in families().items() if family.fitting}


def names() -> tuple[str, ...]:
    """The names of the built-in models."""
    return tuple(name for family in families().values() for name in family.models)


def family_of(name: str) -> Family | None:
    """The family of the model with that name, or None if it is not built in."""
    return next((family for family in families().values() if name in family.models), None)


def loss_of(name: str) -> Loss | None:
    """The output of that model in which storage can lose money, and why it can; None if it cannot."""
    family = family_of(name)
    return family.loss if family else None


def builtin(name: str) -> Model:
    """The built-in model of that name."""
    family = family_of(name)
    if family is None:
        raise InputError(f"{name!r:.60} is not a model. {suggest(name, names())}")
    return family.model(name)
