"""The storage's flow at a fixed error, equations 3 to 7 of Howell et al. (2006), in closed form.

    d(room)/dt = -min(limit, taper * room)

`room` is what can still flow: the charge when discharging, and the space left when charging.
"""

import math

from kernels.jit import kernel


@kernel
def room_after(room: float, limit: float, taper: float, hours: float) -> float:
    """What is left to flow after so many hours."""
    knee = limit / taper
    if room - limit * hours >= knee:
        return room - limit * hours
    if knee == 0:
        return 0.0
    if room <= knee:
        return room * math.exp(-taper * hours)
    return knee * math.exp(-taper * (hours - (room - knee) / limit))


@kernel
def discounted_flow(room: float, limit: float, taper: float, hours: float, rate: float) -> float:
    """The present value of the energy that flows in so many hours."""
    if limit == 0:
        return 0.0
    knee = min(room, limit / taper)
    steady = min(hours, (room - knee) / limit)
    flowed = -limit * math.expm1(-rate * steady) / rate
    if knee > 0 and hours > steady:
        flowed -= (
            math.exp(-rate * steady)
            * knee
            / (1 + rate / taper)
            * math.expm1(-(taper + rate) * (hours - steady))
        )
    return flowed
