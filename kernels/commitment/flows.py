"""What the storage and the farm do over one substep of steady wind, and the tables made from that.

With output F, commitment C, charge Q and one-way efficiency e, Johnson, Howell and Duck (2017) have

    F > C:  dQ/dt =  min(e (F - C), charge_power, charge_taper (capacity - Q))    delivery D = F - (dQ/dt) / e
    F < C:  dQ/dt = -min((C - F) / e, discharge_power, discharge_taper Q)         delivery D = F - e dQ/dt

(equations 3.2, 3.3 and 4.1), and at a price Y the income is Y D - |Y| penalty |D - C| (equation 4.2). Here they are
integrated exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from kernels.jit import FAST, kernel
from kernels.simd import WIDE, load_wide, pointer, store, wide

# Energies of one substep, in MWh. The four from DELIVERED on are for a positive price, and then again,
# NEGATIVE places further, for a negative one.
CHARGED, DISCHARGED, LEAKED, GENERATED, DELIVERED, SURPLUS, SHORTFALL, CURTAILED = range(8)
NEGATIVE = 4
# An entry of a move table: four interpolation weights, then these.
PER_POSITIVE, PER_NEGATIVE, WEAR, ENTRY = 4, 5, 6, 8
# What the farm sheds: nothing, its surplus over the commitment, or all that it would deliver.
SHED_NOTHING, SHED_SURPLUS, SHED_ALL = range(3)


class FlowRules(NamedTuple):
    """What decides the flows, in MW and hours."""

    one_way: float  # efficiency
    charge_power: float
    discharge_power: float
    charge_taper: float
    discharge_taper: float
    self_discharge: float
    export_limit: float
    shed_when_positive: int  # one of the SHED constants, at a positive price
    shed_when_negative: int


class FlowCosts(NamedTuple):
    """What the flows cost: two shares of the price, and money for each MWh discharged."""

    surplus_penalty: float
    shortfall_penalty: float
    cycle_cost: float


class Quadrature(NamedTuple):
    """How the rows of a table, one for each wind node, are averaged from points in wind."""

    first_row: np.ndarray  # [point] each point counts towards four rows, from this one on,
    share: np.ndarray  # [point, 4] with these weights
    rows: int


@kernel(fastmath=FAST)
def _moved(room: float, rate: float, taper: float, hours: float) -> float:
    """Equations 3.2 and 3.3, integrated: flow at `rate` until the taper on the `room` left holds it back."""
    knee = rate / taper
    if room - rate * hours >= knee:
        return rate * hours
    if knee == 0.0:
        return room
    steady = max(room - knee, 0.0) / rate
    return room - min(room, knee) * math.exp(-taper * (hours - steady))


@kernel(fastmath=FAST)
def _moved_below(ceiling: float, moved: float, room: float, rate: float, taper: float, hours: float) -> float:
    """The integral of min(flow, `ceiling`), for the flow of `_moved`."""
    if ceiling <= 0.0 or rate <= 0.0:
        return 0.0
    if ceiling >= rate or room <= ceiling / taper:
        return moved
    knee = min(room, rate / taper)
    above = (room - knee) / rate + (math.log(knee * taper / ceiling) / taper if knee > 0.0 else 0.0)
    return ceiling * hours if above >= hours else ceiling * above + moved - (room - ceiling / taper)


@kernel(fastmath=FAST)
def energies(
    rules: FlowRules,
    quadrature: Quadrature,
    output: np.ndarray,  # [point] the farm's power at each point of the quadrature
    commitments: np.ndarray,
    charges: np.ndarray,  # from 0 to the capacity
    hours: float,
) -> np.ndarray:
    """The energies `[commitment, row, charge, WIDE]` of a substep, each averaged around its wind node."""
    first_row, share, rows = quadrature
    one_way, charge_power, discharge_power, charge_taper, discharge_taper = rules[:5]
    self_discharge, export_limit, sheds_positive, sheds_negative = rules[5:]
    result = np.zeros((commitments.size, rows, charges.size, WIDE), np.float32)
    one = np.zeros((charges.size, WIDE), np.float32)
    kept = math.exp(-0.5 * self_discharge * hours)  # half leaks before the flow and half after
    # A quick taper keeps the storage full against the second half too, which takes this much more room.
    pace = max(0.5 * charge_taper * hours, 1e-4)
    brim = charges[-1] * (1.0 + (1.0 / kept - 1.0) * (1.0 / math.tanh(pace) - 1.0 / pace))
    for c in range(commitments.size):
        promise = commitments[c]
        for p in range(output.size):
            power = output[p]
            for q in range(charges.size if p == 0 or power != output[p - 1] else 0):
                level = charges[q] * kept
                charged = discharged = bought = 0.0
                if power > promise:
                    room, rate = brim - level, min(one_way * (power - promise), charge_power)
                    charged = _moved(room, rate, charge_taper, hours)
                    delivered = power * hours - charged / one_way
                    if power > export_limit:  # only what the storage takes of the excess is saved
                        excess = (power - export_limit) * one_way
                        saved = _moved_below(excess, charged, room, rate, charge_taper, hours)
                        delivered -= (excess * hours - saved) / one_way
                    if promise < 0.0:
                        bought = _moved_below(-promise * one_way, charged, room, rate, charge_taper, hours)
                    floor = max(promise, 0.0) * hours - bought / one_way
                    least = -bought / one_way
                else:
                    discharged = _moved(
                        level, min((promise - power) / one_way, discharge_power), discharge_taper, hours
                    )
                    floor = delivered = power * hours + discharged * one_way
                    least = discharged * one_way
                one[q, CHARGED], one[q, DISCHARGED], one[q, GENERATED] = charged, discharged, power * hours
                one[q, LEAKED] = (1.0 - kept) * (charges[q] + level + charged - discharged)
                for offset in (0, NEGATIVE):
                    sheds = sheds_negative if offset else sheds_positive
                    sent = delivered if sheds == 0 else floor if sheds == 1 else least
                    one[q, offset + DELIVERED] = sent
                    one[q, offset + SURPLUS] = max(sent - promise * hours, 0.0)
                    one[q, offset + SHORTFALL] = max(promise * hours - sent, 0.0)
                    one[q, offset + CURTAILED] = (
                        power * hours - charged / one_way + discharged * one_way - sent
                    )
            for j in range(4):
                row = first_row[p] + j
                if 0 <= row < rows:
                    into, weight = pointer(result), wide(share[p, j])
                    for i in range(0, one.size, WIDE):
                        at = (c * rows + row) * one.size + i
                        store(into, at, load_wide(into, at) + weight * load_wide(pointer(one), i))
    return result


@kernel(fastmath=FAST)
def moves(
    energy: np.ndarray,  # from `energies`
    charges: np.ndarray,
    linear: bool,
    costs: FlowCosts,
    stencil: np.ndarray,  # out [commitment, row, charge] first of the four charge nodes around where it ends
    table: np.ndarray,  # out [commitment, row, charge, ENTRY], zeroed
) -> None:
    """Interpolation at the end of each characteristic, and its income (equation 4.2) per unit of price."""
    count = charges.size
    scale = np.ones((count, 4))  # the denominators of Lagrange's weights
    for first in range(count - 3):
        for j in range(4):
            for other in range(4):
                if other != j:
                    scale[first, j] /= charges[first + j] - charges[first + other]
    for c in range(energy.shape[0]):
        for x in range(energy.shape[1]):
            cell = 0
            for q in range(count):
                for offset, slot, sign in ((0, PER_POSITIVE, 1.0), (NEGATIVE, PER_NEGATIVE, -1.0)):
                    table[c, x, q, slot] = (
                        sign * energy[c, x, q, offset + DELIVERED]
                        - costs.surplus_penalty * energy[c, x, q, offset + SURPLUS]
                        - costs.shortfall_penalty * energy[c, x, q, offset + SHORTFALL]
                    )
                table[c, x, q, WEAR] = -costs.cycle_cost * energy[c, x, q, DISCHARGED]
                if count == 1:
                    stencil[c, x, q], table[c, x, q, 0] = 0, 1.0
                    continue
                end = (
                    charges[q]
                    + energy[c, x, q, CHARGED]
                    - energy[c, x, q, DISCHARGED]
                    - energy[c, x, q, LEAKED]
                )
                while cell < count - 2 and charges[cell + 1] < end:
                    cell += 1
                first = stencil[c, x, q] = min(max(cell - 1, 0), count - 4)
                if linear:
                    share = (end - charges[cell]) / (charges[cell + 1] - charges[cell])
                    table[c, x, q, cell - first], table[c, x, q, cell - first + 1] = 1.0 - share, share
                    continue
                # Averaging over wind overshoots the ends a little. The cubic carries on for part of a
                # cell, and a chord for the rest, which keeps the energy and stays stable.
                near = min(max(end, -0.25 * charges[1]), 1.25 * charges[-1] - 0.25 * charges[-2])
                d0, d1 = near - charges[first], near - charges[first + 1]
                d2, d3 = near - charges[first + 2], near - charges[first + 3]
                chord = (end - near) / (d0 - d3)
                table[c, x, q, 0] = d1 * d2 * d3 * scale[first, 0] - chord
                table[c, x, q, 1] = d0 * d2 * d3 * scale[first, 1]
                table[c, x, q, 2] = d0 * d1 * d3 * scale[first, 2]
                table[c, x, q, 3] = d0 * d1 * d2 * scale[first, 3] + chord
