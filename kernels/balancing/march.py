"""One half-plane's solution of equation 12 or 13, given the values on the line X = 0.

The solution starts at y = 0, where nothing flows, and marches up one element at a time. Each element needs one
tridiagonal solve in x, with 2 x 2 blocks for the coefficients a and b of V = a + b xi.

The values at X = 0 are not known until the half-planes are matched. The solution is linear in them, so it is found
for each unknown in turn, all at once as the lanes of SIMD vectors.

Discounting is so slow that V is a large constant plus small variations, which rounding would lose. So V is
written as level + W, and the march solves for W. Its inputs are the income on a MWh, the level, and then a and b
of W in each element at X = 0.
"""

from typing import NamedTuple

import numpy as np

from kernels.balancing.equations import finite_volumes, flows
from kernels.balancing.grids import BalancingDesign
from kernels.jit import FAST, kernel
from kernels.simd import DOUBLES, doubles, load_doubles, row_of, store

INCOME, LEVEL, INTERFACE = 0, 1, 2  # rows of the inputs


class HalfPlane(NamedTuple):
    """The factors of every element's tridiagonal system.

    Nodes are eliminated from the far end inwards, in a form that has no subtraction to lose figures.
    """

    resistance: np.ndarray  # [node]: to the node before
    discounted_mass: np.ndarray  # [node]: discount rate times mass
    mean: np.ndarray  # [node, element]: mass times flow is mean + slope * xi
    slope: np.ndarray
    inflow: np.ndarray  # [node, element]: weight of the jump at the element's near edge
    transmission: np.ndarray  # [node, 4, element]: the 2 x 2 share of a flux that reaches the node before
    stiffness: np.ndarray  # [4, element]: the 2 x 2 Schur complement at X = 0, which turns values into fluxes


class Response(NamedTuple):
    """A half-plane's solution for each lane of inputs."""

    fluxes: np.ndarray  # [2 element + (0 for a, 1 for b), lane]: w D V_x at X = 0
    last_edge: np.ndarray  # [node, lane]: W at y = Q_max
    first_lane: np.ndarray  # [edge, node]: W everywhere, for the first lane only


@kernel(fastmath=FAST)
def eliminate(design: BalancingDesign, power: float, taper: float, x: np.ndarray, y: np.ndarray) -> HalfPlane:
    """Factor every element's block-tridiagonal system. They are independent, so elements run innermost."""
    resistance, inward, outward = finite_volumes(design, x)
    mean, slope = flows(design, power, taper, x, y, inward, outward)
    n = len(y) - 1
    discounted_mass, per_width = np.empty(len(x)), np.empty(n)
    for j in range(n):
        per_width[j] = 1 / (y[j + 1] - y[j])
    inflow, transmission, stiffness = np.empty((len(x), n)), np.empty((len(x), 4, n)), np.zeros((4, n))
    for i in range(len(x) - 1, -1, -1):
        r, discounting = resistance[i], design.rate * (inward[i] + outward[i])
        discounted_mass[i] = discounting
        for j in range(n):
            f0, f1 = mean[i, j] * per_width[j], slope[i, j] * per_width[j]
            inflow[i, j] = f0 - f1
            # The node's 2 x 2 block, plus the Schur complement of all the nodes beyond it.
            aa, ab = stiffness[0, j] + discounting + f0 - f1, stiffness[1, j] + f0 + f1
            ba, bb = stiffness[2, j] - 3 * (f0 - f1), stiffness[3, j] + discounting + 3 * f0 - f1
            determinant = r * (aa * bb - ab * ba)
            scale = 1 / (1 + r * (aa + bb + determinant))
            transmission[i, 0, j], transmission[i, 1, j] = (1 + r * bb) * scale, -r * ab * scale
            transmission[i, 2, j], transmission[i, 3, j] = -r * ba * scale, (1 + r * aa) * scale
            stiffness[0, j], stiffness[1, j] = (aa + determinant) * scale, ab * scale
            stiffness[2, j], stiffness[3, j] = ba * scale, (bb + determinant) * scale
    return HalfPlane(resistance, discounted_mass, mean, slope, inflow, transmission, stiffness)


@kernel(fastmath=FAST)
def _without_flow(half: HalfPlane, inputs: np.ndarray) -> np.ndarray:
    """W[node, lane] at y = 0, where nothing flows and the value is that at X = 0, discounted for the wait."""
    nodes, lanes = len(half.discounted_mass), inputs.shape[1]
    attenuation, beyond = np.empty(nodes), 0.0
    for i in range(nodes - 1, -1, -1):
        attenuation[i] = half.resistance[i] * (beyond + half.discounted_mass[i])
        beyond = (beyond + half.discounted_mass[i]) / (1 + attenuation[i])
    edge, lost = np.empty((nodes, lanes)), 0.0
    for i in range(nodes):
        lost = (lost + attenuation[i]) / (1 + attenuation[i])
        for k in range(0, lanes, DOUBLES):
            a, b = load_doubles(row_of(inputs, INTERFACE), k), load_doubles(row_of(inputs, INTERFACE + 1), k)
            corner = a - b  # W at X = 0 and y = 0
            store(row_of(edge, i), k, (1 - lost) * corner - lost * load_doubles(row_of(inputs, LEVEL), k))
    return edge


@kernel(fastmath=FAST)
def march(half: HalfPlane, inputs: np.ndarray) -> Response:
    """Solve the half-plane for each column of `inputs`.

    The number of columns is a multiple of the SIMD width. Column k is zero above row k, so its lane can start late.
    """
    resistance, discounted_mass, mean, slope, inflow, transmission, stiffness = half
    (nodes, n), lanes = mean.shape, inputs.shape[1]
    edge, sources = _without_flow(half, inputs), np.empty((nodes, 2 * DOUBLES))
    fluxes, first_lane = np.zeros((2 * n, lanes)), np.empty((n + 1, nodes))
    for i in range(nodes):
        first_lane[0, i] = edge[i, 0]
    for j in range(n):
        row = INTERFACE + 2 * j
        for k in range(0, min(row + 2, lanes), DOUBLES):
            income, level = load_doubles(row_of(inputs, INCOME), k), load_doubles(row_of(inputs, LEVEL), k)
            a, b = doubles(0), doubles(0)
            for i in range(nodes - 1, -1, -1):  # eliminate the right-hand side, inwards
                entering = load_doubles(row_of(edge, i), k)
                a = a + (inflow[i, j] * entering + mean[i, j] * income - discounted_mass[i] * level)
                b = b + (-3 * inflow[i, j] * entering + slope[i, j] * income)
                a, b = (
                    transmission[i, 0, j] * a + transmission[i, 1, j] * b,
                    transmission[i, 2, j] * a + transmission[i, 3, j] * b,
                )
                store(row_of(sources, i), 0, a)
                store(row_of(sources, i), DOUBLES, b)
            given_a, given_b = load_doubles(row_of(inputs, row), k), load_doubles(row_of(inputs, row + 1), k)
            store(row_of(fluxes, 2 * j), k, a - stiffness[0, j] * given_a - stiffness[1, j] * given_b)
            store(row_of(fluxes, 2 * j + 1), k, b - stiffness[2, j] * given_a - stiffness[3, j] * given_b)
            a, b = given_a, given_b
            for i in range(nodes):  # substitute back, outwards
                drop_a = resistance[i] * load_doubles(row_of(sources, i), 0)
                drop_b = resistance[i] * load_doubles(row_of(sources, i), DOUBLES)
                a, b = (
                    transmission[i, 1, j] * b + (transmission[i, 0, j] * a + drop_a),
                    transmission[i, 3, j] * b + (transmission[i, 2, j] * a + drop_b),
                )
                store(row_of(edge, i), k, a + b)
        for i in range(nodes):
            first_lane[j + 1, i] = edge[i, 0]
    return Response(fluxes, edge, first_lane)
