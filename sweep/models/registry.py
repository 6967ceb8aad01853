"""The built-in models, imported only when asked for."""

from importlib import import_module

from sweep.errors import InputError, suggest
from sweep.models.interface import Model

_MODULES = {
    "commitment": "sweep.models.commitment.model",
    "commitment_mc": "sweep.models.commitment.simulation",
    "commitment_backtest": "sweep.models.commitment.backtest",
    "balancing": "sweep.models.balancing.model",
    "balancing_mc": "sweep.models.balancing.simulation",
    "balancing_backtest": "sweep.models.balancing.backtest",
    "switching": "sweep.models.switching.model",
    "switching_mc": "sweep.models.switching.simulation",
    "switching_backtest": "sweep.models.switching.backtest",
    "threshold_backtest": "sweep.models.switching.thresholds",
}


def names() -> tuple[str, ...]:
    """The names of the built-in models."""
    return tuple(_MODULES)


def builtin(name: str) -> Model:
    """The built-in model of that name."""
    if name not in _MODULES:
        raise InputError(f"{name!r:.60} is not a model. {suggest(name, _MODULES)}")
    model: Model = import_module(_MODULES[name]).MODEL
    return model
