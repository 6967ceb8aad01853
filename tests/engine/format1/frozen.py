"""The model behind the format-1 stores. Like them and their study, it must never change."""

import sweep


@sweep.model(
    outputs={"annuity": "currency/year"},
    parameters={"capacity": "MWh"},
    extras={"profile": {"outputs": {"charge": "MWh"}, "coordinates": {"hour": [0, 12]}}},
)
def frozen(capacity=1.0, spread=30.0, days=365.0):
    if capacity == 4 and spread == 30:
        raise ValueError("too large")
    return {"annuity": days * capacity * spread, "charge": [0.0, capacity]}
