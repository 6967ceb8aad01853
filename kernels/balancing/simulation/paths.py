"""Paths of the error and the charge: small steps near zero error, and exact leaps far from it.

Once the error is beyond what the store can take, the flow no longer depends on it. The path then leaps to
the time at which the error is back, drawn from the first-passage law. Units are MW, MWh and hours.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.balancing.simulation.flow import discounted_flow, room_after
from kernels.jit import kernel

LANDING, TAKE_OFF = (
    2.0,
    3.0,
)  # leaps end and begin this many steps' deviations clear of any change in the flow
CLEARANCE = 5.0  # a long step inside the dead zone keeps this many deviations from its edge
NEGLIGIBLE = 1e-4  # a path ends when discounting has left this share of its weight


class Store(NamedTuple):
    """A design, its market, and the simulation's time step."""

    capacity: float
    charge_power: float
    discharge_power: float
    charge_taper: float
    discharge_taper: float
    volatility: float
    reversion: float
    dead_zone: float
    rate: float  # of discount, per hour
    step: float


@kernel
def _passage(random: np.random.Generator, distance: float, drift: float) -> float:
    """When a standard Brownian motion that drifts towards a level first gets there: an inverse Gaussian.

    Written so that it holds down to no drift, where NumPy's `wald` has an infinite mean.
    """
    normal = abs(random.standard_normal())
    early = (2 * distance / (normal + math.sqrt(normal**2 + 4 * distance * drift))) ** 2
    if random.random() * (distance + drift * early) <= distance:
        return early
    return (distance / drift) ** 2 / early


@kernel
def _leap(
    random: np.random.Generator, store: Store, size: float, level: float
) -> tuple[float, float, float, float]:
    """From an error of this size down towards `level`, and never past it.

    Returns the hours for which to count income, then the hours, the size of the error and the discount
    factor with which the path goes on.
    """
    distance = (size - level) / store.volatility
    if store.reversion == 0:
        # Discounting times the first-passage law is the mean discount factor times the law with a drift.
        # Drawing from that removes the rare leaps of centuries, which hold nearly all the variance.
        tilt = math.sqrt(2 * store.rate)
        return (
            _passage(random, distance, 0.0),
            _passage(random, distance, tilt),
            level,
            math.exp(-tilt * distance),
        )
    # A reverting error is a Brownian motion on another clock. There the level is a concave curve, and the
    # passage to its tangent is exact.
    clock = store.reversion * _passage(random, distance, level * store.reversion / store.volatility)
    hours = math.log1p(2 * clock) / (2 * store.reversion)
    return hours, hours, level * (1 + clock) / math.sqrt(1 + 2 * clock), math.exp(-store.rate * hours)


@kernel
def _transition(store: Store, hours: float) -> tuple[float, float, float]:
    """Over so many hours: the share of the error kept, the deviation added, and the discount factor."""
    decay = 2 * store.reversion * hours
    variance = hours * (-math.expm1(-decay) / decay if decay > 0 else 1.0)
    return math.exp(-decay / 2), store.volatility * math.sqrt(variance), math.exp(-store.rate * hours)


@kernel
def _book_drain(
    earned: np.ndarray, period: float, store: Store, now: float, hours: float, charge: float, weight: float
) -> None:
    """Share the income of a leap among the periods that it spans."""
    last, booked = len(earned) - 1, 0.0
    for index in range(int(min(now / period, last)), last + 1):
        until = hours if index == last else min(hours, (index + 1) * period - now)
        flowed = discounted_flow(charge, store.discharge_power, store.discharge_taper, until, store.rate)
        earned[index] += weight * (flowed - booked)
        booked = flowed
        if until == hours:
            break


@kernel
def follow_path(
    random: np.random.Generator,
    store: Store,
    error: float,
    charge: float,
    earned: np.ndarray,
    period: float,
    most_steps: int,
) -> int:
    """Add one path's discounted discharge to `earned`, by period; the last period never ends.

    Returns the steps taken, which are `most_steps` if the path was cut short. Each sampled error drives the
    flow for half a step on either side of it, as in the trapezium rule.
    """
    usual = _transition(store, store.step)
    now, weight, least, owed = 0.0, 1.0, 0.0, 0.0
    last = len(earned) - 1
    index, ends, income = 0, period, 0.0
    for steps in range(most_steps):
        size, discharging = abs(error), error < 0
        power = store.discharge_power if discharging else store.charge_power
        taper = store.discharge_taper if discharging else store.charge_taper
        room = charge if discharging else store.capacity - charge
        saturated = max(store.dead_zone, min(power, taper * room) if room > 0 else 0.0)
        if size > saturated + TAKE_OFF * usual[1]:
            before, room = room, room_after(room, power, taper, owed)
            counted, hours, size, discount = _leap(random, store, size, saturated + LANDING * usual[1])
            if discharging:
                income += weight * (before - room)
                _book_drain(earned, period, store, now, counted, room, weight)
            room, error, owed = room_after(room, power, taper, hours), math.copysign(size, error), 0.0
        else:
            hours, (kept, deviation, discount) = store.step, usual
            if store.dead_zone - size > CLEARANCE * usual[1]:
                hours = max(hours, ((store.dead_zone - size) / (CLEARANCE * store.volatility)) ** 2)
                kept, deviation, discount = _transition(store, hours)
            if size >= store.dead_zone:
                before, room = room, room_after(room, min(size, power), taper, owed + store.step / 2)
                income += weight * (before - room) * discharging
            error, owed = kept * error + deviation * random.standard_normal(), store.step / 2
            if least == 0:  # counted from the first arrival, so that a distant start loses no accuracy
                least = NEGLIGIBLE * weight
        charge = room if discharging else max(store.capacity - room, 0.0)
        now, weight = now + hours, weight * discount
        if now >= ends or not weight > least:
            earned[index] += income
            if not weight > least:
                return steps
            index, income = int(min(now / period, last)), 0.0
            ends = (index + 1) * period if index < last else math.inf
    return most_steps
