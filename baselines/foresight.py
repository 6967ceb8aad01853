"""Perfect foresight as a plain linear programme for HiGHS."""

import math

import numpy as np
from scipy import optimize, sparse


def best_income(problem, output, price, step):
    """The variables are charging, discharging and spilt wind in MW, and the charge in MWh, in each step.

    It needs prices of at least zero: below that, it would charge and discharge at once.
    """
    store, market, count = problem.storage, problem.market, len(price)
    each, e = sparse.eye(count), store.one_way
    kept = each - math.exp(-store.self_discharge * step) * sparse.eye(count, k=-1)
    highest = np.concatenate(
        [
            np.clip(e * (output - market.lowest), 0, store.fastest_charge),
            np.clip((market.highest - output) / e, 0, store.fastest_discharge),
            output,
            np.full(count, store.capacity),
        ]
    )
    limit = {}
    if math.isfinite(market.export_limit):
        limit = {
            "A_ub": sparse.hstack([-each / e, e * each, -each, 0 * each]),
            "b_ub": market.export_limit - output,
        }
    found = optimize.linprog(
        step * np.concatenate([price / e, store.cycle_cost - price * e, price, 0 * price]),
        A_eq=sparse.hstack([-step * each, step * each, 0 * each, kept]),
        b_eq=np.zeros(count),
        bounds=np.column_stack([0 * highest, highest]),
        **limit,
    )
    assert found.success
    return step * price @ output - found.fun
