"""A few days of a simulated run, as in the paper's figure 3."""

import numpy as np

from sweep.models.commitment.sampling import Plant
from sweep.models.commitment.weather import Weather

_RUN_IN = 365  # days


def sample_days(plant: Plant, fineness: float, seed: int, hours: np.ndarray) -> dict[str, np.ndarray]:
    """The state of things at these hours after a midnight, each taken from the step that holds it."""
    problem = plant.problem
    weather, plant = Weather(problem, seed, fineness), Plant(problem, plant.policy)
    plant.run(weather.draw(_RUN_IN))
    draw = weather.draw(int(hours[-1] // 24) + 1)
    run = plant.run(draw, traces=True)
    step = np.floor(hours / problem.market.period * weather.steps + 1e-6).astype(int)
    return {
        "sample_wind": draw.wind.ravel()[step],
        "sample_wind_expected": problem.farm.real(problem.wind.level(hours)),
        "sample_price": draw.paths.price.ravel()[step],
        "sample_price_expected": problem.price.level(hours),
        "sample_output": draw.paths.output.ravel()[step],
        "sample_commitment": run.commitment[step // weather.steps],
        "sample_delivery": run.delivery_trace.ravel()[step],
        "sample_charge": run.charge_trace.ravel()[step],
    }
