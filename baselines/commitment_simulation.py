"""The store and the market as they are stated, in plain Euler steps, with the shedding found by trial."""

import numpy as np


def _income_rate(market, delivered, commitment, price):
    over, under = max(delivered - commitment, 0), max(commitment - delivered, 0)
    return price * delivered - abs(price) * (market.surplus_penalty * over + market.shortfall_penalty * under)


def _delivery(market, offered, wind, commitment, price):
    most = min(offered, market.export_limit)
    if not market.curtail:
        return most
    least = min(most, max(offered - wind, min(commitment, 0)))
    corners = most, min(max(commitment, least), most), least
    return max(corners, key=lambda power: _income_rate(market, power, commitment, price))


def run(problem, commitments, output, price, cuts=200):
    """Each period's income and the closing charge, from an empty store."""
    store, market = problem.storage, problem.market
    dt = market.period / output.shape[1] / cuts
    charge, incomes = 0.0, np.zeros(len(commitments))
    for p, commitment in enumerate(commitments.tolist()):
        for wind, paid in np.repeat(np.column_stack([output[p], price[p]]), cuts, axis=0).tolist():
            if wind > commitment:
                room = min(store.charge_taper, 1 / dt) * (store.capacity - charge)
                flow = min(store.one_way * (wind - commitment), store.charge_power, room)
                offered = wind - flow / store.one_way
            else:
                left = min(store.discharge_taper, 1 / dt) * charge
                flow = -min((commitment - wind) / store.one_way, store.discharge_power, left)
                offered = wind - flow * store.one_way
            delivered = _delivery(market, offered, wind, commitment, paid)
            wear = store.cycle_cost * max(-flow, 0)
            incomes[p] += (_income_rate(market, delivered, commitment, paid) - wear) * dt
            charge += (flow - store.self_discharge * charge) * dt
    return incomes, charge
