"""Equations 12 and 13 of Howell et al. (2006), discretised on one half-plane.

Let D = sigma^2 / 2, let w(x) be the error's stationary density (1 with no reversion), and let f(x, y) = |L|.
Both equations then read

    (w D V_x)_x - w f V_y - r w V + w f income = 0

where the income on a MWh is 1 when discharging and 0 when charging.

In x the scheme is finite volumes. Each node has a mass, the integral of w over its cell. The diffusive flux between
two neighbours is their difference in value over a resistance, the integral of 1 / (w D) between them.

In y the scheme is upwind discontinuous Galerkin. Within each element V = a + b xi, for xi from -1 to 1, and V may
jump from one element to the next.
"""

import math

import numpy as np

from kernels.balancing.grids import BalancingDesign, stationary_precision
from kernels.jit import FAST, kernel

TAIL_TERMS = 48  # of the continued fraction; they give five figures at worst
GAUSS_POINT = 1 / math.sqrt(3)  # two-point Gauss quadrature samples xi at plus and minus this
SERIES_BELOW = 1e-3  # a fall in log density under which the hyperbolic functions would lose figures


@kernel
def _tail_length(design: BalancingDesign, x: float) -> float:
    """The discounted mass beyond x, over the density there.

    Adding this mass to the last node imposes the Robin conditions, equations 20, 21 and 23. With no reversion it
    is the paper's decay length, sqrt(sigma^2 / 2r). With reversion it is a ratio of parabolic cylinder
    functions, which is evaluated here as a continued fraction.
    """
    diffusion, drift = design.volatility**2 / 2, design.reversion * x
    last_rate = design.rate + (TAIL_TERMS + 0.5) * design.reversion
    fraction = (math.sqrt(drift**2 + 4 * diffusion * last_rate) - drift) / 2
    if design.reversion > 0:
        for n in range(TAIL_TERMS, 0, -1):
            fraction = diffusion * (design.rate + n * design.reversion) / (drift + fraction)
    return diffusion / (drift + fraction)


@kernel
def finite_volumes(design: BalancingDesign, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each node: the resistance to the node before, its mass on the side of X = 0, and its outer mass."""
    resistance, inward, outward = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
    resistance[0] = inward[0] = 0.0
    diffusion, inverse_variance = design.volatility**2 / 2, stationary_precision(design)
    for i in range(1, len(x)):
        width, middle = x[i] - x[i - 1], (x[i] + x[i - 1]) / 2
        mass, resistive_width, share = width, width, 0.5
        if inverse_variance > 0:  # exponential fitting, since far out the density falls steeply
            fall = inverse_variance * middle * width / 2
            density = math.exp(-inverse_variance * (middle**2 + width**2 / 12) / 2)
            if fall > SERIES_BELOW:
                grown = math.exp(fall)
                sinh, cosh = (grown - 1 / grown) / 2, (grown + 1 / grown) / 2
                spread, share = sinh / fall, 0.5 - (cosh / sinh - fall / sinh**2) / 2
            else:
                spread, share = 1 + fall**2 / 6, 0.5 - fall / 3
            mass, resistive_width = width * spread * density, width * spread / density
        resistance[i], inward[i], outward[i - 1] = (
            resistive_width / diffusion,
            mass * share,
            mass * (1 - share),
        )
    outward[-1] = _tail_length(design, x[-1]) * math.exp(-inverse_variance * x[-1] ** 2 / 2)
    return resistance, inward, outward


@kernel(fastmath=FAST)
def _node_flows(
    design: BalancingDesign, x: np.ndarray, inward: np.ndarray, outward: np.ndarray, limits: np.ndarray
) -> np.ndarray:
    """flow[node, k]: the node's mass times min(x, limits[k]).

    The flow is averaged under each node's hat function, so the result changes smoothly as a kink crosses a node.
    """
    flow = np.zeros((len(x), len(limits)))
    for i in range(len(x) - 1):
        if x[i] < design.dead_zone:
            continue
        start, width = x[i], x[i + 1] - x[i]
        before, after, per_width = outward[i], inward[i + 1], 1 / width
        for k in range(len(limits)):
            limit = limits[k]
            t = min(max((limit - start) * per_width, 0.0), 1.0)  # the share of the cell below the kink
            upper_part = t * t * (start + width * t * (2 / 3)) + limit * (1 - t * t)
            whole = t * (2 * start + width * t) + 2 * limit * (1 - t)
            flow[i, k] += before * (whole - upper_part)
            flow[i + 1, k] = after * upper_part
    for k in range(len(limits)):
        flow[-1, k] += outward[-1] * min(x[-1], limits[k])
    return flow


@kernel(fastmath=FAST)
def flows(
    design: BalancingDesign,
    power: float,
    taper: float,
    x: np.ndarray,
    y: np.ndarray,
    inward: np.ndarray,
    outward: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Equations 3 and 6 times each node's mass, projected on each element as mean + slope * xi.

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
            limits[j] = min(rating, taper * (y[j] + width * tapered[j] * (1 - GAUSS_POINT) / 2))
            limits[n + j] = min(rating, taper * (y[j] + width * tapered[j] * (1 + GAUSS_POINT) / 2))
    flow = _node_flows(design, x, inward, outward, limits)
    mean, slope = np.empty((len(x), n)), np.empty((len(x), n))
    for i in range(len(x)):
        rated = flow[i, 2 * n]
        for j in range(n):
            t, low, high = tapered[j], flow[i, j], flow[i, n + j]
            mean[i, j] = t * (low + high) / 2 + (1 - t) * rated
            slope[i, j] = 3 * t * ((1 - t) * (rated - (low + high) / 2) + t * GAUSS_POINT * (high - low) / 2)
    return mean, slope
