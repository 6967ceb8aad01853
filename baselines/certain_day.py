"""The best repeating day of a store at known hourly prices, beside a farm of steady output, by HiGHS.

Every hour delivers just what it committed. A binary in each hour forbids charging while discharging, which
would otherwise pay at a negative price.
"""

import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def annuity(prices, *, output, capacity, power, efficiency, lowest, highest, cycle_cost, leak, curtail):
    """Income a year. The variables are 24 each of: charging, discharging, charge, wind used and direction."""
    e, hours = math.sqrt(efficiency), len(prices)
    charging, discharging, charge, wind, direction = np.vsplit(np.eye(5 * hours), 5)
    delivered = wind - charging / e + discharging * e
    kept = -math.expm1(-leak) / leak if leak else 1.0
    balance = np.roll(charge, -1, axis=0) - math.exp(-leak) * charge - kept * (charging - discharging)
    found = milp(
        cycle_cost * discharging.sum(axis=0) - np.asarray(prices) @ delivered,
        constraints=[
            LinearConstraint(balance, 0, 0),
            LinearConstraint(delivered, lowest, highest),
            LinearConstraint(charging - power * direction, ub=0),
            LinearConstraint(discharging + power * direction, ub=power),
        ],
        integrality=direction.sum(axis=0),
        bounds=Bounds(
            np.repeat([0, 0, 0, 0 if curtail else output, 0], hours),
            np.repeat([power, power, capacity, output, 1], hours),
        ),
        options={"mip_rel_gap": 1e-7},
    )
    assert found.success
    return -found.fun * 365
