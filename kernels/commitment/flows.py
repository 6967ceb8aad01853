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

from kernels.commitment import lagrange
from kernels.commitment.lagrange import CUBIC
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


@kernel(fastmath=FAST, inline="always")
def _energies_at(
    rules: FlowRules, power: float, commitment: float, charges: np.ndarray, hours: float, into: np.ndarray
) -> None:
    """Fill `into[charge, WIDE]` with the energies of a substep in which the farm makes `power`."""
    one_way, taper = rules.one_way, rules.charge_taper
    kept = math.exp(-0.5 * rules.self_discharge * hours)  # half leaks before the flow and half after
    # A quick taper keeps the storage full against the second half too, which takes this much more room.
    pace = max(0.5 * taper * hours, 1e-4)
    brim = charges[-1] * (1.0 + (1.0 / kept - 1.0) * (1.0 / math.tanh(pace) - 1.0 / pace))
    for q in range(charges.size):
        level = charges[q] * kept
        charged = discharged = bought = 0.0
        if power > commitment:
            room, rate = brim - level, min(one_way * (power - commitment), rules.charge_power)
            charged = _moved(room, rate, taper, hours)
            delivered = power * hours - charged / one_way
            if power > rules.export_limit:  # only what the storage takes of the excess is saved
                excess = (power - rules.export_limit) * one_way
                saved = _moved_below(excess, charged, room, rate, taper, hours)
                delivered -= (excess * hours - saved) / one_way
            if commitment < 0.0:
                bought = _moved_below(-commitment * one_way, charged, room, rate, taper, hours)
            without_surplus = max(commitment, 0.0) * hours - bought / one_way
            without_wind = -bought / one_way
        else:
            rate = min((commitment - power) / one_way, rules.discharge_power)
            discharged = _moved(level, rate, rules.discharge_taper, hours)
            without_surplus = delivered = power * hours + discharged * one_way
            without_wind = discharged * one_way
        into[q, CHARGED], into[q, DISCHARGED], into[q, GENERATED] = charged, discharged, power * hours
        into[q, LEAKED] = (1.0 - kept) * (charges[q] + level + charged - discharged)
        for offset, shed in ((0, rules.shed_when_positive), (NEGATIVE, rules.shed_when_negative)):
            if shed == SHED_NOTHING:
                sent = delivered
            elif shed == SHED_SURPLUS:
                sent = without_surplus
            else:
                sent = without_wind
            into[q, offset + DELIVERED] = sent
            into[q, offset + SURPLUS] = max(sent - commitment * hours, 0.0)
            into[q, offset + SHORTFALL] = max(commitment * hours - sent, 0.0)
            into[q, offset + CURTAILED] = power * hours - charged / one_way + discharged * one_way - sent


@kernel(inline="always")
def _end(energy: np.ndarray, c: int, x: int, q: int, charges: np.ndarray) -> float:
    """The charge at which a characteristic ends."""
    return charges[q] + energy[c, x, q, CHARGED] - energy[c, x, q, DISCHARGED] - energy[c, x, q, LEAKED]


@kernel(fastmath=FAST)
def _keep_within_bounds(energy: np.ndarray, charges: np.ndarray, one_way: float) -> None:
    """Trade with the grid whatever would take the charge past empty or full.

    The average over wind has negative weights, so it can overshoot a little. To extrapolate the value there would be
    unstable wherever the wind lingers on one node, and to drop the overshoot would make energy.
    """
    for c in range(energy.shape[0]):
        for x in range(energy.shape[1]):
            for q in range(charges.size):
                end = _end(energy, c, x, q, charges)
                lacking, spare = max(-end, 0.0), max(end - charges[-1], 0.0)
                if lacking or spare:
                    energy[c, x, q, CHARGED] += lacking
                    energy[c, x, q, DISCHARGED] += spare
                    for offset in (0, NEGATIVE):
                        energy[c, x, q, offset + DELIVERED] += spare * one_way - lacking / one_way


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
    result = np.zeros((commitments.size, rows, charges.size, WIDE), np.float32)
    one = np.zeros((charges.size, WIDE), np.float32)
    for c in range(commitments.size):
        for p in range(output.size):
            if p == 0 or output[p] != output[p - 1]:
                _energies_at(rules, output[p], commitments[c], charges, hours, one)
            for j in range(CUBIC):
                row = first_row[p] + j
                if 0 <= row < rows:
                    into, weight = pointer(result), wide(share[p, j])
                    for i in range(0, one.size, WIDE):
                        at = (c * rows + row) * one.size + i
                        store(into, at, load_wide(into, at) + weight * load_wide(pointer(one), i))
    if charges.size > 1:
        _keep_within_bounds(result, charges, rules.one_way)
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
                end = _end(energy, c, x, q, charges)
                while cell < count - 2 and charges[cell + 1] < end:
                    cell += 1
                first = stencil[c, x, q] = min(max(cell - 1, 0), count - CUBIC)
                if linear:
                    for j in range(2):
                        table[c, x, q, cell - first + j] = lagrange.weight(charges, cell, 2, j, end)
                else:
                    for j in range(CUBIC):
                        table[c, x, q, j] = lagrange.weight(charges, first, CUBIC, j, end)
