"""Declarations and helpers that the built-in models share."""

import hashlib
import numbers

from sweep.models.interface import Values
from sweep.models.parameter import Parameter

ACCURACY = Parameter(
    "accuracy", "standard", "", "Fineness of the grids", kind="choice", choices=("draft", "standard", "fine")
)
SEED = Parameter("seed", 0, "1", "Picks another sample of random paths", kind="integer", at_least=0)
Z_95 = 1.959964  # standard errors on each side of a 95% interval


def discount_rate(default: float) -> Parameter:
    """The discount rate, whose default is each paper's own."""
    return Parameter(
        "discount_rate", default, "1/year", "Discount rate, compounded continuously", "r", above=0, at_most=1
    )


def point_seed(values: Values) -> int:
    """A 32-bit seed from a point's numbers.

    Text is left out, so moving an input file changes nothing, and so are shorthands such as `power`.
    """
    numeric = sorted(
        (name, float(value))
        for name, value in values.items()
        if isinstance(value, numbers.Real) and not (name == "penalty" or f"charge_{name}" in values)
    )
    return int.from_bytes(hashlib.sha256(repr(numeric).encode()).digest()[:4])
