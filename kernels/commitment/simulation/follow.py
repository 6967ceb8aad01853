"""Follow a policy along given paths of output and price."""

import math

import numpy as np

from kernels.commitment.simulation.market import Rules, allowed, delivery, penalty
from kernels.commitment.simulation.storage import Limits, advance, whole_spans
from kernels.jit import kernel

# Columns of the ledger, which has a row for each period.
INCOME, COMMITMENT, CHOSEN, CHARGE, DELIVERED, CHARGED, DISCHARGED, CURTAILED, PENALTIES = range(9)
Grids = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@kernel(inline="always")
def _locate(nodes: np.ndarray, at: float) -> tuple[int, float]:
    """The node at or below a point, and the weight of the next one. Beyond the nodes the end holds."""
    low, high = 0, nodes.size - 1
    if at <= nodes[low]:
        return low, 0.0
    if at >= nodes[high]:
        return high, 0.0
    while high - low > 1:
        middle = (low + high) // 2
        if nodes[middle] <= at:
            low = middle
        else:
            high = middle
    return low, (at - nodes[low]) / (nodes[high] - nodes[low])


@kernel
def look_up(table: np.ndarray, grids: Grids, t: int, state: tuple[float, ...]) -> float:
    """Read `table[t, earlier, wind, charge, later, price]` linearly. Each grid is `[t, node]`."""
    e, we = _locate(grids[0][t], state[0])
    x, wx = _locate(grids[1][t], state[1])
    q, wq = _locate(grids[2][t], state[2])
    c, wc = _locate(grids[3][t], state[3])
    y, wy = _locate(grids[4][t], state[4])
    total = 0.0
    for i in range(1 + (we > 0)):
        for j in range(1 + (wx > 0)):
            outer = (we if i else 1 - we) * (wx if j else 1 - wx)
            for k in range(1 + (wq > 0)):
                for m in range(1 + (wc > 0)):
                    weight = outer * (wq if k else 1 - wq) * (wc if m else 1 - wc)
                    for n in range(1 + (wy > 0)):
                        total += weight * (wy if n else 1 - wy) * table[t, e + i, x + j, q + k, c + m, y + n]
    return total


@kernel
def _charge_ahead(
    store: Limits, expected: np.ndarray, period: float, t: int, charge: float, queue: np.ndarray
) -> float:
    """The charge once the queue has run from period `t`, if the farm makes `expected[period, step]`."""
    step = period / expected.shape[1]
    spans = whole_spans(store, step)
    for k in range(queue.size):
        if not math.isnan(queue[k]):
            for output in expected[(t + k) % len(expected)]:
                charge = advance(store, spans, charge, output - queue[k], step)[0]
    return charge


@kernel
def _settle(
    store: Limits,
    rules: Rules,
    spans: tuple[float, float, float],
    output: np.ndarray,
    price: np.ndarray,
    commitment: float,
    charge: float,
    row: np.ndarray,
    trace: np.ndarray,
) -> float:
    """Run through one period, fill its row of the ledger, and return the closing charge."""
    step = rules.period / output.size
    sales = delivered = charged = discharged = curtailed = penalties = 0.0
    for s in range(output.size):
        wind, opening, before = output[s], charge, delivered
        charge, hours, flowed, rest = advance(store, spans, charge, wind - commitment, step)
        for _ in range(1 + (hours < step)):  # before the knee, and after it
            if hours > 0:
                taken = flowed / store.one_way if flowed > 0 else flowed * store.one_way
                offered = wind - taken / hours
                power = delivery(rules, offered, wind, commitment, price[s])
                sales += price[s] * power * hours
                penalties += penalty(rules, power, commitment, price[s]) * hours
                delivered += power * hours
                curtailed += (offered - power) * hours
                charged += max(flowed, 0.0)
                discharged += max(-flowed, 0.0)
            hours, flowed = step - hours, rest
        if trace.size:
            trace[s, 0], trace[s, 1] = opening, (delivered - before) / step
    row[INCOME] = sales - penalties - store.cycle_cost * discharged
    row[DELIVERED], row[CHARGED], row[DISCHARGED] = delivered, charged, discharged
    row[CURTAILED], row[PENALTIES] = curtailed, penalties
    return charge


@kernel
def follow(
    store: Limits,
    rules: Rules,
    table: np.ndarray,
    grids: Grids,
    expected: np.ndarray,
    slot: np.ndarray,
    seen: tuple[np.ndarray, np.ndarray, np.ndarray],
    output: np.ndarray,
    price: np.ndarray,
    charge: float,
    queue: np.ndarray,
    ledger: np.ndarray,
    traces: np.ndarray,
) -> float:
    """Fill `ledger[period, column]`, which comes in as NaN, and return the closing charge.

    `output` and `price` are `[period, step]`. `seen` holds the wind, the price's deviation and the output
    at the start of each period: a choice reads nothing else of the paths. An empty `table` commits that
    output. With `expected` outputs, it is read at the charge that the queue leads to. `queue` holds the
    commitments not yet begun, next first, and is kept up. `traces[period, step]` takes the charge and the
    delivery, unless it has no steps.
    """
    spans, delay = whole_spans(store, rules.period / output.shape[1]), queue.size
    for p in range(slot.size):
        wind, deviation, present = seen[0][p], seen[1][p], seen[2][p]
        if math.isnan(wind + deviation + present):
            chosen = math.nan
        elif table.size:
            # After a gap nothing is queued, and the policy is asked as though the present output were.
            earlier = present if not delay or math.isnan(queue[0]) else queue[0]
            later = present if not delay or math.isnan(queue[-1]) else queue[-1]
            held = charge
            if expected.size:
                held = _charge_ahead(store, expected, rules.period, slot[p], charge, queue)
            chosen = allowed(rules, look_up(table, grids, slot[p], (earlier, wind, held, later, deviation)))
        else:
            chosen = allowed(rules, present)
        commitment = queue[0] if delay else chosen
        for k in range(delay):
            queue[k] = queue[k + 1] if k + 1 < delay else chosen
        ledger[p, COMMITMENT], ledger[p, CHOSEN], ledger[p, CHARGE] = commitment, chosen, charge

        known = commitment
        for s in range(output.shape[1]):
            known += output[p, s] + price[p, s]
        if not math.isnan(known):
            charge = _settle(
                store, rules, spans, output[p], price[p], commitment, charge, ledger[p], traces[p]
            )
    return charge
