"""Fitting models to real series, and scoring them there."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sweep.history.calibration import calibrate
    from sweep.history.scoring import backtest

__all__ = ["backtest", "calibrate"]

_HOMES = {"backtest": "scoring", "calibrate": "calibration"}  # imported on first use


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
