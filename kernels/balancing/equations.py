"""The discrete equations of one half-plane.

In x the generator is (w D V')' / w, with D = volatility^2 / 2 and w the error's stationary density. Finite
volumes make it a ladder: a mass at each node, and a resistance between neighbours. In y the value is linear
in each element, V = a + b xi for xi in [-1, 1], and may jump between them (upwind discontinuous Galerkin).
"""

import math

import numpy as np

from kernels.balancing.grids import Design, precision
from kernels.jit import FAST, kernel

TAIL_TERMS = 48  # of the continued fraction; they give five figures at worst
GAUSS = 1 / math.sqrt(3)


@kernel
def _tail_length(design: Design, x: float) -> float:
    """The discounted mass beyond x, over the density there.

    Lumped on the last node it is the Robin condition, equations 20, 21 and 23. With reversion the decay rate
    is a ratio of parabolic cylinder functions, and this is its continued fraction.
    """
    diffusion, pull = design.volatility**2 / 2, design.reversion * x
    speed = (
        math.sqrt(pull**2 + 4 * diffusion * (design.rate + (TAIL_TERMS + 0.5) * design.reversion)) - pull
    ) / 2
    for n in range(TAIL_TERMS if design.reversion > 0 else 0, 0, -1):
        speed = diffusion * (design.rate + n * design.reversion) / (pull + speed)
    return diffusion / (pull + speed)


@kernel
def ladder(design: Design, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each node: the resistance to the node before, and the masses that it takes from either side."""
    resistance, inward, outward = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    resistance[0] = inward[0] = 0.0
    diffusion, sharpness = design.volatility**2 / 2, precision(design)
    for i in range(1, len(x)):
        width, middle = x[i] - x[i - 1], (x[i] + x[i - 1]) / 2
        mass, friction, share = width, width, 0.5
        if sharpness > 0:  # fitted to the density's fall across the cell, which is steep far out
            fall = sharpness * middle * width / 2
            density = math.exp(-sharpness * (middle**2 + width**2 / 12) / 2)
            if fall > 1e-3:
                grown = math.exp(fall)
                sinh, cosh = (grown - 1 / grown) / 2, (grown + 1 / grown) / 2
                spread, share = sinh / fall, 0.5 - (cosh / sinh - fall / sinh**2) / 2
            else:
                spread, share = 1 + fall**2 / 6, 0.5 - fall / 3
            mass, friction = width * spread * density, width * spread / density
        resistance[i], inward[i], outward[i - 1] = friction / diffusion, mass * share, mass * (1 - share)
    outward[-1] = _tail_length(design, x[-1]) * math.exp(-sharpness * x[-1] ** 2 / 2)
    return resistance, inward, outward


@kernel(fastmath=FAST)
def _node_flows(
    design: Design, x: np.ndarray, inward: np.ndarray, outward: np.ndarray, limits: np.ndarray
) -> np.ndarray:
    """flow[node, k]: mass times min(x, limits[k]), averaged over each hat so that kinks leave no mark."""
    flow = np.zeros((len(x), len(limits)))
    for i in range(len(x) - 1):
        if x[i] < design.dead_zone:
            continue
        start, width = x[i], x[i + 1] - x[i]
        before, after, per_width = outward[i], inward[i + 1], 1 / width
        for k in range(len(limits)):
            limit = limits[k]
            t = min(max((limit - start) * per_width, 0.0), 1.0)
            rising = t * t * (start + width * t * (2 / 3)) + limit * (1 - t * t)
            both = t * (2 * start + width * t) + 2 * limit * (1 - t)
            flow[i, k] += before * (both - rising)
            flow[i + 1, k] = after * rising
    for k in range(len(limits)):
        flow[-1, k] += outward[-1] * min(x[-1], limits[k])
    return flow


@kernel(fastmath=FAST)
def flows(
    design: Design,
    power: float,
    taper: float,
    x: np.ndarray,
    y: np.ndarray,
    inward: np.ndarray,
    outward: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Equations 3 and 6 times each node's mass, projected on each element as mean + tilt xi.

    Both are [node, element]. An element is split where the taper takes over from the rating, and the
    tapered part gets two Gauss points.
    """
    n = len(y) - 1
    rating = min(power, x[-1])
    tapered, limits = np.empty(n), np.empty(2 * n + 1)
    for k in range(len(limits)):
        limits[k] = rating
    for j in range(n):
        width = y[j + 1] - y[j]
        tapered[j] = min(max((power / taper - y[j]) / width, 0.0), 1.0)
        if tapered[j] > 0:
            limits[j] = min(rating, taper * (y[j] + width * tapered[j] * (1 - GAUSS) / 2))
            limits[n + j] = min(rating, taper * (y[j] + width * tapered[j] * (1 + GAUSS) / 2))
    flow = _node_flows(design, x, inward, outward, limits)
    mean, tilt = np.empty((len(x), n)), np.empty((len(x), n))
    for i in range(len(x)):
        rated = flow[i, 2 * n]
        for j in range(n):
            t, low, high = tapered[j], flow[i, j], flow[i, n + j]
            mean[i, j] = t * (low + high) / 2 + (1 - t) * rated
            tilt[i, j] = 3 * t * ((1 - t) * (rated - (low + high) / 2) + t * GAUSS * (high - low) / 2)
    return mean, tilt
