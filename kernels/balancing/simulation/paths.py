"""Paths of the error and the charge, for the expectation in equation 9 of Howell et al. (2006).

    V(X_0, Q_0) = E[integral of -L exp(-r t) dt over the times at which X < 0]       (9)

Near zero error a path takes small steps, each drawn from the exact transition of equation 1. Once the error is
beyond what the storage can take, the flow no longer depends on it. The path then leaps to the time at which the
error is back, which is drawn from the first-passage distribution. Units are MW, MWh and hours.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.balancing.simulation.flow import discounted_flow, room_after
from kernels.jit import kernel

# A leap begins and ends this many standard deviations of one step beyond the error at which the flow saturates.
LEAP_FROM, LEAP_TO = 3.0, 2.0
CLEARANCE = 5.0  # a long step inside the dead zone keeps this many deviations from its edge
NEGLIGIBLE = 1e-4  # a path ends when discounting has left this share of its weight


class SimulatedDesign(NamedTuple):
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
    step: float  # hours


class Transition(NamedTuple):
    """What some hours do to the error and to money."""

    kept: float  # the share of the error that remains
    deviation: float  # of the noise added
    discount: float


class Leap(NamedTuple):
    """A passage back towards zero error."""

    paid_hours: float  # for which income is counted
    hours: float  # by which the path moves on
    size: float  # of the error afterwards
    discount: float


@kernel
def first_passage_time(random: np.random.Generator, distance: float, drift: float) -> float:
    """When a standard Brownian motion that drifts towards a level first gets there: an inverse Gaussian.

    Written so that it holds down to no drift, where NumPy's `wald` has an infinite mean.
    """
    normal = abs(random.standard_normal())
    early = (2 * distance / (normal + math.sqrt(normal**2 + 4 * distance * drift))) ** 2
    if random.random() * (distance + drift * early) <= distance:
        return early
    return (distance / drift) ** 2 / early


@kernel
def _leap(random: np.random.Generator, design: SimulatedDesign, size: float, level: float) -> Leap:
    """From an error of this size down towards `level`, and never past it."""
    distance = (size - level) / design.volatility
    if design.reversion == 0:
        # Discounting times the first-passage density is the mean discount factor times the density with a drift.
        # Drawing from that removes the rare leaps of centuries, which hold nearly all the variance.
        drift = math.sqrt(2 * design.rate)
        paid_hours = first_passage_time(random, distance, 0.0)
        hours = first_passage_time(random, distance, drift)
        return Leap(paid_hours, hours, size=level, discount=math.exp(-drift * distance))
    # A reverting error is a Brownian motion on another clock. There the level is a concave curve, and the
    # passage to its tangent is exact.
    clock = design.reversion * first_passage_time(
        random, distance, level * design.reversion / design.volatility
    )
    hours = math.log1p(2 * clock) / (2 * design.reversion)
    size = level * (1 + clock) / math.sqrt(1 + 2 * clock)
    return Leap(hours, hours, size, discount=math.exp(-design.rate * hours))


@kernel
def _transition(design: SimulatedDesign, hours: float) -> Transition:
    """The exact solution of equation 1 over so many hours."""
    decay = 2 * design.reversion * hours
    variance = hours * (-math.expm1(-decay) / decay if decay > 0 else 1.0)
    return Transition(
        math.exp(-decay / 2), design.volatility * math.sqrt(variance), math.exp(-design.rate * hours)
    )


@kernel
def _book_discharge(
    earned: np.ndarray,
    period: float,
    design: SimulatedDesign,
    now: float,
    hours: float,
    charge: float,
    weight: float,
) -> None:
    """Share the income of a leap among the periods that it spans."""
    last, booked = len(earned) - 1, 0.0
    for index in range(int(min(now / period, last)), last + 1):
        until = hours if index == last else min(hours, (index + 1) * period - now)
        flowed = discounted_flow(charge, design.discharge_power, design.discharge_taper, until, design.rate)
        earned[index] += weight * (flowed - booked)
        booked = flowed
        if until == hours:
            break


@kernel
def follow_path(
    random: np.random.Generator,
    design: SimulatedDesign,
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
    usual = _transition(design, design.step)
    now, weight = 0.0, 1.0  # the weight is the discount factor so far
    last_weight = 0.0  # at which the path ends; 0 until the error first comes near zero
    unbooked_hours = 0.0  # the half step of flow that the last small step left for the next
    last = len(earned) - 1
    index, ends, income = 0, period, 0.0
    for steps in range(most_steps):
        size, discharging = abs(error), error < 0
        power = design.discharge_power if discharging else design.charge_power
        taper = design.discharge_taper if discharging else design.charge_taper
        room = charge if discharging else design.capacity - charge
        saturated = max(design.dead_zone, min(power, taper * room) if room > 0 else 0.0)
        if size > saturated + LEAP_FROM * usual.deviation:
            before, room = room, room_after(room, power, taper, unbooked_hours)
            paid_hours, hours, size, discount = _leap(
                random, design, size, saturated + LEAP_TO * usual.deviation
            )
            if discharging:
                income += weight * (before - room)
                _book_discharge(earned, period, design, now, paid_hours, room, weight)
            room, error, unbooked_hours = (
                room_after(room, power, taper, hours),
                math.copysign(size, error),
                0.0,
            )
        else:
            hours, (kept, deviation, discount) = design.step, usual
            if design.dead_zone - size > CLEARANCE * usual.deviation:
                hours = max(hours, ((design.dead_zone - size) / (CLEARANCE * design.volatility)) ** 2)
                kept, deviation, discount = _transition(design, hours)
            if size >= design.dead_zone:
                before, room = (
                    room,
                    room_after(room, min(size, power), taper, unbooked_hours + design.step / 2),
                )
                if discharging:
                    income += weight * (before - room)
            error, unbooked_hours = kept * error + deviation * random.standard_normal(), design.step / 2
            if last_weight == 0:  # counted from the first arrival, so that a distant start loses no accuracy
                last_weight = NEGLIGIBLE * weight
        charge = room if discharging else max(design.capacity - room, 0.0)
        now, weight = now + hours, weight * discount
        if now >= ends or not weight > last_weight:
            earned[index] += income
            if not weight > last_weight:
                return steps
            index, income = int(min(now / period, last)), 0.0
            ends = (index + 1) * period if index < last else math.inf
    return most_steps
