"""The `balancing_backtest` model: storage that absorbs recorded forecast errors."""

from dataclasses import replace
from typing import Any

import numpy as np

from sweep.models.balancing.family import HISTORY
from sweep.models.balancing.inputs import read_inputs
from sweep.models.balancing.model import MODEL as BASE
from sweep.models.history.align import History
from sweep.models.history.backtest import backtest_of
from sweep.models.history.score import COMMON_OUTPUTS, MONEY, realised, realised_outputs, summary
from sweep.models.interface import Output, Rule, Values

OUTPUTS = (
    *realised_outputs("annuity", "Income from the energy returned, as realised"),
    Output("predicted_annuity", MONEY, "The same, as the model predicts it"),
    *COMMON_OUTPUTS,
)


def discharges(values: Values, errors: np.ndarray, step: float) -> np.ndarray:
    """MWh leaving the storage in each step, through which an error holds. It starts empty; gaps are NaN."""
    from kernels.balancing.simulation.flow import room_after

    capacity, dead_zone, charge = values["capacity"], values["dead_zone"], 0.0
    inward, outward = values["charge_power"], values["discharge_power"]
    flows = np.where(np.isnan(errors), np.nan, 0.0)
    for t, error in enumerate(errors.tolist()):
        if error > dead_zone:
            charge = capacity - room_after(
                capacity - charge, min(error, inward), values["charge_taper"], step
            )
        elif -error > dead_zone:
            left = room_after(charge, min(-error, outward), values["discharge_taper"], step)
            flows[t], charge = charge - left, left
    return flows


def _score(values: Values, history: History) -> dict[str, Any]:
    errors = history.series["forecast error"].regular()
    income = values["price"] * values["efficiency"] * discharges(values, errors.values, errors.step)
    return {
        **realised("annuity", income, errors.step),
        "predicted_annuity": BASE.solve(values, ())["annuity"],
        **summary(income, errors.step, values["discount_rate"]),
    }


def _in_megawatt_hours(price: float) -> str | None:
    return "With price = 1 the annuity is MWh returned, not money. Give a price." if price == 1 else None


def _warm_up() -> None:
    values = BASE.resolve({})
    BASE.solve(values, ())
    discharges(values, np.ones(1), 1.0)


_TESTED = replace(BASE, notices=(*BASE.notices, Rule(("price",), _in_megawatt_hours)))
MODEL = backtest_of(
    _TESTED,
    revision=2,
    outputs=OUTPUTS,
    history=HISTORY,
    read_inputs=read_inputs,
    score=_score,
    warm_up=_warm_up,
)
