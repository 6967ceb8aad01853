"""The storage through one step in which the farm's output and the commitment hold still.

The flow into the storage is a steady rate until the charge passes a knee, and then taper x (end - charge),
where the end is full or empty. On each side of the knee dQ/dt = a - b Q, which is solved exactly.
"""

import math
from typing import NamedTuple

from kernels.jit import kernel

SHARPEST = 1e6  # the taper, per hour, that stands for none


class Limits(NamedTuple):
    """The storage, in MWh, MW and hours."""

    capacity: float
    charge_power: float
    discharge_power: float
    one_way: float
    charge_taper: float
    discharge_taper: float
    self_discharge: float
    cycle_cost: float


@kernel(inline="always")
def _span(decay: float, hours: float) -> float:
    """The integral of exp(-decay t) over so many hours."""
    return -math.expm1(-decay * hours) / decay if decay else hours


@kernel
def whole_spans(storage: Limits, hours: float) -> tuple[float, float, float]:
    """The spans of a whole step: steady, charging on the taper, and discharging on it."""
    leak = storage.self_discharge
    return (
        _span(leak, hours),
        _span(leak + storage.charge_taper, hours),
        _span(leak + storage.discharge_taper, hours),
    )


@kernel(inline="always")
def _stretch(
    charge: float,
    tapered: bool,
    rate: float,
    taper: float,
    end: float,
    leak: float,
    hours: float,
    span: float,
) -> tuple[float, float]:
    """The charge after a time on one side of the knee, and the energy that flowed in."""
    if not tapered:
        return charge + (rate - leak * charge) * span, rate * hours
    gain = (taper * (end - charge) - leak * charge) * span
    leaked = leak * (taper * end * hours - gain) / (taper + leak) if leak else 0.0
    return charge + gain, gain + leaked


@kernel(inline="always")
def advance(
    storage: Limits, spans: tuple[float, float, float], charge: float, surplus: float, hours: float
) -> tuple[float, float, float, float]:
    """The new charge; the time before the knee; and the energy that flowed in before and after it.

    `surplus` is the farm's output less the commitment. Both flows have its sign.
    """
    leak = storage.self_discharge
    if surplus > 0:
        rate, taper, end = (
            min(storage.one_way * surplus, storage.charge_power),
            storage.charge_taper,
            storage.capacity,
        )
        on_taper = spans[1]
    else:
        rate, taper, end = (
            max(surplus / storage.one_way, -storage.discharge_power),
            storage.discharge_taper,
            0.0,
        )
        on_taper = spans[2]
    tapered = taper * abs(end - charge) < abs(rate)
    after, flowed = _stretch(
        charge, tapered, rate, taper, end, leak, hours, on_taper if tapered else spans[0]
    )
    knee = end - rate / taper
    if ((after - knee) * rate > 0) == tapered or after == charge:
        return after, hours, flowed, 0.0

    decay = leak + taper if tapered else leak
    span = (on_taper if tapered else spans[0]) * min(max((knee - charge) / (after - charge), 0.0), 1.0)
    first = min(-math.log1p(-min(decay * span, 1.0)) / decay if decay else span, hours)
    knee, flowed = _stretch(charge, tapered, rate, taper, end, leak, first, span)
    span = _span(leak if tapered else leak + taper, hours - first)
    after, rest = _stretch(knee, not tapered, rate, taper, end, leak, hours - first, span)
    return min(max(after, 0.0), storage.capacity), first, flowed, rest
